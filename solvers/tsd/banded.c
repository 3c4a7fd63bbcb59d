#include "banded.h"

#include <math.h>

#include "vectorize.h"

static inline int smaller(int a, int b) { return a < b ? a : b; }

VECTORIZED static bool eliminate(Banded *matrix) {
    for (int pivot = 0; pivot < matrix->size; pivot++) {
        const double *restrict source = banded_entry(matrix, pivot, pivot);
        double inverse = 1 / source[0];
        if (!isfinite(inverse)) return false;
        int remaining = matrix->size - 1 - pivot, width = smaller(matrix->above, remaining);
        for (int row = pivot + 1; row <= pivot + smaller(matrix->below, remaining); row++) {
            double *restrict target = banded_entry(matrix, row, pivot);
            if (target[0] == 0)
                continue; /* the outer half of the band fills only where it is supersonic */
            double share = target[0] *= inverse;
            for (int k = 1; k <= width; k++) target[k] -= share * source[k];
        }
    }
    return true;
}

bool banded_factorise(Banded *matrix) { return eliminate(matrix); }

VECTORIZED static void substitute(const Banded *matrix, double *vector) {
    for (int row = 0; row < matrix->size; row++) {
        const double *entries = banded_entry(matrix, row, 0);
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (int k = row - smaller(matrix->below, row); k < row; k++) sum += entries[k] * vector[k];
        vector[row] -= sum;
    }
    for (int row = matrix->size - 1; row >= 0; row--) {
        const double *entries = banded_entry(matrix, row, 0);
        int end = smaller(row + matrix->above + 1, matrix->size);
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (int k = row + 1; k < end; k++) sum += entries[k] * vector[k];
        vector[row] = (vector[row] - sum) / entries[row];
    }
}

void banded_solve(const Banded *matrix, double *vector) { substitute(matrix, vector); }
