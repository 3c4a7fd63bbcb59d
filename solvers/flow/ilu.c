#include "ilu.h"

#include <stdlib.h>

#include "blocks.h"
#include "vectorize.h"

/* In three dimensions fill doubles the factors, and saves hardly any iterations. */
enum { HAS_FILL = DIM == 2 };

static int insert_sorted(int *list, int count, int value) {
    int place = count;
    while (place > 0 && list[place - 1] > value) place--;
    if (place > 0 && list[place - 1] == value) return count;
    memmove(list + place + 1, list + place, sizeof(int) * (count - place));
    list[place] = value;
    return count + 1;
}

/* A row holds its node, its neighbours, and as fill the later neighbours of its earlier neighbours.
 */
static int row_pattern(const Graph *graph, int row, int *columns) {
    int count = insert_sorted(columns, 0, row);
    for (int a = graph->starts[row]; a < graph->starts[row + 1]; a++) {
        int pivot = graph->neighbours[a];
        count = insert_sorted(columns, count, pivot);
        for (int b = graph->starts[pivot]; HAS_FILL && pivot < row && b < graph->starts[pivot + 1];
             b++)
            if (graph->neighbours[b] > pivot)
                count = insert_sorted(columns, count, graph->neighbours[b]);
    }
    return count;
}

static bool build_pattern(Ilu *ilu, const Graph *graph) {
    /* The diagonals' array is as long as any row can be, and free until the last loop. */
    for (int row = 0; row < ilu->rows; row++) {
        int count = row_pattern(graph, row, ilu->diagonals);
        if (__builtin_add_overflow(ilu->starts[row], count, &ilu->starts[row + 1])) return false;
    }
    size_t slots = ilu->starts[ilu->rows];
    ilu->columns = malloc(sizeof(int) * slots);
    ilu->blocks = malloc(sizeof(double) * slots * BLOCK);
    ilu->factors = calloc(slots * BLOCK, sizeof(float));
    if (!ilu->columns || !ilu->blocks || !ilu->factors) return false;
    for (int row = 0; row < ilu->rows; row++) {
        row_pattern(graph, row, ilu->columns + ilu->starts[row]);
        ilu->diagonals[row] = (int)((ilu_block(ilu, row, row) - ilu->blocks) / BLOCK);
        ilu->lower_starts[row + 1] =
            ilu->lower_starts[row] + ilu->diagonals[row] - ilu->starts[row];
    }
    return true;
}

bool ilu_create(Ilu *ilu, const Graph *graph, int threads) {
    *ilu = (Ilu){
        .partition = partition_of(graph->nodes, threads),
        .rows = graph->nodes,
        .starts = calloc(graph->nodes + 1, sizeof(int)),
        .diagonals = malloc(sizeof(int) * graph->nodes),
        .lower_starts = calloc(graph->nodes + 1, sizeof(int)),
    };
    return ilu->starts && ilu->diagonals && ilu->lower_starts && build_pattern(ilu, graph);
}

void ilu_free(Ilu *ilu) {
    free(ilu->starts);
    free(ilu->columns);
    free(ilu->diagonals);
    free(ilu->blocks);
    free(ilu->factors);
    free(ilu->lower_starts);
}

void ilu_clear(const Ilu *ilu, Part part) {
    long first = ilu->starts[part.first], end = ilu->starts[part.end];
    memset(ilu->blocks + first * BLOCK, 0, sizeof(double) * (end - first) * BLOCK);
}

void ilu_transpose(const Ilu *ilu) {
    for (int row = 0; row < ilu->rows; row++) {
        for (int slot = ilu->diagonals[row]; slot < ilu->starts[row + 1]; slot++) {
            double *upper = ilu->blocks + (long)slot * BLOCK, was_upper[BLOCK], was_lower[BLOCK];
            double *lower = ilu_block(ilu, ilu->columns[slot], row);
            memcpy(was_upper, upper, sizeof was_upper);
            memcpy(was_lower, lower, sizeof was_lower);
            for (int k = 0; k < BLOCK; k++) {
                int mirrored = k % UNKNOWNS * UNKNOWNS + k / UNKNOWNS;
                upper[k] = was_lower[mirrored];
                lower[k] = was_upper[mirrored];
            }
        }
    }
}

