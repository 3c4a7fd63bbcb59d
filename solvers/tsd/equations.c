#define COMPLEX_STEP
#include "equations.h"

#include "scalar.h"

#define STEP 1e-30
#define FIRST_SHAPE 6.0 /* Head's H1 of a young turbulent layer */

enum { LOWER, UPPER, NO_INPUT = -1 };
enum {
    LOG_MOMENTUM,
    LOG_ENTRAINMENT
}; /* a layer's unknowns: ln theta and ln H1, at a right face */

/* A view of the state in which one entry carries the complex step. */
typedef struct {
    const Tsd *tsd;
    const double *state;
    int nudged;
} View;

INLINE scalar entry(const View *view, int index) {
    return __builtin_complex(view->state[index], index == view->nudged ? STEP : 0.0);
}

INLINE int cell_index(const Tsd *tsd, int column, int side, int row) {
    return column * column_size(tsd) +
           (side == UPPER ? tsd->rows + 2 * LAYER_UNKNOWNS + row : tsd->rows - 1 - row);
}

INLINE int layer_index(const Tsd *tsd, int column, int side, int unknown) {
    return column * column_size(tsd) + tsd->rows + side * LAYER_UNKNOWNS + unknown;
}

INLINE int circulation_index(const Tsd *tsd) { return tsd->columns * column_size(tsd); }
INLINE double middle(const double *faces, int k) { return 0.5 * (faces[k] + faces[k + 1]); }
INLINE double outward(int side) { return side == UPPER ? 1 : -1; }
INLINE bool is_on_airfoil(const Tsd *tsd, int column) {
    return column >= tsd->nose && column < tsd->tail;
}

INLINE scalar potential(const View *view, int column, int side, int row) {
    return entry(view, cell_index(view->tsd, column, side, row));
}

/* The disturbance speed on a column's left face. */
INLINE scalar speed(const View *view, int column, int side, int row) {
    const double *x = view->tsd->x;
    scalar rise = potential(view, column, side, row) - potential(view, column - 1, side, row);
    return rise * (2 / (x[column + 1] - x[column - 1]));
}

INLINE scalar soft_floor(scalar value, double floor, double width) {
    return 0.5 * (value + floor + smooth_abs(value - floor, constant(width)));
}

typedef struct {
    scalar speed, mach_squared, momentum, entrainment, kinematic_shape, shape;
} Layer;

/* On a column's right face. Riegels's factor mends the speed where the surface is steep. */
static Layer layer_at(const View *view, int column, int side) {
    const Tsd *tsd = view->tsd;
    Layer layer;
    double slope = tsd->slopes[2 * column + side], mach_squared = tsd->mach * tsd->mach;
    scalar raw = (1 + speed(view, column + 1, side, 0)) * (1 / sqrt(1 + slope * slope));
    layer.speed = -soft_floor(-soft_floor(raw, 0.4, 0.1), -1.5 / sqrt(tsd->mach), 0.1);
    scalar temperature = 1 + 0.2 * mach_squared * (1 - square(layer.speed));
    layer.mach_squared = mach_squared * square(layer.speed) / temperature;
    layer.momentum = exponential(entry(view, layer_index(tsd, column, side, LOG_MOMENTUM)));
    layer.entrainment = exponential(entry(view, layer_index(tsd, column, side, LOG_ENTRAINMENT)));
    /* Head's correlation, held short of separation, where a direct method has no answer. */
    layer.kinematic_shape =
        1.1 + 0.86 * power(soft_floor(layer.entrainment - 3.3, 1.5, 0.3), -0.777);
    layer.shape = (layer.kinematic_shape + 1) * (1 + 0.178 * layer.mach_squared) - 1;
    return layer;
}

static scalar displacement(const View *view, int column, int side) {
    if (column < view->tsd->nose || view->tsd->reynolds == 0) return 0;
    Layer layer = layer_at(view, column, side);
    return layer.shape * layer.momentum;
}

static scalar layer_equation(const View *view, int column, int side, int unknown) {
    const Tsd *tsd = view->tsd;
    scalar own = entry(view, layer_index(tsd, column, side, unknown));
    if (!is_on_airfoil(tsd, column) || tsd->reynolds == 0) return own;
    double length = tsd->x[column + 1] - tsd->x[column];
    if (column == tsd->nose) {
        double flat_plate = 0.036 * length * pow(tsd->reynolds * length, -0.2);
        return own - log(unknown == LOG_MOMENTUM ? flat_plate : FIRST_SHAPE);
    }
    Layer before = layer_at(view, column - 1, side), here = layer_at(view, column, side);
    scalar growth = logarithm(here.momentum / before.momentum);
    scalar acceleration = logarithm(here.speed / before.speed);
    scalar mach_squared = 0.5 * (before.mach_squared + here.mach_squared);
    scalar momentum = 0.5 * (before.momentum + here.momentum);
    if (unknown == LOG_ENTRAINMENT) {
        scalar rate = 0.0306 * power(soft_floor(here.entrainment - 3, 0.3, 0.1), -0.6169);
        return growth + logarithm(here.entrainment / before.entrainment) +
               (1 - mach_squared) * acceleration - length * rate / (momentum * here.entrainment);
    }
    /* Ludwieg and Tillmann's friction, with Winter and Gaudet's factor for compressibility. */
    scalar friction = 0.246 * exponential(-1.561 * here.kinematic_shape) *
                      power(tsd->reynolds * here.speed * momentum, -0.268) /
                      root(1 + 0.2 * mach_squared);
    scalar shape = 0.5 * (before.shape + here.shape);
    return growth + (shape + 2 - mach_squared) * acceleration - 0.5 * length * friction / momentum;
}

