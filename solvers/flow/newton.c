#include "newton.h"

#include <math.h>

#include "linearise.h"
#include "vectorize.h"

#define NUDGE 2e-8 /* root mean square: the unknowns are all of order 1 */

typedef struct {
    const TimeStep *step;
    const double *change;
    double *product;
    double per_nudge;
} Quotient;

VECTORIZED static double sum_squares(const void *context, Part part) {
    const double *change = ((const Quotient *)context)->change;
    double squares = 1e-300;
#pragma omp simd reduction(+ : squares)
    for (long k = part.first * UNKNOWNS; k < part.end * UNKNOWNS; k++)
        squares += change[k] * change[k];
    return squares;
}

VECTORIZED static double nudge_state(const void *context, Part part) {
    const Quotient *quotient = context;
    const TimeStep *step = quotient->step;
    double nudge = 1 / quotient->per_nudge;
    for (long k = part.first * UNKNOWNS; k < part.end * UNKNOWNS; k++)
        step->nudged[k] = step->state[k] + nudge * quotient->change[k];
    return 0;
}

VECTORIZED static double divide_difference(const void *context, Part part) {
    const Quotient *quotient = context;
    const TimeStep *step = quotient->step;
    double *restrict product = quotient->product, per_nudge = quotient->per_nudge;
    for (long k = part.first * UNKNOWNS; k < part.end * UNKNOWNS; k++)
        product[k] = (product[k] - step->residual[k]) * per_nudge;
    for (long node = part.first, k = node * UNKNOWNS; node < part.end; node++, k += UNKNOWNS)
        add_pseudo_time(step->state + k, quotient->change + k, step->pseudo_time[node],
                        product + k);
    return 0;
}

void apply_time_step(void *context, const double *change, double *product) {
    const TimeStep *step = context;
    Flow *flow = step->flow;
    Quotient quotient = {step, change, product, 0};
    double squares = for_each_part(flow->partition, sum_squares, &quotient);
    quotient.per_nudge = sqrt(squares / (flow->nodes * UNKNOWNS)) / NUDGE;
    for_each_part(flow->partition, nudge_state, &quotient);
    compute_residual(flow, step->nudged, product);
    for_each_part(flow->partition, divide_difference, &quotient);
    clear_fixed(flow, product);
}
