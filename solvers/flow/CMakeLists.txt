# One source, two modules: the number of equations is a constant that the compiler unrolls.
include(CheckCCompilerFlag)
check_c_compiler_flag(-fcx-limited-range AMF_HAS_LIMITED_RANGE)

foreach(name _euler _rans)
  amf_extension(${name} module.c residual.c linearise.c ilu.c krylov.c newton.c adjoint.c)
  target_compile_definitions(${name} PRIVATE MODULE_NAME=${name} VISCOUS=$<STREQUAL:${name},_rans>)
  target_compile_options(${name} PRIVATE
    -Wno-psabi -ffp-contract=fast $<$<BOOL:${AMF_HAS_LIMITED_RANGE}>:-fcx-limited-range>)
endforeach()