/* Engquist and Osher's flux through a column's left face: its supersonic part comes from upwind. */
INLINE scalar flux(const View *view, int column, int side, int row) {
    const Tsd *tsd = view->tsd;
    double sonic = (1 - tsd->mach * tsd->mach) / tsd->nonlinearity;
    scalar here = speed(view, column, side, row) - sonic;
    scalar upwind = column > 1 ? speed(view, column - 1, side, row) - sonic : 0;
    return -0.5 * tsd->nonlinearity *
           (square(if_positive(here, 0, here)) + square(if_positive(upwind, upwind, 0)));
}

/* The speed away from the chord line, on a row's inner face. */
INLINE scalar outflow(const View *view, int column, int side, int row) {
    const Tsd *tsd = view->tsd;
    scalar own = potential(view, column, side, row);
    if (row > 0)
        return (own - potential(view, column, side, row - 1)) *
               (2 / (tsd->y[row + 1] - tsd->y[row - 1]));
    if (is_on_airfoil(tsd, column)) {
        scalar thickening = displacement(view, column, side) - displacement(view, column - 1, side);
        return outward(side) * tsd->slopes[2 * column + side] +
               thickening / (tsd->x[column + 1] - tsd->x[column]);
    }
    scalar jump = column < tsd->nose ? 0 : outward(side) * entry(view, circulation_index(tsd));
    return (own - potential(view, column, 1 - side, 0) - jump) / tsd->y[1];
}

static scalar cell_equation(const View *view, int column, int side, int row) {
    const Tsd *tsd = view->tsd;
    if (column == 0 || column == tsd->columns - 1 || row == tsd->rows - 1) {
        double height = sqrt(1 - tsd->mach * tsd->mach) * middle(tsd->y, row);
        double vortex = outward(side) * atan2(height, 0.25 - middle(tsd->x, column)) / (2 * M_PI);
        return potential(view, column, side, row) - vortex * entry(view, circulation_index(tsd));
    }
    scalar along = flux(view, column + 1, side, row) - flux(view, column, side, row);
    scalar across = outflow(view, column, side, row + 1) - outflow(view, column, side, row);
    return -along * (tsd->y[row + 1] - tsd->y[row]) -
           across * (tsd->x[column + 1] - tsd->x[column]);
}

enum { MOST_INPUTS = 6 + 2 * LAYER_UNKNOWNS };

/* List the unknowns that a cell's equation may depend on; a layer's are among its wall cell's. */
static int list_inputs(const Tsd *tsd, int column, int side, int row, int inputs[MOST_INPUTS]) {
    int count = 0;
    for (int other = column - 2; other <= column + 1; other++)
        if (other >= 0 && other < tsd->columns) inputs[count++] = cell_index(tsd, other, side, row);
    if (row + 1 < tsd->rows) inputs[count++] = cell_index(tsd, column, side, row + 1);
    inputs[count++] =
        row > 0 ? cell_index(tsd, column, side, row - 1) : cell_index(tsd, column, 1 - side, 0);
    for (int other = column - 1; row == 0 && other <= column; other++)
        for (int unknown = 0; other >= 0 && unknown < LAYER_UNKNOWNS; unknown++)
            inputs[count++] = layer_index(tsd, other, side, unknown);
    return count;
}

/* `place` is a row of cells, or minus one minus a layer's unknown. */
static scalar equation(const View *view, int column, int side, int place) {
    return place < 0 ? layer_equation(view, column, side, -1 - place)
                     : cell_equation(view, column, side, place);
}

void evaluate(const Tsd *tsd, const double *state, double *residual, Banded *jacobian,
              double *by_circulation) {
    for (int column = 0; column < tsd->columns; column++) {
        for (int side = LOWER; side <= UPPER; side++) {
            for (int place = -LAYER_UNKNOWNS; place < tsd->rows; place++) {
                int index = place < 0 ? layer_index(tsd, column, side, -1 - place)
                                      : cell_index(tsd, column, side, place);
                View view = {tsd, state, circulation_index(tsd)};
                scalar value = equation(&view, column, side, place);
                residual[index] = creal(value);
                if (!jacobian) continue;
                by_circulation[index] = cimag(value) / STEP;
                int inputs[MOST_INPUTS],
                    count = list_inputs(tsd, column, side, place < 0 ? 0 : place, inputs);
                for (int k = 0; k < count; k++) {
                    view.nudged = inputs[k];
                    *banded_entry(jacobian, index, inputs[k]) =
                        cimag(equation(&view, column, side, place)) / STEP;
                }
            }
        }
    }
}

void report_layers(const Tsd *tsd, const double *state, double *report) {
    View view = {tsd, state, NO_INPUT};
    for (int side = LOWER; side <= UPPER; side++, report += LAYER_REPORT) {
        Layer layer = layer_at(&view, tsd->tail - 1, side);
        report[0] = creal(layer.momentum);
        report[1] = creal(layer.kinematic_shape);
        report[2] = creal(layer.speed);
    }
}
