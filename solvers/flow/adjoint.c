#define COMPLEX_STEP
#include "adjoint.h"

#include <stdlib.h>
#include <string.h>

#include "physics.h"
#include "vectorize.h"

#define STEP 1e-30

/* An edge's inputs are its two ends, its normal and its span. Without viscosity, the gradients and
 * the span count only through the slopes along the edge: those stand in for them, at half the cost.
 */
enum {
    END_INPUTS = VISCOUS ? NODE_SIZE : 2 * UNKNOWNS,
    GEOMETRY_INPUTS = VISCOUS ? 2 * DIM : DIM,
    EDGE_INPUTS = 2 * END_INPUTS + GEOMETRY_INPUTS,
    PADDED_INPUTS = (EDGE_INPUTS + 3) / 4 * 4, /* whole vectors of four */
};

INLINE void load_inputs(const Flow *flow, int edge, double inputs[EDGE_INPUTS]) {
    const double *span = flow->spans + edge * DIM;
    for (int side = 0; side < 2; side++, inputs += END_INPUTS) {
        const double *field = flow->fields + flow->ends[2 * edge + side] * NODE_SIZE;
        memcpy(inputs, field, sizeof(double) * END_INPUTS);
        for (int k = 0; !VISCOUS && k < UNKNOWNS; k++) {
            inputs[UNKNOWNS + k] = 0;
            FOR_AXES(axis) inputs[UNKNOWNS + k] += field[UNKNOWNS + k * DIM + axis] * span[axis];
        }
    }
    memcpy(inputs, flow->normals + edge * DIM, sizeof(double) * DIM);
    if (VISCOUS) memcpy(inputs + DIM, span, sizeof(double) * DIM);
}

/* Return where an input goes in an Edge. Slopes are gradients along a span of (1, 0, 0). */
INLINE int place_of(int input) {
    if (input >= 2 * END_INPUTS) return input + 2 * (NODE_SIZE - END_INPUTS);
    int side = input / END_INPUTS, k = input % END_INPUTS;
    return side * NODE_SIZE + (VISCOUS || k < UNKNOWNS ? k : UNKNOWNS + (k - UNKNOWNS) * DIM);
}

/* The inputs are stepped side by side, each in a lane of its own. */
INLINE void differentiate_edge(const Flow *flow, int index, double *restrict tangent) {
    const Conditions conditions = flow->conditions;
    double values[EDGE_INPUTS], slopes[UNKNOWNS][PADDED_INPUTS];
    load_inputs(flow, index, values);
    double steps[2 * PADDED_INPUTS] = {[PADDED_INPUTS] = STEP};
    for (int input = 0; input < PADDED_INPUTS; input++) {
        Edge edge;
        scalar flux[UNKNOWNS];
#pragma GCC unroll 64
        for (int k = 0; k < 2 * NODE_SIZE + 2 * DIM; k++) edge.flat[k] = k == 2 * NODE_SIZE + DIM;
#pragma GCC unroll 64
        for (int k = 0; k < EDGE_INPUTS; k++)
            edge.flat[place_of(k)] = __builtin_complex(values[k], steps[PADDED_INPUTS + input - k]);
        edge_flux(&conditions, &edge, true, flux);
        FOR_UNKNOWNS(k) slopes[k][input] = cimag(flux[k]) * (1 / STEP);
    }
    FOR_UNKNOWNS(k) memcpy(tangent + k * EDGE_INPUTS, slopes[k], sizeof(double) * EDGE_INPUTS);
}

/* A part's share of the edges or faces, where nodes do not matter. */
static Part share_of(const Flow *flow, int count, Part part) {
    return part_of((Partition){count, flow->partition.count, 1}, part.index);
}