INLINE void eliminate(const Ilu *ilu, int row, int slot) {
    int pivot = ilu->columns[slot], target = slot + 1, end = ilu->starts[row + 1];
    double *lower = ilu->blocks + (long)slot * BLOCK, multiplier[BLOCK];
    const double *inverse = ilu->blocks + (long)ilu->diagonals[pivot] * BLOCK;
    for (int j = 0; j < BLOCK; j += UNKNOWNS)
        store_column(multiplier + j, product(lower, inverse + j));
    memcpy(lower, multiplier, sizeof multiplier);
    for (int source = ilu->diagonals[pivot] + 1; source < ilu->starts[pivot + 1]; source++) {
        while (target < end && ilu->columns[target] < ilu->columns[source]) target++;
        if (target == end || ilu->columns[target] != ilu->columns[source]) continue;
        double *to = ilu->blocks + (long)target * BLOCK;
        const double *from = ilu->blocks + (long)source * BLOCK;
        for (int j = 0; j < BLOCK; j += UNKNOWNS)
            store_column(to + j, difference(load_column(to + j), product(multiplier, from + j)));
    }
}

INLINE float *lower_factor(const Ilu *ilu, int row, int slot) {
    return ilu->factors + ((long)ilu->lower_starts[row] + slot - ilu->starts[row]) * BLOCK;
}

INLINE float *upper_factor(const Ilu *ilu, int row, int slot) {
    const int *lowers = ilu->lower_starts;
    return ilu->factors + ((long)lowers[ilu->rows] + slot - lowers[row + 1]) * BLOCK;
}

INLINE void shorten(const Ilu *ilu, int first, int end, float *factors) {
    const double *blocks = ilu->blocks + (long)first * BLOCK;
    for (int k = 0; k < (end - first) * BLOCK; k++) factors[k] = (float)blocks[k];
}

INLINE bool factorise_rows(const Ilu *ilu, Part part) {
    for (int row = part.first; row < part.end; row++) {
        int first = ilu->starts[row], diagonal = ilu->diagonals[row];
        for (int slot = first; slot < diagonal; slot++)
            if (ilu->columns[slot] >= part.first) eliminate(ilu, row, slot);
        if (!invert(ilu->blocks + (long)diagonal * BLOCK)) return false;
        shorten(ilu, first, diagonal, lower_factor(ilu, row, first));
        shorten(ilu, diagonal, ilu->starts[row + 1], upper_factor(ilu, row, diagonal));
    }
    return true;
}

VECTORIZED static double count_failure(const void *ilu, Part part) {
    return !factorise_rows(ilu, part);
}

bool ilu_factorise(const Ilu *ilu) {
    return for_each_part(ilu->partition, count_failure, ilu) == 0;
}

INLINE Column reduced(Column sum, const float *factor, const double *vector, int node) {
    return difference(sum, short_product(factor, vector + node * UNKNOWNS));
}

INLINE void substitute(const Ilu *ilu, Part part, double *vector) {
    const int *columns = ilu->columns;
    for (int row = part.first; row < part.end; row++) {
        Column sum = load_column(vector + row * UNKNOWNS);
        const float *factor = lower_factor(ilu, row, ilu->starts[row]);
        for (int slot = ilu->starts[row]; slot < ilu->diagonals[row]; slot++, factor += BLOCK)
            if (columns[slot] >= part.first) sum = reduced(sum, factor, vector, columns[slot]);
        store_column(vector + row * UNKNOWNS, sum);
    }
    for (int row = part.end - 1; row >= part.first; row--) {
        double *own = vector + row * UNKNOWNS;
        Column sum = load_column(own);
        int slot = ilu->starts[row + 1] - 1;
        const float *factor = upper_factor(ilu, row, slot);
        for (; slot > ilu->diagonals[row]; slot--, factor -= BLOCK)
            if (columns[slot] < part.end) sum = reduced(sum, factor, vector, columns[slot]);
        store_column(own, sum);
        store_column(own, short_product(factor, own));
    }
}

VECTORIZED static void solve_part(const Ilu *ilu, Part part, double *vector) {
    substitute(ilu, part, vector);
}

void ilu_solve(const Ilu *ilu, Part part, double *vector) { solve_part(ilu, part, vector); }
