/* The exact Jacobian of one implicit pseudo-time step, applied without being formed. */
#ifndef AMF_NEWTON_H
#define AMF_NEWTON_H

#include "flow.h"

typedef struct {
    Flow *flow;
    const double *state, *residual, *pseudo_time;
    double *nudged; /* room for one state */
} TimeStep;

/* `context` is a TimeStep. */
void apply_time_step(void *context, const double *change, double *product);

#endif