INLINE void differentiate_face(const Flow *flow, int index, double *tangent, double *lift) {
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
INLINE void differentiate_cell(const Flow *flow, int node, double *tangent) {
    for (int input = 0; input < CELL_INPUTS; input++) {
        Cell cell = {.volume = flow->volumes[node], .distance = flow->distances[node]};
        for (int k = 0; k < NODE_SIZE; k++) cell.flat[k] = flow->fields[node * NODE_SIZE + k];
        cell.flat[input] += STEP * I;
        tangent[input] = cimag(cell_sink(&flow->conditions, &cell)) / STEP;
    }
}
#endif

VECTORIZED static double differentiate_part(const void *context, Part part) {
    const Tangents *tangents = context;
    const Flow *flow = tangents->flow;
    Part edges = share_of(flow, flow->edges, part), faces = share_of(flow, flow->faces, part);
    for (long edge = edges.first; edge < edges.end; edge++)
        differentiate_edge(flow, (int)edge, tangents->edges + edge * UNKNOWNS * EDGE_INPUTS);
    for (long face = faces.first; face < faces.end; face++)
        differentiate_face(flow, (int)face, tangents->faces + face * UNKNOWNS * FACE_INPUTS,
                           tangents->lifts + face * FACE_INPUTS);
#if VISCOUS
    for (int node = part.first; node < part.end; node++)
        differentiate_cell(flow, node, tangents->cells + node * CELL_INPUTS);
#endif
    return 0;
}

bool compute_tangents(Tangents *tangents, const Flow *flow) {
    *tangents = (Tangents){
        .flow = flow,
        .edges = malloc(sizeof(double) * flow->edges * UNKNOWNS * EDGE_INPUTS),
        .faces = malloc(sizeof(double) * flow->faces * UNKNOWNS * FACE_INPUTS),
        .lifts = malloc(sizeof(double) * flow->faces * FACE_INPUTS),
        .cells = malloc(sizeof(double) * flow->nodes * CELL_INPUTS),
        .fields = malloc(sizeof(double) * flow->nodes * NODE_SIZE),
        .by_fields = malloc(sizeof(double) * flow->nodes * NODE_SIZE),
    };
    if (!(tangents->edges && tangents->faces && tangents->lifts && tangents->cells &&
          tangents->fields && tangents->by_fields))
        return false;
    memcpy(tangents->fields, flow->fields, sizeof(double) * flow->nodes * NODE_SIZE);
    for_each_part(flow->partition, differentiate_part, tangents);
    return true;
}

void free_tangents(Tangents *tangents) {
    free(tangents->edges);
    free(tangents->faces);
    free(tangents->lifts);
    free(tangents->cells);
    free(tangents->fields);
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

/* Add the derivatives by the unknowns and the gradients at one end of an edge. */
INLINE void add_end(const Tangents *tangents, int edge, int side, const double *weights,
                    double *restrict by_field) {
    if (VISCOUS) {
        add_edge(tangents, edge, weights, side * END_INPUTS, END_INPUTS, by_field);
        return;
    }
    double by_end[END_INPUTS] = {0}, span[DIM];
    add_edge(tangents, edge, weights, side * END_INPUTS, END_INPUTS, by_end);
    FOR_AXES(axis) span[axis] = tangents->flow->spans[edge * DIM + axis];
    FOR_UNKNOWNS(k) {
        by_field[k] += by_end[k];
        FOR_AXES(axis) by_field[UNKNOWNS + k * DIM + axis] += by_end[UNKNOWNS + k] * span[axis];
    }
}

static void add_through_slopes(const Tangents *tangents, int edge, const double *weights,
                               double by_span[DIM]) {
    for (int side = 0; side < 2; side++) {
        const double *field = tangents->fields + tangents->flow->ends[2 * edge + side] * NODE_SIZE;
        double by_slopes[UNKNOWNS] = {0};
        add_edge(tangents, edge, weights, side * END_INPUTS + UNKNOWNS, UNKNOWNS, by_slopes);
        FOR_UNKNOWNS(k) FOR_AXES(axis) {
            by_span[axis] += by_slopes[k] * field[UNKNOWNS + k * DIM + axis];
        }
    }
}

/* Places in a Face. */
enum { BY_LIFT = UNKNOWNS, BY_NORMAL, BY_TILT = BY_NORMAL + DIM, BY_ALPHA = BY_TILT + DIM };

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

typedef struct {
    const Tangents *tangents;
    const double *weights;
    double *by_state;
} Product;

VECTORIZED static double pull_back_to_fields(const void *context, Part part) {
    const Product *product = context;
    const Tangents *tangents = product->tangents;
    const Flow *flow = tangents->flow;
    const Range edges = flow->edges_of[part.index];
    const double *weights = product->weights;
    double *by_fields = tangents->by_fields, *restrict by_state = product->by_state;
    memset(by_fields + part.first * NODE_SIZE, 0,
           sizeof(double) * (part.end - part.first) * NODE_SIZE);
    for (int edge = edges.first; edge < edges.end; edge++)
        for (int side = 0; side < 2; side++)
            if (owns(part, flow->ends[2 * edge + side]))
                add_end(tangents, edge, side, weights,
                        by_fields + flow->ends[2 * edge + side] * NODE_SIZE);
    for (int node = part.first; node < part.end; node++) {
        double *own = by_fields + node * NODE_SIZE;
#if VISCOUS
        for (int k = 0; k < NODE_SIZE; k++)
            own[k] +=
                weights[node * UNKNOWNS + TURBULENCE] * tangents->cells[node * CELL_INPUTS + k];
#endif
        FOR_UNKNOWNS(k) by_state[node * UNKNOWNS + k] = own[k];
    }
    return 0;
}

/* The gradients are linear in the state: this is the transpose of their sum over edges. */
VECTORIZED static double pull_back_gradients(const void *context, Part part) {
    const Product *product = context;
    const Flow *flow = product->tangents->flow;
    const Range edges = flow->edges_of[part.index];
    const double *by_fields = product->tangents->by_fields;
    double *restrict by_state = product->by_state;
    for (int edge = edges.first; edge < edges.end; edge++) {
        const int32_t *ends = flow->ends + 2 * edge;
        double by_jump[UNKNOWNS] = {0};
        for (int side = 0; side < 2; side++) {
            const double *by_gradient = by_fields + ends[side] * NODE_SIZE + UNKNOWNS;
            const double *weight = flow->weights + (2 * edge + side) * DIM;
            FOR_UNKNOWNS(k) FOR_AXES(axis) by_jump[k] += by_gradient[k * DIM + axis] * weight[axis];
        }
        if (owns(part, ends[1])) FOR_UNKNOWNS(k) by_state[ends[1] * UNKNOWNS + k] += by_jump[k];
        if (owns(part, ends[0])) FOR_UNKNOWNS(k) by_state[ends[0] * UNKNOWNS + k] -= by_jump[k];
    }
    return 0;
}

void pull_back(const Tangents *tangents, const double *weights, double *by_state) {
    const Flow *flow = tangents->flow;
    Product product = {tangents, weights, by_state};
    for_each_part(flow->partition, pull_back_to_fields, &product);
    if (has_gradients(flow)) for_each_part(flow->partition, pull_back_gradients, &product);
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
        add_edge(tangents, edge, weights, 2 * END_INPUTS, GEOMETRY_INPUTS, sums);
        if (!VISCOUS) add_through_slopes(tangents, edge, weights, sums + DIM);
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
        FOR_AXES(axis) {
            int k = face * DIM + axis;
            result->face_normals[k] =
                by_face_input(tangents, face, BY_NORMAL + axis, weights, by_lift);
            result->face_tilts[k] = by_face_input(tangents, face, BY_TILT + axis, weights, by_lift);
        }
    }
    result->alpha = by_shared_input(tangents, BY_ALPHA, weights, by_lift);
}
