#include "ilu.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "vectorize.h"

#define INLINE static inline __attribute__((always_inline))

typedef struct {
    int *starts, *neighbours;
} Graph;

static bool build_graph(Graph *graph, int nodes, int edges, const int32_t *ends) {
    graph->starts = calloc(nodes + 2, sizeof(int));
    graph->neighbours = malloc(sizeof(int) * 2 * edges);
    if (!graph->starts || !graph->neighbours) return false;
    for (int k = 0; k < 2 * edges; k++) graph->starts[ends[k] + 2]++;
    for (int node = 0; node < nodes; node++) graph->starts[node + 2] += graph->starts[node + 1];
    for (int k = 0; k < 2 * edges; k++)
        graph->neighbours[graph->starts[ends[k] + 1]++] = ends[k ^ 1];
    return true;
}

static int insert_sorted(int *list, int count, int value) {
    int place = count;
    while (place > 0 && list[place - 1] > value) place--;
    if (place > 0 && list[place - 1] == value) return count;
    memmove(list + place + 1, list + place, sizeof(int) * (count - place));
    list[place] = value;
    return count + 1;
}

/* A row holds its node, its neighbours, and the later neighbours of its earlier neighbours. */
static int row_pattern(const Graph *graph, int row, int *columns) {
    int count = insert_sorted(columns, 0, row);
    for (int a = graph->starts[row]; a < graph->starts[row + 1]; a++) {
        int pivot = graph->neighbours[a];
        count = insert_sorted(columns, count, pivot);
        for (int b = graph->starts[pivot]; pivot < row && b < graph->starts[pivot + 1]; b++)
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
    }
    return true;
}

bool ilu_create(Ilu *ilu, int nodes, int edges, const int32_t *ends) {
    Graph graph = {0};
    *ilu = (Ilu){
        .rows = nodes,
        .starts = calloc(nodes + 1, sizeof(int)),
        .diagonals = malloc(sizeof(int) * nodes),
    };
    bool is_built = ilu->starts && ilu->diagonals && build_graph(&graph, nodes, edges, ends) &&
                    build_pattern(ilu, &graph);
    free(graph.starts);
    free(graph.neighbours);
    return is_built;
}

void ilu_free(Ilu *ilu) {
    free(ilu->starts);
    free(ilu->columns);
    free(ilu->diagonals);
    free(ilu->blocks);
    free(ilu->factors);
}

void ilu_clear(Ilu *ilu) {
    memset(ilu->blocks, 0, sizeof(double) * ilu->starts[ilu->rows] * BLOCK);
}

void ilu_transpose(Ilu *ilu) {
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

/* A block's column: four entries in one register, and any others beside it. */
typedef double Four __attribute__((vector_size(4 * sizeof(double))));
typedef struct {
    Four head;
    double tail[UNKNOWNS - 4 + 1];
} Column;

INLINE Column load_column(const double *from) {
    Column column = {{from[0], from[1], from[2], from[3]}, {0}};
    for (int k = 4; k < UNKNOWNS; k++) column.tail[k - 4] = from[k];
    return column;
}

INLINE void store_column(double *to, Column column) {
    memcpy(to, &column.head, sizeof column.head);
    for (int k = 4; k < UNKNOWNS; k++) to[k] = column.tail[k - 4];
}

/* The product of a block, of doubles or floats, with a vector. */
#define DEFINE_PRODUCT(name, type)                                                      \
    INLINE Column name(const type *block, const double *vector) {                       \
        Column sum = {{0}, {0}};                                                        \
        _Pragma("GCC unroll 6") for (int j = 0; j < UNKNOWNS; j++, block += UNKNOWNS) { \
            sum.head += (Four){block[0], block[1], block[2], block[3]} * vector[j];     \
            for (int k = 4; k < UNKNOWNS; k++) sum.tail[k - 4] += block[k] * vector[j]; \
        }                                                                               \
        return sum;                                                                     \
    }
DEFINE_PRODUCT(product, double)
DEFINE_PRODUCT(short_product, float)

INLINE Column difference(Column a, Column b) {
    a.head -= b.head;
    for (int k = 4; k < UNKNOWNS; k++) a.tail[k - 4] -= b.tail[k - 4];
    return a;
}

/* Gauss-Jordan by columns, with partial pivoting. */
INLINE bool invert(double *block) {
    double work[UNKNOWNS][2 * UNKNOWNS] = {{0}}, pivot_column[2 * UNKNOWNS];
    for (int j = 0; j < UNKNOWNS; j++) {
        memcpy(work[j], block + j * UNKNOWNS, sizeof(double) * UNKNOWNS);
        work[j][UNKNOWNS + j] = 1;
    }
    for (int i = 0; i < UNKNOWNS; i++) {
        int best = i;
        for (int j = i + 1; j < UNKNOWNS; j++)
            if (fabs(work[j][i]) > fabs(work[best][i])) best = j;
        double scale = 1 / work[best][i];
        if (!isfinite(scale)) return false;
        for (int k = 0; k < 2 * UNKNOWNS; k++) pivot_column[k] = work[best][k] * scale;
        memmove(work[best], work[i], sizeof pivot_column);
        for (int j = 0; j < UNKNOWNS; j++) {
            double share = work[j][i];
            for (int k = 0; k < 2 * UNKNOWNS; k++) work[j][k] -= share * pivot_column[k];
        }
        memcpy(work[i], pivot_column, sizeof pivot_column);
    }
    for (int j = 0; j < UNKNOWNS; j++)
        memcpy(block + j * UNKNOWNS, work[j] + UNKNOWNS, sizeof(double) * UNKNOWNS);
    return true;
}

INLINE void eliminate(Ilu *ilu, int row, int slot) {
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

VECTORIZED static bool factorise_rows(Ilu *ilu) {
    for (int row = 0; row < ilu->rows; row++) {
        for (int slot = ilu->starts[row]; slot < ilu->diagonals[row]; slot++)
            eliminate(ilu, row, slot);
        if (!invert(ilu->blocks + (long)ilu->diagonals[row] * BLOCK)) return false;
        for (long k = (long)ilu->starts[row] * BLOCK; k < (long)ilu->starts[row + 1] * BLOCK; k++)
            ilu->factors[k] = (float)ilu->blocks[k];
    }
    return true;
}

bool ilu_factorise(Ilu *ilu) { return factorise_rows(ilu); }

INLINE Column reduced(const Ilu *ilu, Column sum, int slot, const double *vector) {
    const float *block = ilu->factors + (long)slot * BLOCK;
    return difference(sum, short_product(block, vector + ilu->columns[slot] * UNKNOWNS));
}

VECTORIZED static void substitute(const Ilu *ilu, double *vector) {
    for (int row = 0; row < ilu->rows; row++) {
        Column sum = load_column(vector + row * UNKNOWNS);
        for (int slot = ilu->starts[row]; slot < ilu->diagonals[row]; slot++)
            sum = reduced(ilu, sum, slot, vector);
        store_column(vector + row * UNKNOWNS, sum);
    }
    for (int row = ilu->rows - 1; row >= 0; row--) {
        double *own = vector + row * UNKNOWNS;
        Column sum = load_column(own);
        for (int slot = ilu->starts[row + 1] - 1; slot > ilu->diagonals[row]; slot--)
            sum = reduced(ilu, sum, slot, vector);
        store_column(own, sum);
        store_column(own, short_product(ilu->factors + (long)ilu->diagonals[row] * BLOCK, own));
    }
}

void ilu_solve(const Ilu *ilu, double *vector) { substitute(ilu, vector); }
