/* Gather four edges or nodes into lanes. Past the end of a list, its last entry is repeated. */
#ifndef AMF_LANES_H
#define AMF_LANES_H

#include "physics.h"

INLINE int lane_count(int first, int total) {
    return total - first < LANES ? total - first : LANES;
}

INLINE void lane_indices(int first, int total, int indices[LANES]) {
    for (int lane = 0; lane < LANES; lane++)
        indices[lane] = first + lane < total ? first + lane : total - 1;
}

/* A part's range of edges holds few foreign ones, unless the mesh is numbered at random. */
INLINE bool touches(const Flow *flow, Part part, int first) {
    for (int k = 2 * first; k < 2 * (first + lane_count(first, flow->edges)); k++)
        if (owns(part, flow->ends[k])) return true;
    return false;
}

INLINE void gather(const double *table, int width, const int rows[LANES], scalar *result) {
    const double *a = table + rows[0] * width, *b = table + rows[1] * width;
    const double *c = table + rows[2] * width, *d = table + rows[3] * width;
#pragma GCC unroll 24
    for (int k = 0; k < width; k++) result[k] = (scalar){a[k], b[k], c[k], d[k]};
}

INLINE void load_edges(const Flow *flow, int first, Edge *edge) {
    int edges[LANES], nodes[LANES];
    lane_indices(first, flow->edges, edges);
    for (int side = 0; side < 2; side++) {
        for (int lane = 0; lane < LANES; lane++) nodes[lane] = flow->ends[2 * edges[lane] + side];
        gather(flow->fields, NODE_SIZE, nodes, edge->flat + side * NODE_SIZE);
    }
    gather(flow->normals, DIM, edges, edge->normal);
    gather(flow->spans, DIM, edges, edge->span);
}

INLINE void load_cells(const Flow *flow, int first, Cell *cell) {
    int nodes[LANES];
    lane_indices(first, flow->nodes, nodes);
    gather(flow->fields, NODE_SIZE, nodes, cell->flat);
    gather(flow->volumes, 1, nodes, &cell->volume);
    gather(flow->distances, 1, nodes, &cell->distance);
}

#endif
