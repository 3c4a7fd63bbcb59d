/* Differences of the residual's own local pieces: accurate enough here, and four at a time. */
#include "linearise.h"

#include "lanes.h"
#include "vectorize.h"

#define STEP 1e-7

INLINE void add_edge_blocks(const Flow *flow, Ilu *matrix) {
    const Conditions conditions = flow->conditions;
    for (int first = 0; first < flow->edges; first += LANES) {
        Edge edge;
        scalar fluxes[2 * UNKNOWNS + 1][UNKNOWNS];
        const scalar *base = fluxes[2 * UNKNOWNS];
        load_edges(flow, first, &edge);
        for (int input = 0; input <= 2 * UNKNOWNS; input++) {
            scalar *entry = &edge.end[input / UNKNOWNS % 2].q[input % UNKNOWNS], was = *entry;
            *entry += input < 2 * UNKNOWNS ? STEP : 0;
            edge_flux(&conditions, &edge, false, fluxes[input]);
            *entry = was;
        }
        for (int input = 0; input < 2 * UNKNOWNS; input++)
            FOR_UNKNOWNS(k) fluxes[input][k] = (fluxes[input][k] - base[k]) * (1 / STEP);
        for (int lane = 0; lane < lane_count(first, flow->edges); lane++) {
            const int32_t *ends = flow->ends + 2 * (first + lane);
            for (int side = 0; side < 2; side++) {
                double *restrict from = ilu_block(matrix, ends[0], ends[side]);
                double *restrict to = ilu_block(matrix, ends[1], ends[side]);
                FOR_UNKNOWNS(j) FOR_UNKNOWNS(k) {
                    from[j * UNKNOWNS + k] += fluxes[side * UNKNOWNS + j][k][lane];
                    to[j * UNKNOWNS + k] -= fluxes[side * UNKNOWNS + j][k][lane];
                }
            }
        }
    }
}

INLINE void add_face_blocks(const Flow *flow, Ilu *matrix) {
    for (int index = 0; index < flow->faces; index++) {
        double *block = ilu_block(matrix, flow->face_nodes[index], flow->face_nodes[index]);
        const double *position = flow->face_positions + index * DIM;
        for (int j = 0; j < UNKNOWNS; j++) {
            Face face = load_face(flow, index);
            scalar flux[UNKNOWNS];
            face.q[j][1] += STEP;
            face_flux(&flow->conditions, &face, flow->face_kinds[index], position, flux);
            FOR_UNKNOWNS(k) block[j * UNKNOWNS + k] += (flux[k][1] - flux[k][0]) / STEP;
        }
    }
}

#if VISCOUS
INLINE void add_cell_blocks(const Flow *flow, Ilu *matrix) {
    for (int first = 0; first < flow->nodes; first += LANES) {
        Cell cell = {0};
        load_cells(flow, first, &cell);
        scalar base = cell_sink(&flow->conditions, &cell);
        cell.node.q[TURBULENCE] += 1e-2 * STEP;
        scalar slope = (cell_sink(&flow->conditions, &cell) - base) / (1e-2 * STEP);
        /* Production would take the diagonal's dominance away. */
        for (int lane = 0; lane < lane_count(first, flow->nodes); lane++)
            ilu_block(matrix, first + lane, first + lane)[BLOCK - 1] += fmax(slope[lane], 0);
    }
}
#endif

static void fix_wall_unknowns(int node, Ilu *matrix) {
    for (int slot = matrix->starts[node]; slot < matrix->starts[node + 1]; slot++) {
        int other = matrix->columns[slot];
        double *row = ilu_block(matrix, node, other), *column = ilu_block(matrix, other, node);
        for (int k = 0; k < UNKNOWNS; k++) {
            if (!is_fixed_at_wall(k)) continue;
            for (int j = 0; j < UNKNOWNS; j++) row[j * UNKNOWNS + k] = column[k * UNKNOWNS + j] = 0;
            if (other == node) row[k * UNKNOWNS + k] = 1;
        }
    }
}

VECTORIZED static void add_blocks(const Flow *flow, Ilu *matrix) {
    add_edge_blocks(flow, matrix);
    add_face_blocks(flow, matrix);
#if VISCOUS
    add_cell_blocks(flow, matrix);
#endif
}

void assemble_preconditioner(const Flow *flow, const double *inertia, Ilu *matrix) {
    ilu_clear(matrix);
    add_blocks(flow, matrix);
    for (int node = 0; node < flow->nodes; node++) {
        double *block = ilu_block(matrix, node, node);
        for (int j = 0; j < UNKNOWNS; j++) {
            double unit[UNKNOWNS] = {0};
            unit[j] = 1;
            add_inertia(flow->fields + node * NODE_SIZE, unit, inertia[node], block + j * UNKNOWNS);
        }
    }
    for (int face = 0; face < flow->faces; face++)
        if (flow->face_kinds[face] == NO_SLIP_WALL)
            fix_wall_unknowns(flow->face_nodes[face], matrix);
}
