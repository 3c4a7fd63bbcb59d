#include "krylov.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "vectorize.h"

enum { CHUNK = 2048 }; /* entries of the new direction that stay in the first cache level */

typedef struct {
    const LinearSystem *system;
    long size;
    int steps; /* so far; the direction of that number is the latest */
    float *basis;
    double *work, *product, *triangle;
    double (*partial_shares)[MOST_DIRECTIONS]; /* one row for each part */
    const double *shares;                      /* of each direction, to take out or to add up */
    double fresh_scale;
    double cosines[MOST_DIRECTIONS], sines[MOST_DIRECTIONS], misfit[MOST_DIRECTIONS + 1];
} Arnoldi;

static float *direction(const Arnoldi *arnoldi, int index) {
    return arnoldi->basis + index * arnoldi->size;
}

/* Give the latest direction unit length, and hand it to the preconditioner. */
VECTORIZED static double unscale_latest(const void *context, Part part) {
    const Arnoldi *arnoldi = context;
    float *latest = direction(arnoldi, arnoldi->steps), scale = (float)arnoldi->fresh_scale;
    for (long k = part.first * UNKNOWNS; k < part.end * UNKNOWNS; k++)
        arnoldi->work[k] = (latest[k] *= scale) / arnoldi->system->scales[k];
    return 0;
}

/* The first half of classical Gram-Schmidt. */
VECTORIZED static double measure_shares(const void *context, Part part) {
    const Arnoldi *arnoldi = context;
    const float *latest = direction(arnoldi, arnoldi->steps);
    float *fresh = direction(arnoldi, arnoldi->steps + 1);
    double *shares =
        memset(arnoldi->partial_shares[part.index], 0, sizeof(double) * (arnoldi->steps + 1));
    for (long first = part.first * UNKNOWNS, end = part.end * UNKNOWNS; first < end;
         first += CHUNK) {
        long last = first + CHUNK < end ? first + CHUNK : end;
        /* The product is near `latest`. Taking that out first spares the sums the cancellation. */
        for (long k = first; k < last; k++)
            fresh[k] = (float)(arnoldi->product[k] * arnoldi->system->scales[k] - latest[k]);
        for (int j = 0; j <= arnoldi->steps; j++) {
            const float *earlier = direction(arnoldi, j);
            float sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(32)
            for (long k = first; k < last; k++) sum += earlier[k] * fresh[k];
            shares[j] += sum;
        }
    }
    return 0;
}

/* The second half; returns the sum of the squares that are left. */
VECTORIZED static double remove_shares(const void *context, Part part) {
    const Arnoldi *arnoldi = context;
    float *fresh = direction(arnoldi, arnoldi->steps + 1);
    double squares = 0;
    for (long last = part.end * UNKNOWNS, start = part.first * UNKNOWNS; last > start;
         last -= CHUNK) {
        long first = last - CHUNK > start ? last - CHUNK : start;
        for (int j = 0; j <= arnoldi->steps; j++) {
            const float *earlier = direction(arnoldi, j), share = (float)arnoldi->shares[j];
#pragma omp simd
            for (long k = first; k < last; k++) fresh[k] -= share * earlier[k];
        }
#pragma omp simd reduction(+ : squares)
        for (long k = first; k < last; k++) squares += (double)fresh[k] * fresh[k];
    }
    return squares;
}

static void precondition(const LinearSystem *system, double *vector) {
    multigrid_cycle(system->preconditioner, vector);
    clear_fixed(system->flow, vector); /* the coarser levels know no walls */
}

