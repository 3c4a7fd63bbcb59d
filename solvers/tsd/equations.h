/* Transonic small-disturbance potential flow, coupled to Head's integral boundary layer.
 *
 * The unknowns stand column by column along x. A column holds the potential of each cell below
 * the chord line, two unknowns for each surface's layer, and the potential of each cell above.
 * The circulation comes last. So the Jacobian is banded, but for one row and one column.
 */
#ifndef AMF_TSD_EQUATIONS_H
#define AMF_TSD_EQUATIONS_H

#include "banded.h"

enum { LAYER_UNKNOWNS = 2, LAYER_REPORT = 3 };

typedef struct {
    int columns, rows;     /* rows of cells on each side of the chord line */
    int nose, tail;        /* the first column on the airfoil, and the first behind it */
    const double *x;       /* the columns' faces */
    const double *y;       /* the rows' faces, from 0 */
    const double *slopes;  /* per column, lower then upper: the surface's slope to the stream */
    double mach, reynolds; /* no layer if the Reynolds number is 0 */
    double nonlinearity;   /* the flux along x is (1 - mach^2) u - nonlinearity u^2 / 2 */
} Tsd;

static inline int column_size(const Tsd *tsd) { return 2 * (tsd->rows + LAYER_UNKNOWNS); }

/* Without a Jacobian, only the residual is computed. The circulation's equation is the caller's. */
void evaluate(const Tsd *tsd, const double *state, double *residual, Banded *jacobian,
              double *by_circulation);

/* Per surface, at the tail: momentum thickness, shape factor and edge speed. */
void report_layers(const Tsd *tsd, const double *state, double *report);

#endif
