# One source, three modules: the compiler unrolls over the axes and the equations.
find_package(Threads REQUIRED)
function(flow_module name dimension viscous)
  amf_extension(${name} module.c parts.c residual.c linearise.c graph.c ilu.c multigrid.c krylov.c
    newton.c adjoint.c)
  target_compile_definitions(${name} PRIVATE MODULE_NAME=${name} DIM=${dimension} VISCOUS=${viscous})
  target_link_libraries(${name} PRIVATE Threads::Threads)
endfunction()

flow_module(_euler 2 0)
flow_module(_rans 2 1)
flow_module(_euler3d 3 0)
