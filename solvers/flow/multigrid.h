/* The preconditioner: one cycle of agglomeration multigrid on the first-order Jacobian.
 *
 * A coarser level's matrix sums the blocks of each group of nodes. A cycle corrects on the coarser
 * level first, and then smooths once by the incomplete factors. More visits or more smoothing save
 * up to a third of the iterations on large meshes, but no time.
 */
#ifndef AMF_MULTIGRID_H
#define AMF_MULTIGRID_H

#include "ilu.h"

typedef struct {
    int *starts, *columns;
    float *blocks;
} Sparse;

typedef struct Level {
    Ilu matrix;
    struct Level *coarser; /* NULL on the coarsest level, which has none of what follows */
    int *groups;           /* each node's node on the coarser level */
    Sparse lumped;         /* the matrix, with the columns of each group summed */
    double *correction;    /* the coarser level's right side, and then its solution */
    double damping;        /* the share of that correction which is taken */
} Level;

/* Returns NULL if memory runs out. */
Level *multigrid_create(const Flow *flow, bool is_multilevel);
void multigrid_free(Level *level);
/* To be called once the finest matrix is assembled. Returns false at a singular pivot. */
bool multigrid_factorise(const Level *level);
/* Replace a right side by its approximate solution. */
void multigrid_cycle(const Level *level, double *vector);

#endif
