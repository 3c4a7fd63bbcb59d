#include <string.h>

#include "lanes.h"
#include "vectorize.h"

INLINE void update_fields(Flow *flow, const double *restrict state) {
    double *restrict fields = flow->fields;
    for (int node = 0; node < flow->nodes; node++) {
        double *field = fields + node * NODE_SIZE;
        FOR_UNKNOWNS(k) field[k] = state[node * UNKNOWNS + k];
        for (int k = UNKNOWNS; k < NODE_SIZE; k++) field[k] = 0;
    }
    for (int edge = 0; edge < flow->edges; edge++) {
        const int32_t *ends = flow->ends + 2 * edge;
        double jump[UNKNOWNS];
        FOR_UNKNOWNS(k) jump[k] = state[ends[1] * UNKNOWNS + k] - state[ends[0] * UNKNOWNS + k];
        for (int side = 0; side < 2; side++) {
            double *gradient = fields + ends[side] * NODE_SIZE + UNKNOWNS, weight[DIM];
            FOR_AXES(axis) weight[axis] = flow->weights[(2 * edge + side) * DIM + axis];
            FOR_UNKNOWNS(k) FOR_AXES(axis) gradient[k * DIM + axis] += jump[k] * weight[axis];
        }
    }
}

INLINE void add_edges(const Flow *flow, double *restrict residual) {
    const Conditions conditions = flow->conditions;
    for (int first = 0; first < flow->edges; first += LANES) {
        Edge edge;
        scalar flux[UNKNOWNS];
        load_edges(flow, first, &edge);
        edge_flux(&conditions, &edge, true, flux);
        for (int lane = 0; lane < lane_count(first, flow->edges); lane++) {
            const int32_t *ends = flow->ends + 2 * (first + lane);
            double *from = residual + ends[0] * UNKNOWNS, *to = residual + ends[1] * UNKNOWNS;
            FOR_UNKNOWNS(k) from[k] += flux[k][lane];
            FOR_UNKNOWNS(k) to[k] -= flux[k][lane];
        }
    }
}

INLINE void add_faces(Flow *flow, double *residual) {
    const Conditions conditions = flow->conditions;
    double lift = 0;
    for (int index = 0; index < flow->faces; index++) {
        Face face = load_face(flow, index);
        if (is_wall(flow->face_kinds[index])) lift += face_lift(&conditions, &face)[0];
    }
    flow->lift = lift;
    for (int index = 0; index < flow->faces; index++) {
        Face face = load_face(flow, index);
        scalar flux[UNKNOWNS];
        face_flux(&conditions, &face, flow->face_kinds[index], flow->face_positions + index * DIM,
                  flux);
        FOR_UNKNOWNS(k) residual[flow->face_nodes[index] * UNKNOWNS + k] += flux[k][0];
    }
}

#if VISCOUS
INLINE void add_cells(const Flow *flow, double *residual) {
    for (int first = 0; first < flow->nodes; first += LANES) {
        Cell cell = {0};
        load_cells(flow, first, &cell);
        scalar sink = cell_sink(&flow->conditions, &cell);
        for (int lane = 0; lane < lane_count(first, flow->nodes); lane++)
            residual[(first + lane) * UNKNOWNS + TURBULENCE] += sink[lane];
    }
}
#endif

VECTORIZED static void add_all(Flow *flow, const double *state, double *residual) {
    update_fields(flow, state);
    add_edges(flow, residual);
    add_faces(flow, residual);
#if VISCOUS
    add_cells(flow, residual);
#endif
}

void compute_residual(Flow *flow, const double *state, double *residual) {
    memset(residual, 0, sizeof(double) * flow->nodes * UNKNOWNS);
    add_all(flow, state, residual);
}

void clear_fixed(const Flow *flow, double *vector) {
    for (int face = 0; face < flow->faces; face++)
        if (flow->face_kinds[face] == NO_SLIP_WALL)
            for (int k = 0; k < UNKNOWNS; k++)
                if (is_fixed_at_wall(k)) vector[flow->face_nodes[face] * UNKNOWNS + k] = 0;
}
