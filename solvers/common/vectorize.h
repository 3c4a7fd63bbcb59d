/* VECTORIZED compiles a hot function once per instruction set and picks one at load time.
 *
 * For clang's sake such a function is static, has a name that is unique in its module, and itself
 * calls nothing that takes or returns a vector. The build chooses AMF_WIDE_TARGET.
 */
#ifndef AMF_VECTORIZE_H
#define AMF_VECTORIZE_H

#ifdef AMF_WIDE_TARGET
#define VECTORIZED __attribute__((target_clones(AMF_WIDE_TARGET, "default")))
#else
#define VECTORIZED
#endif

#endif
