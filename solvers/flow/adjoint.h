/* Exact derivatives of the residual, by the complex step through its own local pieces. */
#ifndef AMF_ADJOINT_H
#define AMF_ADJOINT_H

#include "flow.h"

/* The derivatives of each local piece by its inputs, at the state of the last residual. */
typedef struct {
    const Flow *flow;
    double *edges, *faces, *lifts, *cells;
    double *fields;    /* a copy of the flow's */
    double *by_fields; /* of the last product: by each node's unknowns and gradients */
} Tangents;

/* The derivatives of weights . residual by the geometry. Each array is laid out as Flow's. */
typedef struct {
    double *normals, *spans, *volumes, *distances, *face_normals, *face_tilts, *gradients;
    double alpha;
} Sensitivities;

/* Returns false if memory runs out; the tangents must be freed either way. */
bool compute_tangents(Tangents *tangents, const Flow *flow);
void free_tangents(Tangents *tangents);

/* Differentiate weights . residual by the state. */
void pull_back(const Tangents *tangents, const double *weights, double *by_state);
/* The same with the fixed unknowns left out; `context` is a Tangents. */
void apply_transpose(void *context, const double *weights, double *by_state);
/* To be called right after `pull_back` with the same weights. */
void pull_back_geometry(const Tangents *tangents, const double *weights, Sensitivities *result);

#endif
