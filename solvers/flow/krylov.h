/* One cycle of right-preconditioned GMRES. */
#ifndef AMF_KRYLOV_H
#define AMF_KRYLOV_H

#include "multigrid.h"

enum { MOST_DIRECTIONS = 400 };

/* It outlives a solve: fresh pages would cost a large mesh time that threads cannot share. */
typedef struct {
    float *entries;
    int directions; /* that there is room for */
} Basis;

typedef struct {
    void (*apply)(void *context, const double *vector, double *product);
    void *context;
    const Flow *flow;
    const Level *preconditioner;
    Basis *basis;
    const double *scales; /* the residual is measured with its rows multiplied by these */
} LinearSystem;

typedef struct {
    int iterations; /* -1 if memory ran out */
    double reduction;
} Progress;

/* The basis is kept in single precision, so one cycle gains about six orders at most. */
Progress gmres(const LinearSystem *system, const double *right_side, double tolerance, int limit,
               double *solution);

#endif
