#include "krylov.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "vectorize.h"

enum { CHUNK = 2048 }; /* entries of the new direction that stay in the first cache level */

typedef struct {
    long size;
    float *basis;
    double *work, *product, *triangle;
    double cosines[MOST_DIRECTIONS], sines[MOST_DIRECTIONS], misfit[MOST_DIRECTIONS + 1];
} Arnoldi;

/* Classical Gram-Schmidt against the first `count` directions; returns the length that is left. */
VECTORIZED static double orthogonalise(const Arnoldi *arnoldi, int count, double *shares) {
    long size = arnoldi->size;
    float *fresh = arnoldi->basis + count * size;
    memset(shares, 0, sizeof(double) * count);
    for (long first = 0; first < size; first += CHUNK) {
        long last = first + CHUNK < size ? first + CHUNK : size;
        for (int j = 0; j < count; j++) {
            const float *direction = arnoldi->basis + j * size;
            float sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(32)
            for (long k = first; k < last; k++) sum += direction[k] * fresh[k];
            shares[j] += sum;
        }
    }
    double squares = 0;
    for (long last = size; last > 0; last -= CHUNK) {
        long first = last > CHUNK ? last - CHUNK : 0;
        for (int j = 0; j < count; j++) {
            const float *direction = arnoldi->basis + j * size, share = (float)shares[j];
#pragma omp simd
            for (long k = first; k < last; k++) fresh[k] -= share * direction[k];
        }
#pragma omp simd reduction(+ : squares)
        for (long k = first; k < last; k++) squares += (double)fresh[k] * fresh[k];
    }
    float scale = squares > 0 ? (float)(1 / sqrt(squares)) : 0;
    for (long k = 0; k < size; k++) fresh[k] *= scale;
    return sqrt(squares);
}

VECTORIZED static double extend(const LinearSystem *system, Arnoldi *arnoldi, int step,
                                double *column) {
    long size = arnoldi->size;
    const float *latest = arnoldi->basis + step * size;
    float *fresh = arnoldi->basis + (step + 1) * size;
    for (long k = 0; k < size; k++) arnoldi->work[k] = latest[k] / system->scales[k];
    ilu_solve(system->preconditioner, arnoldi->work);
    system->apply(system->context, arnoldi->work, arnoldi->product);
    /* The product is near `latest`. Taking that out first spares Gram-Schmidt the cancellation. */
    for (long k = 0; k < size; k++)
        fresh[k] = (float)(arnoldi->product[k] * system->scales[k] - latest[k]);
    double length = orthogonalise(arnoldi, step + 1, column);
    column[step] += 1;
    return length;
}

static void rotate(Arnoldi *arnoldi, int step, double *column, double below) {
    for (int j = 0; j < step; j++) {
        double upper = arnoldi->cosines[j] * column[j] + arnoldi->sines[j] * column[j + 1];
        column[j + 1] = arnoldi->cosines[j] * column[j + 1] - arnoldi->sines[j] * column[j];
        column[j] = upper;
    }
    double length = hypot(column[step], below);
    arnoldi->cosines[step] = column[step] / length;
    arnoldi->sines[step] = below / length;
    column[step] = length;
    arnoldi->misfit[step + 1] = -arnoldi->sines[step] * arnoldi->misfit[step];
    arnoldi->misfit[step] *= arnoldi->cosines[step];
}

VECTORIZED static void combine(Arnoldi *arnoldi, int steps, int limit, double *solution) {
    for (int j = steps - 1; j >= 0; j--) {
        const double *column = arnoldi->triangle + j * limit;
        double share = arnoldi->misfit[j] / column[j];
        for (int i = 0; i < j; i++) arnoldi->misfit[i] -= share * column[i];
        const float *direction = arnoldi->basis + j * arnoldi->size;
        for (long k = 0; k < arnoldi->size; k++) solution[k] += share * direction[k];
    }
}

static Progress iterate(const LinearSystem *system, Arnoldi *arnoldi, const double *right_side,
                        double tolerance, int limit, double *solution) {
    long size = arnoldi->size;
    double length = 0;
    for (long k = 0; k < size; k++) length += pow(right_side[k] * system->scales[k], 2);
    length = sqrt(length);
    if (length == 0) return (Progress){0, 0};
    for (long k = 0; k < size; k++)
        arnoldi->basis[k] = (float)(right_side[k] * system->scales[k] / length);

    int steps = 0;
    for (arnoldi->misfit[0] = 1; steps < limit && fabs(arnoldi->misfit[steps]) > tolerance;
         steps++) {
        double *column = arnoldi->triangle + steps * limit;
        rotate(arnoldi, steps, column, extend(system, arnoldi, steps, column));
    }
    combine(arnoldi, steps, limit, solution);
    for (long k = 0; k < size; k++) solution[k] *= length / system->scales[k];
    ilu_solve(system->preconditioner, solution);
    return (Progress){steps, fabs(arnoldi->misfit[steps])};
}

Progress gmres(const LinearSystem *system, const double *right_side, double tolerance, int limit,
               double *solution) {
    long size = (long)system->preconditioner->rows * UNKNOWNS;
    Arnoldi arnoldi = {
        .size = size,
        .basis = malloc(sizeof(float) * size * (limit + 1)),
        .work = malloc(sizeof(double) * size),
        .product = malloc(sizeof(double) * size),
        .triangle = malloc(sizeof(double) * limit * limit),
    };
    Progress progress = {-1, 1};
    memset(solution, 0, sizeof(double) * size);
    if (arnoldi.basis && arnoldi.work && arnoldi.product && arnoldi.triangle)
        progress = iterate(system, &arnoldi, right_side, tolerance, limit, solution);
    free(arnoldi.basis);
    free(arnoldi.work);
    free(arnoldi.product);
    free(arnoldi.triangle);
    return progress;
}