/* Add a direction, and fill its column of the Hessenberg matrix but for the entry returned. */
static double extend(Arnoldi *arnoldi, double *column) {
    const LinearSystem *system = arnoldi->system;
    Partition partition = system->flow->partition;
    for_each_part(partition, unscale_latest, arnoldi);
    precondition(system, arnoldi->work);
    system->apply(system->context, arnoldi->work, arnoldi->product);
    for_each_part(partition, measure_shares, arnoldi);
    for (int j = 0; j <= arnoldi->steps; j++) {
        column[j] = 0;
        for (int part = 0; part < partition.count; part++)
            column[j] += arnoldi->partial_shares[part][j];
    }
    arnoldi->shares = column;
    double length = sqrt(for_each_part(partition, remove_shares, arnoldi));
    arnoldi->fresh_scale = length > 0 ? 1 / length : 0;
    column[arnoldi->steps] += 1;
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

VECTORIZED static double combine(const void *context, Part part) {
    const Arnoldi *arnoldi = context;
    double *restrict sum = arnoldi->work;
    for (long first = part.first * UNKNOWNS, end = part.end * UNKNOWNS; first < end;
         first += CHUNK) {
        long last = first + CHUNK < end ? first + CHUNK : end;
        for (long k = first; k < last; k++) sum[k] = 0;
        for (int j = 0; j < arnoldi->steps; j++) {
            const float *earlier = direction(arnoldi, j);
            for (long k = first; k < last; k++) sum[k] += arnoldi->shares[j] * earlier[k];
        }
        for (long k = first; k < last; k++) sum[k] /= arnoldi->system->scales[k];
    }
    return 0;
}

static Progress iterate(Arnoldi *arnoldi, const double *right_side, double tolerance, int limit) {
    const LinearSystem *system = arnoldi->system;
    double length = 0, *misfit = arnoldi->misfit;
    for (long k = 0; k < arnoldi->size; k++) length += pow(right_side[k] * system->scales[k], 2);
    length = sqrt(length);
    for (long k = 0; length != 0 && k < arnoldi->size; k++)
        arnoldi->basis[k] = (float)(right_side[k] * system->scales[k] / length);

    misfit[0] = length;
    for (; arnoldi->steps < limit && fabs(misfit[arnoldi->steps]) > tolerance * length;
         arnoldi->steps++) {
        double *column = arnoldi->triangle + arnoldi->steps * limit;
        rotate(arnoldi, arnoldi->steps, column, extend(arnoldi, column));
    }
    for (int j = arnoldi->steps - 1; j >= 0; j--) {
        const double *column = arnoldi->triangle + j * limit;
        misfit[j] /= column[j];
        for (int i = 0; i < j; i++) misfit[i] -= misfit[j] * column[i];
    }
    arnoldi->shares = misfit;
    for_each_part(system->flow->partition, combine, arnoldi);
    precondition(system, arnoldi->work);
    return (Progress){arnoldi->steps, length == 0 ? 0 : fabs(misfit[arnoldi->steps]) / length};
}

static float *with_room(Basis *basis, int directions, long size) {
    if (basis->directions < directions) {
        free(basis->entries);
        basis->entries = malloc(sizeof(float) * size * directions);
        basis->directions = basis->entries ? directions : 0;
    }
    return basis->entries;
}

Progress gmres(const LinearSystem *system, const double *right_side, double tolerance, int limit,
               double *solution) {
    long size = (long)system->flow->nodes * UNKNOWNS;
    Arnoldi arnoldi = {
        .system = system,
        .size = size,
        .basis = with_room(system->basis, limit + 1, size),
        .work = solution,
        .product = malloc(sizeof(double) * size),
        .triangle = malloc(sizeof(double) * limit * limit),
        .partial_shares = malloc(sizeof(double[MOST_DIRECTIONS]) * system->flow->partition.count),
        .fresh_scale = 1,
    };
    Progress progress = {-1, 1};
    if (arnoldi.basis && arnoldi.product && arnoldi.triangle && arnoldi.partial_shares)
        progress = iterate(&arnoldi, right_side, tolerance, limit);
    free(arnoldi.product);
    free(arnoldi.triangle);
    free(arnoldi.partial_shares);
    return progress;
}
