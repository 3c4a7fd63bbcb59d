#include "multigrid.h"

#include <stdlib.h>

#include "blocks.h"
#include "vectorize.h"

enum { COARSEST_LEVEL = 200 }; /* nodes */
/* A correction that is constant on each group overshoots, and the more so the more levels add up.
 * In a shallower cycle, damping it costs iterations. */
enum { DAMPED_DEPTH = 6 }; /* levels */
#define DAMPING 0.8

static bool create_lumped(Sparse *lumped, const Graph *graph, const int *groups) {
    size_t most = (size_t)graph->starts[graph->nodes] + graph->nodes;
    int *starts = lumped->starts = calloc(graph->nodes + 1, sizeof(int));
    int *columns = lumped->columns = malloc(sizeof(int) * most);
    if (!starts || !columns) return false;
    for (int row = 0, end = 0; row < graph->nodes; starts[++row] = end) {
        columns[end++] = groups[row];
        for (int link = graph->starts[row]; link < graph->starts[row + 1]; link++) {
            int slot = starts[row];
            columns[end] = groups[graph->neighbours[link]];
            while (columns[slot] != columns[end]) slot++;
            end += slot == end;
        }
    }
    lumped->blocks = calloc((size_t)starts[graph->nodes] * BLOCK, sizeof(float));
    return lumped->blocks;
}

static Level *create_level(const Graph *graph, int threads, bool has_coarser) {
    Level *level = calloc(1, sizeof(Level));
    if (!level) return NULL;
    bool is_built = ilu_create(&level->matrix, graph, threads);
    if (is_built && has_coarser) {
        Graph coarse = {0};
        level->groups = malloc(sizeof(int) * graph->nodes);
        is_built = level->groups && graph_agglomerate(&coarse, graph, level->groups) &&
                   create_lumped(&level->lumped, graph, level->groups) &&
                   (level->correction = malloc(sizeof(double) * coarse.nodes * UNKNOWNS));
        /* A graph in many pieces, or a star, stops shrinking. */
        bool goes_on = coarse.nodes > COARSEST_LEVEL && 2 * coarse.nodes < graph->nodes;
        is_built = is_built && (level->coarser = create_level(&coarse, threads, goes_on));
        graph_free(&coarse);
    }
    if (is_built) return level;
    multigrid_free(level);
    return NULL;
}

Level *multigrid_create(const Flow *flow, bool is_multilevel) {
    Graph graph;
    Level *level = NULL;
    if (graph_of_mesh(&graph, flow))
        level = create_level(&graph, flow->partition.threads, is_multilevel);
    graph_free(&graph);
    int depth = 0;
    for (const Level *each = level; each; each = each->coarser) depth++;
    for (Level *each = level; each; each = each->coarser)
        each->damping = depth < DAMPED_DEPTH ? 1 : DAMPING;
    return level;
}

void multigrid_free(Level *level) {
    if (!level) return;
    multigrid_free(level->coarser);
    ilu_free(&level->matrix);
    free(level->lumped.starts);
    free(level->lumped.columns);
    free(level->lumped.blocks);
    free(level->groups);
    free(level->correction);
    free(level);
}

/* A group is summed in the order of its nodes, so here the threads may decide the parts. */
static Partition groups_by_thread(const Level *level) {
    int threads = level->matrix.partition.threads;
    return (Partition){level->coarser->matrix.rows, threads, threads};
}

INLINE void coarsen_row(const Level *level, int row) {
    const Ilu *fine = &level->matrix;
    const Sparse *lumped = &level->lumped;
    for (int slot = lumped->starts[row]; slot < lumped->starts[row + 1]; slot++) {
        double sum[BLOCK] = {0};
        for (int from = fine->starts[row]; from < fine->starts[row + 1]; from++)
            if (level->groups[fine->columns[from]] == lumped->columns[slot])
                for (int k = 0; k < BLOCK; k++) sum[k] += fine->blocks[(long)from * BLOCK + k];
        double *block =
            ilu_block(&level->coarser->matrix, level->groups[row], lumped->columns[slot]);
        for (int k = 0; k < BLOCK; k++) block[k] += sum[k];
        for (int k = 0; k < BLOCK; k++) lumped->blocks[(long)slot * BLOCK + k] = (float)sum[k];
    }
}

VECTORIZED static double coarsen(const void *context, Part groups) {
    const Level *level = context;
    ilu_clear(&level->coarser->matrix, groups);
    for (int row = 0; row < level->matrix.rows; row++)
        if (owns(groups, level->groups[row])) coarsen_row(level, row);
    return 0;
}

bool multigrid_factorise(const Level *level) {
    for (; level; level = level->coarser) {
        if (level->coarser) for_each_part(groups_by_thread(level), coarsen, level);
        if (!ilu_factorise(&level->matrix)) return false;
    }
    return true;
}

typedef struct {
    const Level *level;
    double *vector;
} Visit;

VECTORIZED static double sum_groups(const void *context, Part groups) {
    const Visit *visit = context;
    const Level *level = visit->level;
    double *restrict sums = level->correction;
    memset(sums + groups.first * UNKNOWNS, 0,
           sizeof(double) * (groups.end - groups.first) * UNKNOWNS);
    for (int row = 0; row < level->matrix.rows; row++)
        if (owns(groups, level->groups[row]))
            for (int k = 0; k < UNKNOWNS; k++)
                sums[level->groups[row] * UNKNOWNS + k] +=
                    level->damping * visit->vector[row * UNKNOWNS + k];
    return 0;
}

/* Leave in a right side what the coarser level's correction does not account for. */
INLINE void subtract_corrected(const Level *level, Part part, double *vector) {
    const Sparse *lumped = &level->lumped;
    for (int row = part.first; row < part.end; row++) {
        Column sum = load_column(vector + row * UNKNOWNS);
        for (int slot = lumped->starts[row]; slot < lumped->starts[row + 1]; slot++) {
            const double *correction = level->correction + lumped->columns[slot] * UNKNOWNS;
            sum = difference(sum, short_product(lumped->blocks + (long)slot * BLOCK, correction));
        }
        store_column(vector + row * UNKNOWNS, sum);
    }
}

VECTORIZED static double smooth(const void *context, Part part) {
    const Visit *visit = context;
    const Level *level = visit->level;
    double *restrict vector = visit->vector;
    if (level->coarser) subtract_corrected(level, part, vector);
    ilu_solve(&level->matrix, part, vector);
    for (int row = part.first; level->coarser && row < part.end; row++)
        for (int k = 0; k < UNKNOWNS; k++)
            vector[row * UNKNOWNS + k] += level->correction[level->groups[row] * UNKNOWNS + k];
    return 0;
}

void multigrid_cycle(const Level *level, double *vector) {
    Visit visit = {level, vector};
    if (level->coarser) {
        for_each_part(groups_by_thread(level), sum_groups, &visit);
        multigrid_cycle(level->coarser, level->correction);
    }
    for_each_part(level->matrix.partition, smooth, &visit);
}
