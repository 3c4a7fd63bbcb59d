/* Viscous fluxes and the Spalart-Allmaras model, in the form of Allmaras, Johnson and Spalart
 * (2012) that allows negative values, fully turbulent and without the f_t2 term. */
#ifndef AMF_VISCOUS_H
#define AMF_VISCOUS_H

#include "inviscid.h"

/* The unknown is nu-tilde over this many far-field viscosities, which makes it of order 1. */
#define TURBULENCE_UNIT 1000.0
#define FAR_TURBULENCE (3 / TURBULENCE_UNIT)

#define PRANDTL 0.72
#define TURBULENT_PRANDTL 0.9
#define SUTHERLAND (110.4 / 300) /* for a far field at 300 K */
#define SA_SIGMA (2.0 / 3)
#define SA_KARMAN 0.41
#define SA_CB1 0.1355
#define SA_CB2 0.622
#define SA_CV1 7.1
#define SA_CV2 0.7
#define SA_CV3 0.9
#define SA_CW1 (SA_CB1 / (SA_KARMAN * SA_KARMAN) + (1 + SA_CB2) / SA_SIGMA)
#define SA_CW2 0.3
#define SA_CW3_6 64.0
#define SA_CT3 1.2
#define SA_CN1 16.0
#define SA_LARGEST_R 10.0

INLINE scalar molecular_viscosity(const Conditions *conditions, scalar temperature) {
    return conditions->viscosity * (1 + SUTHERLAND) * temperature * root(temperature) /
           (temperature + SUTHERLAND);
}

INLINE scalar near_wall_damping(scalar chi) {
    return cube(chi) / (cube(chi) + SA_CV1 * SA_CV1 * SA_CV1);
}

/* Average two gradients, then make their part along the edge agree with the difference there. */
INLINE void face_gradient(const scalar a[DIM], const scalar b[DIM], scalar difference,
                          const scalar span[DIM], const scalar across[DIM], scalar result[DIM]) {
    FOR_AXES(axis) result[axis] = 0.5 * (a[axis] + b[axis]);
    scalar miss = difference - dot(result, span);
    FOR_AXES(axis) result[axis] += miss * across[axis];
}

INLINE scalar temperature_of(const Node *node, scalar gradient[DIM]) {
    scalar per_density = 1 / node->q[DENSITY],
           temperature = GAMMA * node->q[PRESSURE] * per_density;
    FOR_AXES(axis) {
        gradient[axis] = per_density * (GAMMA * node->gradient[PRESSURE][axis] -
                                        temperature * node->gradient[DENSITY][axis]);
    }
    return temperature;
}

INLINE void subtract_viscous_flux(const Conditions *conditions, const Node *a, const Node *b,
                                  const scalar normal[DIM], const scalar span[DIM],
                                  scalar flux[UNKNOWNS]) {
    scalar across[DIM], per_height = 1 / dot(normal, span), mean[UNKNOWNS], slope[UNKNOWNS][DIM];
    FOR_AXES(axis) across[axis] = normal[axis] * per_height;
    FOR_UNKNOWNS(k) {
        mean[k] = 0.5 * (a->q[k] + b->q[k]);
        face_gradient(a->gradient[k], b->gradient[k], b->q[k] - a->q[k], span, across, slope[k]);
    }
    scalar heat_a[DIM], heat_b[DIM], heat[DIM];
    scalar t_a = temperature_of(a, heat_a), t_b = temperature_of(b, heat_b);
    face_gradient(heat_a, heat_b, t_b - t_a, span, across, heat);

    scalar laminar = molecular_viscosity(conditions, 0.5 * (t_a + t_b));
    scalar working = TURBULENCE_UNIT * conditions->viscosity * mean[DENSITY] * mean[TURBULENCE];
    scalar chi = working / laminar;
    scalar damping = if_positive(chi, cube(chi), SA_CN1 + cube(chi)) /
                     if_positive(chi, cube(chi) + SA_CV1 * SA_CV1 * SA_CV1, SA_CN1 - cube(chi));
    scalar eddy = if_positive(chi, working * damping, constant(0));

    scalar divergence = constant(0), traction[DIM];
    FOR_AXES(axis) divergence += slope[VELOCITY + axis][axis];
    FOR_AXES(i) {
        scalar strain = -2.0 / 3 * divergence * normal[i];
        FOR_AXES(j) strain += (slope[VELOCITY + i][j] + slope[VELOCITY + j][i]) * normal[j];
        traction[i] = (laminar + eddy) * strain;
        flux[VELOCITY + i] -= traction[i];
    }
    scalar conductivity =
        laminar * (1 / (PRANDTL * (GAMMA - 1))) + eddy * (1 / (TURBULENT_PRANDTL * (GAMMA - 1)));
    flux[PRESSURE] -= dot(traction, mean + VELOCITY) + conductivity * dot(heat, normal);
    scalar diffusivity = laminar + if_positive(chi, working, working * damping);
    flux[TURBULENCE] -= diffusivity * (1 / SA_SIGMA) * dot(slope[TURBULENCE], normal);
}

/* Production less destruction of the turbulence unknown, per unit volume. */
INLINE scalar turbulence_source(const Conditions *conditions, const Node *node, scalar distance) {
    const double unit = TURBULENCE_UNIT * conditions->viscosity;
    scalar density = node->q[DENSITY], unknown = node->q[TURBULENCE], nu = unit * unknown;
    scalar laminar = molecular_viscosity(conditions, GAMMA * node->q[PRESSURE] / density) / density;
    scalar spin = constant(0);
    for (int i = 0; i < DIM; i++)
        for (int j = 0; j < i; j++)
            spin += square(node->gradient[VELOCITY + i][j] - node->gradient[VELOCITY + j][i]);
    scalar vorticity = root(spin + 1e-10);

    /* The negative branch needs none of the functions of chi; keep them finite there. */
    scalar chi = if_positive(nu, nu / laminar, constant(0)), per_area = 1 / square(distance);
    scalar reach = chi * laminar * per_area * (1 / (SA_KARMAN * SA_KARMAN));
    scalar extra = reach * (1 - chi / (1 + chi * near_wall_damping(chi)));
    scalar bounded = vorticity * (SA_CV2 * SA_CV2 * vorticity + SA_CV3 * extra) /
                     ((SA_CV3 - 2 * SA_CV2) * vorticity - extra);
    scalar strain = vorticity + if_positive(extra + SA_CV2 * vorticity, extra, bounded);
    scalar r = reach / strain;
    r = if_positive(r - SA_LARGEST_R, constant(SA_LARGEST_R), r);
    scalar g = r + SA_CW2 * (square(cube(r)) - r);
    scalar wall = g * power((1 + SA_CW3_6) / (square(cube(g)) + SA_CW3_6), 1.0 / 6);

    scalar rate = if_positive(nu, SA_CB1 * strain - SA_CW1 * wall * nu * per_area,
                              SA_CB1 * (1 - SA_CT3) * vorticity + SA_CW1 * nu * per_area);
    const scalar *slope = node->gradient[TURBULENCE];
    scalar spreading = SA_CB2 * density * unit * dot(slope, slope) -
                       (laminar + nu) * dot(node->gradient[DENSITY], slope);
    return density * rate * unknown + spreading * (1 / SA_SIGMA);
}

#endif
