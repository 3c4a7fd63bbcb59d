/* Differences of the residual's own local pieces: accurate enough here, and four at a time. */
#include "linearise.h"

#include "lanes.h"
#include "vectorize.h"

#define STEP 1e-7

typedef struct {
    const Flow *flow;
    const double *pseudo_time;
    const Ilu *matrix;
} Assembly;

INLINE void add_edge_blocks(const Flow *flow, Part part, const Ilu *matrix) {
    const Conditions conditions = flow->conditions;
    const Range edges = flow->edges_of[part.index];
    double elsewhere[2][BLOCK] = {{0}}; /* takes the rows of other parts */
    for (int first = edges.first; first < edges.end; first += LANES) {
        if (!touches(flow, part, first)) continue;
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
        for (int lane = 0; lane < lane_count(first, edges.end); lane++) {
            const int32_t *ends = flow->ends + 2 * (first + lane);
            for (int side = 0; side < 2; side++) {
                double *restrict from =
                    owns(part, ends[0]) ? ilu_block(matrix, ends[0], ends[side]) : elsewhere[0];
                double *restrict to =
                    owns(part, ends[1]) ? ilu_block(matrix, ends[1], ends[side]) : elsewhere[1];
                FOR_UNKNOWNS(j) FOR_UNKNOWNS(k) {
                    from[j * UNKNOWNS + k] += fluxes[side * UNKNOWNS + j][k][lane];
                    to[j * UNKNOWNS + k] -= fluxes[side * UNKNOWNS + j][k][lane];
                }
            }
        }
    }
}

INLINE void add_face_blocks(const Flow *flow, Part part, const Ilu *matrix) {
    for (int index = 0; index < flow->faces; index++) {
        if (!owns(part, flow->face_nodes[index])) continue;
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
INLINE void add_cell_blocks(const Flow *flow, Part part, const Ilu *matrix) {
    for (int first = part.first; first < part.end; first += LANES) {
        Cell cell = {0};
        load_cells(flow, first, &cell);
        scalar base = cell_sink(&flow->conditions, &cell);
        cell.node.q[TURBULENCE] += 1e-2 * STEP;
        scalar slope = (cell_sink(&flow->conditions, &cell) - base) / (1e-2 * STEP);
        /* Production would take the diagonal's dominance away. */
        for (int lane = 0; lane < lane_count(first, part.end); lane++)
            ilu_block(matrix, first + lane, first + lane)[BLOCK - 1] += fmax(slope[lane], 0);
    }
}
#endif

static void fix_wall_unknowns(int node, const Ilu *matrix) {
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

VECTORIZED static double add_blocks(const void *context, Part part) {
    const Assembly *assembly = context;
    const Flow *flow = assembly->flow;
    ilu_clear(assembly->matrix, part);
    add_edge_blocks(flow, part, assembly->matrix);
    add_face_blocks(flow, part, assembly->matrix);
#if VISCOUS
    add_cell_blocks(flow, part, assembly->matrix);
#endif
    for (int node = part.first; node < part.end; node++) {
        double *block = ilu_block(assembly->matrix, node, node);
        for (int j = 0; j < UNKNOWNS; j++) {
            double unit[UNKNOWNS] = {0};
            unit[j] = 1;
            add_pseudo_time(flow->fields + node * NODE_SIZE, unit, assembly->pseudo_time[node],
                            block + j * UNKNOWNS);
        }
    }
    return 0;
}

void assemble_preconditioner(const Flow *flow, const double *pseudo_time, const Ilu *matrix) {
    for_each_part(flow->partition, add_blocks, &(Assembly){flow, pseudo_time, matrix});
    for (int face = 0; face < flow->faces; face++)
        if (flow->face_kinds[face] == NO_SLIP_WALL)
            fix_wall_unknowns(flow->face_nodes[face], matrix);
}
