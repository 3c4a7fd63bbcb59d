amf_extension(_cylinder module.c vorticity.c reduced.c)

# Clang would carry a stencil's loads from one point to the next, and then not vectorise the loop.
check_c_compiler_flag("-mllvm -enable-load-in-loop-pre=false" AMF_HAS_LOAD_PRE_SWITCH)
if(AMF_HAS_LOAD_PRE_SWITCH)
  target_compile_options(_cylinder PRIVATE -mllvm -enable-load-in-loop-pre=false)
endif()
