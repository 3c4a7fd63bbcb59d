/* The vorticity equation on a polar grid. A field has a row per ring, the wall's first. */
#ifndef AMF_VORTICITY_H
#define AMF_VORTICITY_H

/* What a ring needs, as numbers per ring, in this order. */
enum { ADVECTION, INWARD, OUTWARD, AROUND, SMOOTH_AROUND, SMOOTH_ACROSS, SPONGE, RING_SIZE };
enum { FEWEST_LINES = 8, MOST_LINES = 4096 };

typedef struct {
    int rings, lines;
    const double *coefficients;
} Rings;

/* The rate of change of `vorticity`, carried by `stream`; zero on the first and last ring. */
void vorticity_rate(const Rings *grid, const double *stream, const double *vorticity, double *rate);

/* Solve a factorised tridiagonal system across the rings for each of `width` columns, in place. */
void solve_columns(int rings, int width, const double *below, const double *pivots,
                   const double *above, double *columns);

#endif
