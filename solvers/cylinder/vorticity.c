#include "vorticity.h"

#include <string.h>

#include "vectorize.h"

enum { HALO = 2 };
typedef double Ring[MOST_LINES + 2 * HALO];

/* Copy a ring with its periodic neighbours, so that the loop round it needs no wrapping. */
static inline const double *unrolled(const double *field, int ring, int lines, double *copy) {
    const double *row = field + (long)ring * lines;
    memcpy(copy, row + lines - HALO, sizeof(double) * HALO);
    memcpy(copy + HALO, row, sizeof(double) * lines);
    memcpy(copy + HALO + lines, row, sizeof(double) * HALO);
    return copy + HALO;
}

/* Twelve times Arakawa's Jacobian, which conserves energy and enstrophy. Index 0 is inward. */
static inline double jacobian(const double *const s[3], const double *const w[3], int j) {
    double plain = (s[2][j] - s[0][j]) * (w[1][j + 1] - w[1][j - 1]) -
                   (s[1][j + 1] - s[1][j - 1]) * (w[2][j] - w[0][j]);
    double by_stream =
        s[2][j] * (w[2][j + 1] - w[2][j - 1]) - s[0][j] * (w[0][j + 1] - w[0][j - 1]) -
        s[1][j + 1] * (w[2][j + 1] - w[0][j + 1]) + s[1][j - 1] * (w[2][j - 1] - w[0][j - 1]);
    double by_vorticity =
        w[1][j + 1] * (s[2][j + 1] - s[0][j + 1]) - w[1][j - 1] * (s[2][j - 1] - s[0][j - 1]) -
        w[2][j] * (s[2][j + 1] - s[2][j - 1]) + w[0][j] * (s[0][j + 1] - s[0][j - 1]);
    return plain + by_stream + by_vorticity;
}

VECTORIZED static void rate_on_rings(const Rings *grid, const double *stream,
                                     const double *vorticity, double *rate) {
    const int rings = grid->rings, lines = grid->lines;
    Ring streams[3], vorticities[3];
    const double *s[3], *w[3];
    memset(rate, 0, sizeof(double) * lines);
    memset(rate + (long)(rings - 1) * lines, 0, sizeof(double) * lines);
    for (int ring = 0; ring < 2; ring++) {
        s[ring + 1] = unrolled(stream, ring, lines, streams[ring]);
        w[ring + 1] = unrolled(vorticity, ring, lines, vorticities[ring]);
    }
    for (int ring = 1; ring < rings - 1; ring++) {
        s[0] = s[1], s[1] = s[2], w[0] = w[1], w[1] = w[2];
        s[2] = unrolled(stream, ring + 1, lines, streams[(ring + 1) % 3]);
        w[2] = unrolled(vorticity, ring + 1, lines, vorticities[(ring + 1) % 3]);
        const double *far_in = vorticity + (long)(ring > 1 ? ring - 2 : 0) * lines;
        const double *far_out = vorticity + (long)(ring < rings - 2 ? ring + 2 : ring + 1) * lines;
        double c[RING_SIZE], *restrict out = rate + (long)ring * lines;
        memcpy(c, grid->coefficients + ring * RING_SIZE, sizeof c);
#pragma omp simd
        for (int j = 0; j < lines; j++) {
            double own = w[1][j], beside = w[1][j - 1] + w[1][j + 1];
            double diffusion = c[INWARD] * (w[0][j] - own) + c[OUTWARD] * (w[2][j] - own) +
                               c[AROUND] * (beside - 2 * own);
            double around = w[1][j - 2] + w[1][j + 2] - 4 * beside + 6 * own;
            double across = far_in[j] + far_out[j] - 4 * (w[0][j] + w[2][j]) + 6 * own;
            out[j] = c[ADVECTION] * jacobian(s, w, j) + diffusion - c[SMOOTH_AROUND] * around -
                     c[SMOOTH_ACROSS] * across - c[SPONGE] * own;
        }
    }
}

void vorticity_rate(const Rings *grid, const double *stream, const double *vorticity,
                    double *rate) {
    rate_on_rings(grid, stream, vorticity, rate);
}

VECTORIZED static void sweep_columns(int rings, int width, const double *below,
                                     const double *pivots, const double *above, double *columns) {
    for (int j = 0; j < width; j++) columns[j] *= pivots[j];
    for (long row = width; row < (long)rings * width; row += width)
#pragma omp simd
        for (long k = row; k < row + width; k++)
            columns[k] = (columns[k] - below[k] * columns[k - width]) * pivots[k];
    for (long row = (long)(rings - 2) * width; row >= 0; row -= width)
#pragma omp simd
        for (long k = row; k < row + width; k++) columns[k] -= above[k] * columns[k + width];
}

void solve_columns(int rings, int width, const double *below, const double *pivots,
                   const double *above, double *columns) {
    sweep_columns(rings, width, below, pivots, above, columns);
}
