/* VECTORIZED compiles a hot function once per instruction set and picks one at load time. */
#ifndef AMF_VECTORIZE_H
#define AMF_VECTORIZE_H

#ifdef AMF_HAS_TARGET_CLONES
#define VECTORIZED __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define VECTORIZED
#endif

#endif
