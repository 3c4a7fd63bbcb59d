# One source, two modules: the number of equations is a constant that the compiler unrolls.
foreach(name _euler _rans)
  amf_extension(${name} module.c residual.c linearise.c ilu.c krylov.c newton.c adjoint.c)
  target_compile_definitions(${name} PRIVATE MODULE_NAME=${name} VISCOUS=$<STREQUAL:${name},_rans>)
endforeach()
