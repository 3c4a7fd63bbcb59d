/* A block-sparse matrix on a graph, and its incomplete LU factors: ILU(1), or ILU(0) in space.
 *
 * Each part is factorised by itself: its links to other parts are stored, but left out.
 */
#ifndef AMF_ILU_H
#define AMF_ILU_H

#include "graph.h"

typedef struct {
    Partition partition;
    int rows;
    int *starts, *columns, *diagonals; /* compressed rows, each in rising order */
    double *blocks;                    /* column-major; factorisation overwrites them */
    /* Solving is bound by memory. So the factors are kept short, and each sweep's stand together:
     * first all that are left of the diagonal, then the rest. */
    float *factors;
    int *lower_starts;
} Ilu;

/* Returns false if memory runs out; the matrix must be freed either way. */
bool ilu_create(Ilu *ilu, const Graph *graph, int threads);
void ilu_free(Ilu *ilu);
void ilu_clear(const Ilu *ilu, Part part);
void ilu_transpose(const Ilu *ilu);
/* Returns false at a singular pivot. */
bool ilu_factorise(const Ilu *ilu);
void ilu_solve(const Ilu *ilu, Part part, double *vector);

/* The block must be in the pattern. */
static inline double *ilu_block(const Ilu *ilu, int row, int column) {
    int slot = ilu->starts[row];
    while (ilu->columns[slot] != column) slot++;
    return ilu->blocks + (long)slot * BLOCK;
}

#endif
