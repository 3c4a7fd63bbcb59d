#include "newton.h"

#include <math.h>

#include "linearise.h"
#include "vectorize.h"

#define NUDGE 2e-8 /* root mean square: the unknowns are all of order 1 */

VECTORIZED static void difference_quotient(const TimeStep *step, const double *change,
                                           double *product) {
    long size = (long)step->flow->nodes * UNKNOWNS;
    double squares = 1e-300;
#pragma omp simd reduction(+ : squares)
    for (long k = 0; k < size; k++) squares += change[k] * change[k];
    double per_nudge = sqrt(squares / (double)size) / NUDGE, nudge = 1 / per_nudge;
    for (long k = 0; k < size; k++) step->nudged[k] = step->state[k] + nudge * change[k];
    compute_residual(step->flow, step->nudged, product);
    for (long k = 0; k < size; k++) product[k] = (product[k] - step->residual[k]) * per_nudge;
    for (long k = 0; k < size; k += UNKNOWNS)
        add_inertia(step->state + k, change + k, step->inertia[k / UNKNOWNS], product + k);
}

void apply_time_step(void *context, const double *change, double *product) {
    const TimeStep *step = context;
    difference_quotient(step, change, product);
    clear_fixed(step->flow, product);
}
