/* A flow problem: vertex-centred finite volumes over an edge list.
 *
 * The unknowns are primitive. Density and the speed of sound are 1 in the far field.
 */
#ifndef AMF_FLOW_H
#define AMF_FLOW_H

#include <stdbool.h>
#include <stdint.h>

#include "parts.h"

/* The build defines DIM as 2 or 3, and VISCOUS as 0 or 1. */
enum { DENSITY, VELOCITY, PRESSURE = VELOCITY + DIM, TURBULENCE, UNKNOWNS = TURBULENCE + VISCOUS };
enum { BLOCK = UNKNOWNS * UNKNOWNS, NODE_SIZE = UNKNOWNS * (1 + DIM) };
typedef enum { SLIP_WALL, NO_SLIP_WALL, FAR_FIELD, INLET, OUTLET, FACE_KINDS } FaceKind;

#define GAMMA 1.4

typedef struct {
    double mach, alpha;  /* alpha in radians */
    double viscosity;    /* in the far field */
    double vortex;       /* 1 if the far field carries the walls' lift, else 0 */
    double limiter;      /* differences below this size are not limited */
    double acoustic_fix; /* the least wave speeds, as shares of the speed of sound */
    double convective_fix;
    double low_mach_fix;   /* scales the jump in normal velocity, after Rieper (2011); 1 for none */
    double reconstruction; /* 1 for MUSCL's second order in space, 0 for the first */
    double centring;       /* moves first-order states together, to resemble the second order */
} Conditions;

typedef struct {
    int first, end;
} Range;

typedef struct {
    int nodes, edges, faces;
    const int32_t *ends;       /* two nodes per edge */
    const double *normals;     /* of each edge's dual face, towards its second node, times area */
    const double *spans;       /* from each edge's first node to its second */
    const double *weights;     /* a difference along an edge adds this to each end's gradient */
    const double *volumes;     /* per node */
    const double *distances;   /* to the nearest no-slip wall */
    const int32_t *face_nodes; /* a boundary face belongs to one node */
    const int32_t *face_kinds;
    const double *face_normals;   /* outward, times area */
    const double *face_positions; /* from the centre of lift */
    const double *face_tilts;     /* a wall's normal less that of the wall that it stands for */
    Conditions conditions;
    Partition partition;
    Range edges_of[MOST_PARTS]; /* holds every edge that touches the part */
    double *fields; /* per node: the unknowns and their gradients, as of the last residual */
    double lift;    /* the walls' pressure lift coefficient, as of the last residual */
} Flow;

static inline bool is_wall(int kind) { return kind == SLIP_WALL || kind == NO_SLIP_WALL; }

static inline bool has_gradients(const Flow *flow) {
    return VISCOUS || flow->conditions.reconstruction != 0;
}

/* A no-slip wall fixes these unknowns at zero, in place of their equations. */
static inline bool is_fixed_at_wall(int unknown) {
    return unknown != DENSITY && unknown != PRESSURE;
}

/* The net flux out of each volume. At a no-slip wall that of momentum is minus the friction. */
void compute_residual(Flow *flow, const double *state, double *residual);
void clear_fixed(const Flow *flow, double *vector);
void divide_into_parts(Flow *flow, int threads);

#endif
