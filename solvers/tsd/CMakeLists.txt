amf_extension(_tsd module.c equations.c banded.c)
