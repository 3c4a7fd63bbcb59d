/* Arithmetic on the small dense blocks of the preconditioner, which are stored by columns. */
#ifndef AMF_BLOCKS_H
#define AMF_BLOCKS_H

#include <math.h>
#include <string.h>

#include "flow.h"

#define INLINE static inline __attribute__((always_inline))

/* A block's column: four entries in one register, and any others beside it. */
typedef double Four __attribute__((vector_size(4 * sizeof(double))));
typedef struct {
    Four head;
    double tail[UNKNOWNS - 4 + 1];
} Column;

INLINE Column load_column(const double *from) {
    Column column = {{from[0], from[1], from[2], from[3]}, {0}};
    for (int k = 4; k < UNKNOWNS; k++) column.tail[k - 4] = from[k];
    return column;
}

INLINE void store_column(double *to, Column column) {
    memcpy(to, &column.head, sizeof column.head);
    for (int k = 4; k < UNKNOWNS; k++) to[k] = column.tail[k - 4];
}

/* The product of a block, of doubles or floats, with a vector. */
#define DEFINE_PRODUCT(name, type)                                                      \
    INLINE Column name(const type *block, const double *vector) {                       \
        Column sum = {{0}, {0}};                                                        \
        _Pragma("GCC unroll 6") for (int j = 0; j < UNKNOWNS; j++, block += UNKNOWNS) { \
            sum.head += (Four){block[0], block[1], block[2], block[3]} * vector[j];     \
            for (int k = 4; k < UNKNOWNS; k++) sum.tail[k - 4] += block[k] * vector[j]; \
        }                                                                               \
        return sum;                                                                     \
    }
DEFINE_PRODUCT(product, double)
DEFINE_PRODUCT(short_product, float)

INLINE Column difference(Column a, Column b) {
    a.head -= b.head;
    for (int k = 4; k < UNKNOWNS; k++) a.tail[k - 4] -= b.tail[k - 4];
    return a;
}

/* Gauss-Jordan by columns, with partial pivoting. */
INLINE bool invert(double *block) {
    double work[UNKNOWNS][2 * UNKNOWNS] = {{0}}, pivot_column[2 * UNKNOWNS];
    for (int j = 0; j < UNKNOWNS; j++) {
        memcpy(work[j], block + j * UNKNOWNS, sizeof(double) * UNKNOWNS);
        work[j][UNKNOWNS + j] = 1;
    }
    for (int i = 0; i < UNKNOWNS; i++) {
        int best = i;
        for (int j = i + 1; j < UNKNOWNS; j++)
            if (fabs(work[j][i]) > fabs(work[best][i])) best = j;
        double scale = 1 / work[best][i];
        if (!isfinite(scale)) return false;
        for (int k = 0; k < 2 * UNKNOWNS; k++) pivot_column[k] = work[best][k] * scale;
        memmove(work[best], work[i], sizeof pivot_column);
        for (int j = 0; j < UNKNOWNS; j++) {
            double share = work[j][i];
            for (int k = 0; k < 2 * UNKNOWNS; k++) work[j][k] -= share * pivot_column[k];
        }
        memcpy(work[i], pivot_column, sizeof pivot_column);
    }
    for (int j = 0; j < UNKNOWNS; j++)
        memcpy(block + j * UNKNOWNS, work[j] + UNKNOWNS, sizeof(double) * UNKNOWNS);
    return true;
}

#endif
