/* The three local pieces of the residual: edges, boundary faces and volumes.
 *
 * Each takes all that it depends on in one struct, which is also a flat array, so that it can be
 * differentiated input by input.
 */
#ifndef AMF_PHYSICS_H
#define AMF_PHYSICS_H

#include "inviscid.h"
#if VISCOUS
#include "viscous.h"
#endif

enum {
    FACE_INPUTS = UNKNOWNS + 2 * DIM + 2,
    CELL_INPUTS = NODE_SIZE + 2,
};

typedef union {
    struct {
        Node end[2];
        scalar normal[DIM], span[DIM];
    };
    scalar flat[2 * NODE_SIZE + 2 * DIM];
} Edge;

typedef union {
    struct {
        scalar q[UNKNOWNS], lift, normal[DIM], tilt[DIM], alpha_change;
    };
    scalar flat[FACE_INPUTS];
} Face;

typedef union {
    struct {
        Node node;
        scalar volume, distance;
    };
    scalar flat[CELL_INPUTS];
} Cell;

INLINE void edge_flux(const Conditions *conditions, const Edge *edge, bool is_second_order,
                      scalar flux[UNKNOWNS]) {
    const Node *a = &edge->end[0], *b = &edge->end[1];
    scalar left[UNKNOWNS], right[UNKNOWNS];
    FOR_UNKNOWNS(k) {
        left[k] = a->q[k];
        right[k] = b->q[k];
        scalar jump = right[k] - left[k];
        if (k == TURBULENCE) continue;
        if (is_second_order) {
            left[k] += conditions->reconstruction *
                       limited_change(dot(a->gradient[k], edge->span), jump, conditions->limiter);
            right[k] -= conditions->reconstruction *
                        limited_change(dot(b->gradient[k], edge->span), jump, conditions->limiter);
        } else {
            left[k] += conditions->centring * jump;
            right[k] -= conditions->centring * jump;
        }
    }
    roe_flux(conditions, left, right, edge->normal, flux);
#if VISCOUS
    subtract_viscous_flux(conditions, a, b, edge->normal, edge->span, flux);
#endif
}

/* Complete a state that has its velocity, with the far field's entropy and total enthalpy. */
INLINE void expand_from_reservoir(const Conditions *conditions, scalar state[UNKNOWNS]) {
    scalar gain = dot(state + VELOCITY, state + VELOCITY) - conditions->mach * conditions->mach;
    scalar temperature = 1 - 0.5 * (GAMMA - 1) * gain;
    state[DENSITY] = square(temperature) * root(temperature); /* the power 1 / (GAMMA - 1) */
    state[PRESSURE] = state[DENSITY] * temperature * (1 / GAMMA);
#if VISCOUS
    state[TURBULENCE] = constant(FAR_TURBULENCE);
#endif
}

/* The free stream, and the compressible point vortex that carries the lift (Thomas and Salas). */
INLINE void far_state(const Conditions *conditions, const Face *face, const double position[DIM],
                      scalar state[UNKNOWNS]) {
    double mach = conditions->mach, x = position[0], y = position[1];
    /* Only derivatives make alpha_change differ from zero, so first order in it is exact. */
    scalar along = cos(conditions->alpha) - sin(conditions->alpha) * face->alpha_change;
    scalar up = sin(conditions->alpha) + cos(conditions->alpha) * face->alpha_change;
    scalar swirl = constant(0);
    if (conditions->vortex != 0) {
        scalar stretched = x * x + y * y - square(mach * (y * along - x * up));
        swirl = face->lift * sqrt(1 - mach * mach) / (4 * M_PI * stretched);
    }
    FOR_AXES(axis) state[VELOCITY + axis] = constant(0);
    state[VELOCITY] = mach * (along + swirl * y);
    state[VELOCITY + 1] = mach * (up - swirl * x);
    expand_from_reservoir(conditions, state);
}

/* The flow follows the wall that the face stands for, so it crosses a face that is tilted from it:
 * the transpiration condition (Courty 2003, part 2, 1.1.3). */
INLINE void wall_flux(const Face *face, scalar flux[UNKNOWNS]) {
    const scalar *q = face->q, *velocity = q + VELOCITY;
    scalar outflow = dot(velocity, face->tilt), mass = q[DENSITY] * outflow;
    FOR_UNKNOWNS(k) flux[k] = mass * q[k];
    flux[DENSITY] = mass;
    FOR_AXES(axis) flux[VELOCITY + axis] += q[PRESSURE] * face->normal[axis];
    flux[PRESSURE] =
        GAMMA / (GAMMA - 1) * q[PRESSURE] * outflow + 0.5 * mass * dot(velocity, velocity);
}

INLINE void face_flux(const Conditions *conditions, const Face *face, FaceKind kind,
                      const double position[DIM], scalar flux[UNKNOWNS]) {
    if (is_wall(kind)) {
        wall_flux(face, flux);
        return;
    }
    scalar outside[UNKNOWNS];
    FOR_UNKNOWNS(k) outside[k] = face->q[k];
    if (kind == FAR_FIELD) {
        far_state(conditions, face, position, outside);
    } else if (kind == INLET) {
        FOR_AXES(axis) if (axis > 0) outside[VELOCITY + axis] = constant(0);
        expand_from_reservoir(conditions, outside);
    } else {
        outside[PRESSURE] = constant(1 / GAMMA);
    }
    Conditions upwind = *conditions; /* a boundary needs its waves whole */
    upwind.low_mach_fix = 1;
    roe_flux(&upwind, face->q, outside, face->normal, flux);
}

/* One wall face's share of the lift coefficient that sets the far field's vortex. */
INLINE scalar face_lift(const Conditions *conditions, const Face *face) {
    double along = cos(conditions->alpha), up = sin(conditions->alpha);
    scalar lifting = (along - up * face->alpha_change) * face->normal[1] -
                     (up + along * face->alpha_change) * face->normal[0];
    return (face->q[PRESSURE] - 1 / GAMMA) * lifting * (2 / (conditions->mach * conditions->mach));
}

INLINE Face load_face(const Flow *flow, int index) {
    Face face = {.lift = constant(flow->lift), .alpha_change = constant(0)};
    FOR_UNKNOWNS(k) face.q[k] = constant(flow->fields[flow->face_nodes[index] * NODE_SIZE + k]);
    FOR_AXES(axis) face.normal[axis] = constant(flow->face_normals[index * DIM + axis]);
    FOR_AXES(axis) face.tilt[axis] = constant(flow->face_tilts[index * DIM + axis]);
    return face;
}

#if VISCOUS
INLINE scalar cell_sink(const Conditions *conditions, const Cell *cell) {
    return -cell->volume * turbulence_source(conditions, &cell->node, cell->distance);
}
#endif

#endif
