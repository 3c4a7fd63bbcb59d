#include <string.h>

#include "lanes.h"
#include "vectorize.h"

typedef struct {
    const Flow *flow;
    const double *state;
    double *residual;
} Evaluation;

VECTORIZED static double update_fields(const void *context, Part part) {
    const Evaluation *evaluation = context;
    const Flow *flow = evaluation->flow;
    const double *restrict state = evaluation->state;
    double *restrict fields = flow->fields;
    for (int node = part.first; node < part.end; node++) {
        double *field = fields + node * NODE_SIZE;
        FOR_UNKNOWNS(k) field[k] = state[node * UNKNOWNS + k];
        for (int k = UNKNOWNS; k < NODE_SIZE; k++) field[k] = 0;
    }
    if (!has_gradients(flow)) return 0;
    const Range edges = flow->edges_of[part.index];
    for (int edge = edges.first; edge < edges.end; edge++) {
        const int32_t *ends = flow->ends + 2 * edge;
        double jump[UNKNOWNS];
        FOR_UNKNOWNS(k) jump[k] = state[ends[1] * UNKNOWNS + k] - state[ends[0] * UNKNOWNS + k];
        for (int side = 0; side < 2; side++) {
            if (!owns(part, ends[side])) continue;
            double *gradient = fields + ends[side] * NODE_SIZE + UNKNOWNS, weight[DIM];
            FOR_AXES(axis) weight[axis] = flow->weights[(2 * edge + side) * DIM + axis];
            FOR_UNKNOWNS(k) FOR_AXES(axis) gradient[k * DIM + axis] += jump[k] * weight[axis];
        }
    }
    return 0;
}

INLINE void add_edges(const Flow *flow, Part part, bool is_second_order,
                      double *restrict residual) {
    const Conditions conditions = flow->conditions;
    const Range edges = flow->edges_of[part.index];
    for (int first = edges.first; first < edges.end; first += LANES) {
        if (!touches(flow, part, first)) continue;
        Edge edge;
        scalar flux[UNKNOWNS];
        load_edges(flow, first, &edge);
        edge_flux(&conditions, &edge, is_second_order, flux);
        for (int lane = 0; lane < lane_count(first, edges.end); lane++) {
            const int32_t *ends = flow->ends + 2 * (first + lane);
            double *from = residual + ends[0] * UNKNOWNS, *to = residual + ends[1] * UNKNOWNS;
            if (owns(part, ends[0])) FOR_UNKNOWNS(k) from[k] += flux[k][lane];
            if (owns(part, ends[1])) FOR_UNKNOWNS(k) to[k] -= flux[k][lane];
        }
    }
}

INLINE void add_faces(const Flow *flow, Part part, double *residual) {
    const Conditions conditions = flow->conditions;
    for (int index = 0; index < flow->faces; index++) {
        if (!owns(part, flow->face_nodes[index])) continue;
        Face face = load_face(flow, index);
        scalar flux[UNKNOWNS];
        face_flux(&conditions, &face, flow->face_kinds[index], flow->face_positions + index * DIM,
                  flux);
        FOR_UNKNOWNS(k) residual[flow->face_nodes[index] * UNKNOWNS + k] += flux[k][0];
    }
}

#if VISCOUS
INLINE void add_cells(const Flow *flow, Part part, double *residual) {
    for (int first = part.first; first < part.end; first += LANES) {
        Cell cell = {0};
        load_cells(flow, first, &cell);
        scalar sink = cell_sink(&flow->conditions, &cell);
        for (int lane = 0; lane < lane_count(first, part.end); lane++)
            residual[(first + lane) * UNKNOWNS + TURBULENCE] += sink[lane];
    }
}
#endif

VECTORIZED static double add_fluxes(const void *context, Part part) {
    const Evaluation *evaluation = context;
    const Flow *flow = evaluation->flow;
    double *residual = evaluation->residual;
    memset(residual + part.first * UNKNOWNS, 0,
           sizeof(double) * (part.end - part.first) * UNKNOWNS);
    if (has_gradients(flow))
        add_edges(flow, part, true, residual);
    else
        add_edges(flow, part, false, residual);
    add_faces(flow, part, residual);
#if VISCOUS
    add_cells(flow, part, residual);
#endif
    return 0;
}

static double wall_lift(const Flow *flow) {
    const Conditions conditions = flow->conditions;
    double lift = 0;
    for (int index = 0; index < flow->faces; index++) {
        Face face = load_face(flow, index);
        if (is_wall(flow->face_kinds[index])) lift += face_lift(&conditions, &face)[0];
    }
    return lift;
}

void compute_residual(Flow *flow, const double *state, double *residual) {
    Evaluation evaluation = {flow, state, residual};
    for_each_part(flow->partition, update_fields, &evaluation);
    if (flow->conditions.vortex != 0) flow->lift = wall_lift(flow);
    for_each_part(flow->partition, add_fluxes, &evaluation);
}

void clear_fixed(const Flow *flow, double *vector) {
    for (int face = 0; face < flow->faces; face++)
        if (flow->face_kinds[face] == NO_SLIP_WALL)
            for (int k = 0; k < UNKNOWNS; k++)
                if (is_fixed_at_wall(k)) vector[flow->face_nodes[face] * UNKNOWNS + k] = 0;
}

void divide_into_parts(Flow *flow, int threads) {
    flow->partition = partition_of(flow->nodes, threads);
    for (int index = 0; index < flow->partition.count; index++) {
        Part part = part_of(flow->partition, index);
        int first = 0, end = 2 * flow->edges;
        while (first < end && !owns(part, flow->ends[first])) first++;
        while (first < end && !owns(part, flow->ends[end - 1])) end--;
        flow->edges_of[index] = (Range){first / 2, (end + 1) / 2};
    }
}
