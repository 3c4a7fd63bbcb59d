/* Work on runs of consecutive nodes, side by side.
 *
 * The parts depend on the number of nodes alone, each writes only to its own nodes, and sums are
 * taken in their order. So no answer depends on the number of threads, to the last bit.
 */
#ifndef AMF_PARTS_H
#define AMF_PARTS_H

#include <stdbool.h>

enum { MOST_PARTS = 64 };

typedef struct {
    int nodes, count, threads;
} Partition;

typedef struct {
    int index, first, end;
} Part;

typedef double Work(const void *context, Part part);

Partition partition_of(int nodes, int threads);
Part part_of(Partition partition, int index);
/* Returns the sum of what `work` returns. */
double for_each_part(Partition partition, Work *work, const void *context);

static inline bool owns(Part part, int node) { return part.first <= node && node < part.end; }

#endif
