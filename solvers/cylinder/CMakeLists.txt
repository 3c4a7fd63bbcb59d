amf_extension(_cylinder module.c vorticity.c reduced.c)
