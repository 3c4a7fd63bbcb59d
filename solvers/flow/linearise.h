/* The first-order Jacobian, which serves only to precondition. */
#ifndef AMF_LINEARISE_H
#define AMF_LINEARISE_H

#include "ilu.h"

/* At the state of the last residual. `inertia` is each node's volume over its pseudo-time step. */
void assemble_preconditioner(const Flow *flow, const double *inertia, Ilu *matrix);

/* Add `inertia` times the change of the conserved quantities that `change` makes at state `q`. */
static inline void add_inertia(const double *q, const double *change, double inertia, double *sum) {
    double kinetic = 0, work = 0;
    for (int k = VELOCITY; k < VELOCITY + DIM; k++) {
        kinetic += 0.5 * q[k] * q[k];
        work += q[k] * change[k];
    }
    for (int k = 0; k < UNKNOWNS; k++)
        if (k != DENSITY && k != PRESSURE)
            sum[k] += inertia * (q[k] * change[DENSITY] + q[DENSITY] * change[k]);
    sum[DENSITY] += inertia * change[DENSITY];
    sum[PRESSURE] +=
        inertia * (change[PRESSURE] / (GAMMA - 1) + kinetic * change[DENSITY] + q[DENSITY] * work);
}

#endif
