/* The first-order Jacobian, which serves only to precondition. */
#ifndef AMF_LINEARISE_H
#define AMF_LINEARISE_H

#include "ilu.h"

/* At the state of the last residual. `pseudo_time` is each node's volume over its time step. */
void assemble_preconditioner(const Flow *flow, const double *pseudo_time, const Ilu *matrix);

/* Add the pseudo-time term: what `change` does to the conserved quantities at state `q`. */
static inline void add_pseudo_time(const double *q, const double *change, double pseudo_time,
                                   double *sum) {
    double kinetic = 0, work = 0;
    for (int k = VELOCITY; k < VELOCITY + DIM; k++) {
        kinetic += 0.5 * q[k] * q[k];
        work += q[k] * change[k];
    }
    for (int k = 0; k < UNKNOWNS; k++)
        if (k != DENSITY && k != PRESSURE)
            sum[k] += pseudo_time * (q[k] * change[DENSITY] + q[DENSITY] * change[k]);
    sum[DENSITY] += pseudo_time * change[DENSITY];
    sum[PRESSURE] += pseudo_time * (change[PRESSURE] / (GAMMA - 1) + kinetic * change[DENSITY] +
                                    q[DENSITY] * work);
}

#endif
