#define COMPLEX_STEP
#include "adjoint.h"

#include <stdlib.h>
#include <string.h>

#include "physics.h"
#include "vectorize.h"

#define STEP 1e-30

enum { PADDED_INPUTS = (EDGE_INPUTS + 3) / 4 * 4 }; /* whole vectors of four */

/* The inputs are stepped side by side, each in a lane of its own. */
INLINE void differentiate_edge(const Flow *flow, int index, double *restrict tangent) {
    const Conditions conditions = flow->conditions;
    double values[EDGE_INPUTS], slopes[UNKNOWNS][PADDED_INPUTS];
    for (int side = 0; side < 2; side++)
        memcpy(values + side * NODE_SIZE, flow->fields + flow->ends[2 * index + side] * NODE_SIZE,
               sizeof(double) * NODE_SIZE);
    memcpy(values + 2 * NODE_SIZE, flow->normals + index * DIM, sizeof(double) * DIM);
    memcpy(values + 2 * NODE_SIZE + DIM, flow->spans + index * DIM, sizeof(double) * DIM);
    double steps[2 * PADDED_INPUTS] = {[PADDED_INPUTS] = STEP};
    for (int input = 0; input < PADDED_INPUTS; input++) {
        Edge edge;
        scalar flux[UNKNOWNS];
#pragma GCC unroll 64
        for (int k = 0; k < EDGE_INPUTS; k++)
            edge.flat[k] = __builtin_complex(values[k], steps[PADDED_INPUTS + input - k]);
        edge_flux(&conditions, &edge, true, flux);
        FOR_UNKNOWNS(k) slopes[k][input] = cimag(flux[k]) * (1 / STEP);
    }
    FOR_UNKNOWNS(k) memcpy(tangent + k * EDGE_INPUTS, slopes[k], sizeof(double) * EDGE_INPUTS);
}

VECTORIZED static void differentiate_edges(const Flow *flow, double *tangents) {
    for (int edge = 0; edge < flow->edges; edge++)
        differentiate_edge(flow, edge, tangents + (long)edge * UNKNOWNS * EDGE_INPUTS);
}

static void differentiate_face(const Flow *flow, int index, double *tangent, double *lift) {
    FaceKind kind = flow->face_kinds[index];
    for (int input = 0; input < FACE_INPUTS; input++) {
        Face face = load_face(flow, index);
        scalar flux[UNKNOWNS];
        face.flat[input] += STEP * I;
        face_flux(&flow->conditions, &face, kind, flow->face_positions + index * DIM, flux);
        FOR_UNKNOWNS(k) tangent[k * FACE_INPUTS + input] = cimag(flux[k]) / STEP;
        lift[input] = is_wall(kind) ? cimag(face_lift(&flow->conditions, &face)) / STEP : 0;
    }
}

#if VISCOUS
static void differentiate_cell(const Flow *flow, int node, double *tangent) {
    for (int input = 0; input < CELL_INPUTS; input++) {
        Cell cell = {.volume = flow->volumes[node], .distance = flow->distances[node]};
        for (int k = 0; k < NODE_SIZE; k++) cell.flat[k] = flow->fields[node * NODE_SIZE + k];
        cell.flat[input] += STEP * I;
        tangent[input] = cimag(cell_sink(&flow->conditions, &cell)) / STEP;
    }
}
#endif

bool compute_tangents(Tangents *tangents, const Flow *flow) {
    *tangents = (Tangents){
        .flow = flow,
        .edges = malloc(sizeof(double) * flow->edges * UNKNOWNS * EDGE_INPUTS),
        .faces = malloc(sizeof(double) * flow->faces * UNKNOWNS * FACE_INPUTS),
        .lifts = malloc(sizeof(double) * flow->faces * FACE_INPUTS),
        .cells = malloc(sizeof(double) * flow->nodes * CELL_INPUTS),
        .by_fields = malloc(sizeof(double) * flow->nodes * NODE_SIZE),
    };
    if (!(tangents->edges && tangents->faces && tangents->lifts && tangents->cells &&
          tangents->by_fields))
        return false;
    differentiate_edges(flow, tangents->edges);
    for (int face = 0; face < flow->faces; face++)
        differentiate_face(flow, face, tangents->faces + face * UNKNOWNS * FACE_INPUTS,
                           tangents->lifts + face * FACE_INPUTS);
#if VISCOUS
    for (int node = 0; node < flow->nodes; node++)
        differentiate_cell(flow, node, tangents->cells + node * CELL_INPUTS);
#endif
    return true;
}

void free_tangents(Tangents *tangents) {
    free(tangents->edges);
    free(tangents->faces);
    free(tangents->lifts);
    free(tangents->cells);
    free(tangents->by_fields);
    *tangents = (Tangents){0};
}

/* Add the derivatives by `count` of an edge's inputs, from the one numbered `first`. */
INLINE void add_edge(const Tangents *tangents, int edge, const double *weights, int first,
                     int count, double *restrict sums) {
    const int32_t *ends = tangents->flow->ends + 2 * edge;
    const double *tangent = tangents->edges + (long)edge * UNKNOWNS * EDGE_INPUTS + first;
    double net[UNKNOWNS];
    FOR_UNKNOWNS(k) net[k] = weights[ends[0] * UNKNOWNS + k] - weights[ends[1] * UNKNOWNS + k];
#pragma omp simd
    for (int input = 0; input < count; input++) {
        double sum = sums[input];
        FOR_UNKNOWNS(k) sum += net[k] * tangent[k * EDGE_INPUTS + input];
        sums[input] = sum;
    }
}

