/* A block-sparse matrix on the mesh's graph, and its incomplete LU factors with one level of fill.
 */
#ifndef AMF_ILU_H
#define AMF_ILU_H

#include "flow.h"

typedef struct {
    int rows;
    int *starts, *columns, *diagonals; /* compressed rows, each in rising order */
    double *blocks;                    /* column-major; factorisation overwrites them */
    float *factors;                    /* solving is bound by memory, so they are kept short */
} Ilu;

/* Returns false if memory runs out; the matrix must be freed either way. */
bool ilu_create(Ilu *ilu, int nodes, int edges, const int32_t *ends);
void ilu_free(Ilu *ilu);
void ilu_clear(Ilu *ilu);
void ilu_transpose(Ilu *ilu);
/* Returns false at a singular pivot. */
bool ilu_factorise(Ilu *ilu);
void ilu_solve(const Ilu *ilu, double *vector);

/* The block must be in the pattern. */
static inline double *ilu_block(const Ilu *ilu, int row, int column) {
    int slot = ilu->starts[row];
    while (ilu->columns[slot] != column) slot++;
    return ilu->blocks + (long)slot * BLOCK;
}

#endif
