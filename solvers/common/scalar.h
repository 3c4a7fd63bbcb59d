/* The number type of the physics, which is written once and compiled twice.
 *
 * As four lanes it evaluates four edges at a time. With COMPLEX_STEP it is a complex number whose
 * tiny imaginary part carries an exact derivative. So the physics may not branch on a value.
 */
#ifndef AMF_SCALAR_H
#define AMF_SCALAR_H

#include <math.h>

#define INLINE static inline __attribute__((always_inline))

#ifdef COMPLEX_STEP
#include <complex.h>

typedef double complex scalar;

INLINE scalar constant(double value) { return value; }

INLINE scalar root(scalar x) {
    double value = sqrt(creal(x));
    return __builtin_complex(value, cimag(x) / (2 * value));
}

INLINE scalar power(scalar x, double exponent) {
    double value = pow(creal(x), exponent);
    return __builtin_complex(value, exponent * value * cimag(x) / creal(x));
}

INLINE scalar exponential(scalar x) { return exp(creal(x)) * __builtin_complex(1.0, cimag(x)); }

INLINE scalar logarithm(scalar x) { return __builtin_complex(log(creal(x)), cimag(x) / creal(x)); }

/* By their bits: a branch would keep the compiler from vectorising the loop round it. */
INLINE double chosen(long long mask, double yes, double no) {
    union {
        double value;
        long long bits;
    } first = {yes}, second = {no};
    first.bits = (mask & first.bits) | (~mask & second.bits);
    return first.value;
}

INLINE scalar if_positive(scalar test, scalar yes, scalar no) {
    long long mask = -(long long)(creal(test) > 0);
    return __builtin_complex(chosen(mask, creal(yes), creal(no)),
                             chosen(mask, cimag(yes), cimag(no)));
}

#else

enum { LANES = 4 };
typedef double scalar __attribute__((vector_size(LANES * sizeof(double))));

INLINE scalar constant(double value) { return (scalar){value, value, value, value}; }

INLINE scalar root(scalar x) {
    double lanes[LANES];
    __builtin_memcpy(lanes, &x, sizeof x);
#pragma omp simd
    for (int lane = 0; lane < LANES; lane++) lanes[lane] = sqrt(lanes[lane]);
    __builtin_memcpy(&x, lanes, sizeof x);
    return x;
}

INLINE scalar power(scalar x, double exponent) {
    for (int lane = 0; lane < LANES; lane++) x[lane] = pow(x[lane], exponent);
    return x;
}

INLINE scalar if_positive(scalar test, scalar yes, scalar no) {
    __typeof__(test > 0) mask = test > 0;
    return (scalar)((mask & (__typeof__(mask))yes) | (~mask & (__typeof__(mask))no));
}

#endif

INLINE scalar square(scalar x) { return x * x; }
INLINE scalar cube(scalar x) { return x * x * x; }
INLINE scalar smooth_abs(scalar x, scalar width) { return root(x * x + width * width); }

#endif
