/* Roe's flux with a low-Mach fix, between MUSCL states with van Albada's limiter. All of it is
 * differentiable. */
#ifndef AMF_INVISCID_H
#define AMF_INVISCID_H

#include "flow.h"
#include "scalar.h"

#define FOR_AXES(axis) _Pragma("GCC unroll 3") for (int axis = 0; axis < DIM; axis++)
#define FOR_UNKNOWNS(k) _Pragma("GCC unroll 6") for (int k = 0; k < UNKNOWNS; k++)

typedef struct {
    scalar q[UNKNOWNS];
    scalar gradient[UNKNOWNS][DIM];
} Node;

INLINE scalar dot(const scalar a[DIM], const scalar b[DIM]) {
    scalar sum = constant(0);
    FOR_AXES(axis) sum += a[axis] * b[axis];
    return sum;
}

/* The change from a node to the middle of an edge: third order where the flow is smooth. */
INLINE scalar limited_change(scalar slope, scalar ahead, double threshold) {
    const double kappa = 1.0 / 3, floor = threshold * threshold;
    scalar behind = 2 * slope - ahead;
    scalar trust = (2 * behind * ahead + floor) / (behind * behind + ahead * ahead + floor);
    return 0.25 * trust * (behind + ahead + kappa * trust * (ahead - behind));
}

INLINE void roe_flux(const Conditions *conditions, const scalar left[], const scalar right[],
                     const scalar normal[DIM], scalar flux[UNKNOWNS]) {
    const double heat = GAMMA / (GAMMA - 1);
    const scalar *u_left = left + VELOCITY, *u_right = right + VELOCITY;
    scalar area = root(dot(normal, normal)), per_area = 1 / area;
    scalar per_both = 1 / (left[DENSITY] * right[DENSITY]);
    scalar per_left = per_both * right[DENSITY], per_right = per_both * left[DENSITY];
    scalar h_left = heat * left[PRESSURE] * per_left + 0.5 * dot(u_left, u_left);
    scalar h_right = heat * right[PRESSURE] * per_right + 0.5 * dot(u_right, u_right);

    scalar density = root(left[DENSITY] * right[DENSITY]);
    scalar share = density / (density + left[DENSITY]);
    scalar n[DIM], u[DIM], jump[DIM];
    FOR_AXES(axis) {
        n[axis] = normal[axis] * per_area;
        jump[axis] = u_right[axis] - u_left[axis];
        u[axis] = u_left[axis] + share * jump[axis];
    }
    scalar enthalpy = h_left + share * (h_right - h_left), kinetic = 0.5 * dot(u, u);
    scalar sound = root((GAMMA - 1) * (enthalpy - kinetic)), per_sound = 1 / sound;
    scalar speed = dot(u, n), normal_jump = dot(jump, n);

    scalar convective = smooth_abs(speed, conditions->convective_fix * sound);
    scalar pressure_wave = (right[PRESSURE] - left[PRESSURE]) * square(per_sound);
    scalar velocity_wave = conditions->low_mach_fix * density * normal_jump * per_sound;
    scalar fast = 0.5 * smooth_abs(speed + sound, conditions->acoustic_fix * sound) *
                  (pressure_wave + velocity_wave);
    scalar slow = 0.5 * smooth_abs(speed - sound, conditions->acoustic_fix * sound) *
                  (pressure_wave - velocity_wave);
    scalar entropy = convective * (right[DENSITY] - left[DENSITY] - pressure_wave);
    scalar mass = fast + slow + entropy;
    scalar push = (fast - slow) * sound - convective * density * normal_jump;

    scalar m_left = left[DENSITY] * dot(u_left, n), m_right = right[DENSITY] * dot(u_right, n);
    scalar half = 0.5 * area;
    flux[DENSITY] = half * (m_left + m_right - mass);
    FOR_AXES(axis) {
        scalar carried = m_left * u_left[axis] + m_right * u_right[axis];
        scalar upwind = mass * u[axis] + push * n[axis] + convective * density * jump[axis];
        flux[VELOCITY + axis] =
            half * (carried + (left[PRESSURE] + right[PRESSURE]) * n[axis] - upwind);
    }
    scalar upwind = (fast + slow) * enthalpy + entropy * kinetic + push * speed +
                    convective * density * dot(u, jump);
    flux[PRESSURE] = half * (m_left * h_left + m_right * h_right - upwind);
#if VISCOUS
    scalar rate = smooth_abs(flux[DENSITY], 1e-4 * conditions->mach * area);
    flux[TURBULENCE] = 0.5 * (flux[DENSITY] * (left[TURBULENCE] + right[TURBULENCE]) -
                              rate * (right[TURBULENCE] - left[TURBULENCE]));
#endif
}

#endif
