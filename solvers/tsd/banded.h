/* A banded matrix and its LU factors. Upwinding keeps the diagonal strong, so no row is swapped. */
#ifndef AMF_BANDED_H
#define AMF_BANDED_H

#include <stdbool.h>

typedef struct {
    int size, below, above;
    double *entries; /* row by row, below + 1 + above in each */
} Banded;

static inline double *banded_entry(const Banded *matrix, int row, int column) {
    return matrix->entries + (long)row * (matrix->below + matrix->above) + matrix->below + column;
}

/* Returns false at a singular pivot. */
bool banded_factorise(Banded *matrix);
void banded_solve(const Banded *matrix, double *vector);

#endif
