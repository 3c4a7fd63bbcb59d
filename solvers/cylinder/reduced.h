/* A Galerkin system driven by the wall (Bergmann's 7.34), its mean drag, and their adjoint.
 *
 * With z = (the modes' amplitudes, 1, the wall's speed), the amplitudes change at the rate
 * sum over j <= k of products[j, k] z[j] z[k], plus `inertia` times the wall's acceleration.
 */
#ifndef AMF_REDUCED_H
#define AMF_REDUCED_H

#include <stdbool.h>

enum { STAGES = 4, MOST_MODES = 126, EXTRAS = 2 };

typedef struct {
    int modes, steps;
    const double *products; /* a row of `modes` for each pair j <= k */
    const double *inertia, *start;
    const double *drags;   /* per entry of z */
    const double *weights; /* of the drag before each step, in the mean */
    double time_step, phase, amplitude, strouhal;
} Reduced;

/* Fill `states`, with z at each stage of each step, and return the mean drag. */
double reduced_drag(const Reduced *model, double *states);

/* From those states, the mean drag's derivatives by the amplitude and the Strouhal number. */
void reduced_gradient(const Reduced *model, const double *states, double gradient[2]);

#endif