enum { BY_LIFT = UNKNOWNS, BY_NORMAL, BY_ALPHA = BY_NORMAL + DIM }; /* places in a Face */

static double by_face_input(const Tangents *tangents, int face, int input, const double *weights,
                            double by_lift) {
    const double *own = weights + tangents->flow->face_nodes[face] * UNKNOWNS;
    double sum = by_lift * tangents->lifts[face * FACE_INPUTS + input];
    FOR_UNKNOWNS(k) sum += own[k] * tangents->faces[(face * UNKNOWNS + k) * FACE_INPUTS + input];
    return sum;
}

static double by_shared_input(const Tangents *tangents, int input, const double *weights,
                              double by_lift) {
    double sum = 0;
    for (int face = 0; face < tangents->flow->faces; face++)
        sum += by_face_input(tangents, face, input, weights, by_lift);
    return sum;
}

VECTORIZED static void pull_back_interior(const Tangents *tangents, const double *weights,
                                          double *restrict by_state) {
    const Flow *flow = tangents->flow;
    double *by_fields = tangents->by_fields;
    memset(by_fields, 0, sizeof(double) * flow->nodes * NODE_SIZE);
    for (int edge = 0; edge < flow->edges; edge++)
        for (int side = 0; side < 2; side++)
            add_edge(tangents, edge, weights, side * NODE_SIZE, NODE_SIZE,
                     by_fields + flow->ends[2 * edge + side] * NODE_SIZE);
    for (int node = 0; node < flow->nodes; node++) {
        double *own = by_fields + node * NODE_SIZE;
#if VISCOUS
        for (int k = 0; k < NODE_SIZE; k++)
            own[k] +=
                weights[node * UNKNOWNS + TURBULENCE] * tangents->cells[node * CELL_INPUTS + k];
#endif
        FOR_UNKNOWNS(k) by_state[node * UNKNOWNS + k] = own[k];
    }
    /* The gradients are linear in the state: this is the transpose of their sum over edges. */
    for (int edge = 0; edge < flow->edges; edge++) {
        const int32_t *ends = flow->ends + 2 * edge;
        double by_jump[UNKNOWNS] = {0};
        for (int side = 0; side < 2; side++) {
            const double *by_gradient = by_fields + ends[side] * NODE_SIZE + UNKNOWNS;
            const double *weight = flow->weights + (2 * edge + side) * DIM;
            FOR_UNKNOWNS(k) FOR_AXES(axis) by_jump[k] += by_gradient[k * DIM + axis] * weight[axis];
        }
        FOR_UNKNOWNS(k) by_state[ends[1] * UNKNOWNS + k] += by_jump[k];
        FOR_UNKNOWNS(k) by_state[ends[0] * UNKNOWNS + k] -= by_jump[k];
    }
}

void pull_back(const Tangents *tangents, const double *weights, double *by_state) {
    const Flow *flow = tangents->flow;
    pull_back_interior(tangents, weights, by_state);
    double by_lift = by_shared_input(tangents, BY_LIFT, weights, 0);
    for (int face = 0; face < flow->faces; face++) {
        double *own = by_state + flow->face_nodes[face] * UNKNOWNS;
        FOR_UNKNOWNS(k) own[k] += by_face_input(tangents, face, k, weights, by_lift);
    }
}

void apply_transpose(void *context, const double *weights, double *by_state) {
    const Tangents *tangents = context;
    pull_back(tangents, weights, by_state);
    clear_fixed(tangents->flow, by_state);
}

void pull_back_geometry(const Tangents *tangents, const double *weights, Sensitivities *result) {
    const Flow *flow = tangents->flow;
    for (int edge = 0; edge < flow->edges; edge++) {
        double sums[2 * DIM] = {0};
        add_edge(tangents, edge, weights, 2 * NODE_SIZE, 2 * DIM, sums);
        FOR_AXES(axis) result->normals[edge * DIM + axis] = sums[axis];
        FOR_AXES(axis) result->spans[edge * DIM + axis] = sums[DIM + axis];
    }
    for (int node = 0; node < flow->nodes; node++) {
        memcpy(result->gradients + node * UNKNOWNS * DIM,
               tangents->by_fields + node * NODE_SIZE + UNKNOWNS, sizeof(double) * UNKNOWNS * DIM);
        result->volumes[node] = result->distances[node] = 0;
#if VISCOUS
        const double *tangent = tangents->cells + node * CELL_INPUTS + NODE_SIZE;
        result->volumes[node] = weights[node * UNKNOWNS + TURBULENCE] * tangent[0];
        result->distances[node] = weights[node * UNKNOWNS + TURBULENCE] * tangent[1];
#endif
    }
    double by_lift = by_shared_input(tangents, BY_LIFT, weights, 0);
    for (int face = 0; face < flow->faces; face++) {
        double *own = result->face_normals + face * DIM;
        FOR_AXES(axis)
        own[axis] = by_face_input(tangents, face, BY_NORMAL + axis, weights, by_lift);
    }
    result->alpha = by_shared_input(tangents, BY_ALPHA, weights, by_lift);
}
