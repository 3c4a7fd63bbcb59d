/* The mesh's nodes and links, and their agglomeration into coarser graphs. */
#ifndef AMF_GRAPH_H
#define AMF_GRAPH_H

#include "flow.h"

typedef struct {
    int nodes;
    int *starts, *neighbours; /* compressed rows */
    float *areas;             /* of the face between a node and each neighbour */
} Graph;

/* Both return false if memory runs out; the graph must be freed either way. */
bool graph_of_mesh(Graph *graph, const Flow *flow);
/* Join nodes in groups of about 2^DIM; `groups` gets each fine node's coarse one. */
bool graph_agglomerate(Graph *coarse, const Graph *fine, int *groups);
void graph_free(Graph *graph);

#endif
