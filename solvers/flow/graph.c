#include "graph.h"

#include <math.h>
#include <stdlib.h>

static bool allocate(Graph *graph, int nodes, int links) {
    *graph = (Graph){
        .nodes = nodes,
        .starts = calloc(nodes + 2, sizeof(int)),
        .neighbours = malloc(sizeof(int) * (links + 1)),
        .areas = malloc(sizeof(float) * (links + 1)),
    };
    return graph->starts && graph->neighbours && graph->areas;
}

void graph_free(Graph *graph) {
    free(graph->starts);
    free(graph->neighbours);
    free(graph->areas);
    *graph = (Graph){0};
}

bool graph_of_mesh(Graph *graph, const Flow *flow) {
    if (!allocate(graph, flow->nodes, 2 * flow->edges)) return false;
    int *starts = graph->starts;
    for (int k = 0; k < 2 * flow->edges; k++) starts[flow->ends[k] + 2]++;
    for (int node = 0; node < flow->nodes; node++) starts[node + 2] += starts[node + 1];
    for (int k = 0; k < 2 * flow->edges; k++) {
        const double *normal = flow->normals + k / 2 * DIM;
        double squares = 0;
        for (int axis = 0; axis < DIM; axis++) squares += normal[axis] * normal[axis];
        int link = starts[flow->ends[k] + 1]++;
        graph->neighbours[link] = flow->ends[k ^ 1];
        graph->areas[link] = (float)sqrt(squares);
    }
    return true;
}

/* Each free node takes the free neighbour that it shares most area with.
 * `members` gets two nodes for each pair, the same one twice where it stays alone. */
static int pair_nodes(const Graph *graph, int *pairs, int *members) {
    int count = 0;
    for (int node = 0; node < graph->nodes; node++) pairs[node] = -1;
    for (int node = 0; node < graph->nodes; node++) {
        if (pairs[node] >= 0) continue;
        int partner = node;
        float largest = -1;
        for (int link = graph->starts[node]; link < graph->starts[node + 1]; link++)
            if (pairs[graph->neighbours[link]] < 0 && graph->areas[link] > largest)
                partner = graph->neighbours[link], largest = graph->areas[link];
        members[2 * count] = node, members[2 * count + 1] = partner;
        pairs[node] = pairs[partner] = count++;
    }
    return count;
}

static void add_links(Graph *coarse, const Graph *fine, const int *pairs, int node) {
    int first = coarse->starts[pairs[node]], *end = &coarse->starts[pairs[node] + 1];
    for (int link = fine->starts[node]; link < fine->starts[node + 1]; link++) {
        int other = pairs[fine->neighbours[link]], place = first;
        if (other == pairs[node]) continue;
        while (place < *end && coarse->neighbours[place] != other) place++;
        if (place == *end) coarse->neighbours[place] = other, coarse->areas[(*end)++] = 0;
        coarse->areas[place] += fine->areas[link];
    }
}

static bool halve(Graph *coarse, const Graph *fine, int *pairs, int *members) {
    int count = pair_nodes(fine, pairs, members);
    if (!allocate(coarse, count, fine->starts[fine->nodes])) return false;
    for (int pair = 0; pair < count; pair++, members += 2) {
        coarse->starts[pair + 1] = coarse->starts[pair];
        add_links(coarse, fine, pairs, members[0]);
        if (members[1] != members[0]) add_links(coarse, fine, pairs, members[1]);
    }
    return true;
}

bool graph_agglomerate(Graph *coarse, const Graph *fine, int *groups) {
    int *pairs = malloc(sizeof(int) * 3 * fine->nodes);
    *coarse = (Graph){0};
    bool is_built = pairs && halve(coarse, fine, groups, pairs);
    for (int pass = 1; is_built && pass < DIM; pass++) {
        Graph former = *coarse;
        is_built = halve(coarse, &former, pairs, pairs + fine->nodes);
        for (int node = 0; node < fine->nodes; node++) groups[node] = pairs[groups[node]];
        graph_free(&former);
    }
    free(pairs);
    return is_built;
}
