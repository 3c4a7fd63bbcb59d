/* POSIX threads, not OpenMP: its library would pin every serial run to one core wherever
 * OMP_PROC_BIND is set, as on many clusters. */
#include "parts.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stddef.h>

/* The incomplete factors leave out what links two parts, so parts must not be small.
 * The first cut comes sooner: it costs least, and without it the coarser levels hold threads up. */
enum { LEAST_NODES = 12500, LEAST_NODES_FOR_TWO = 12000 };

Partition partition_of(int nodes, int threads) {
    int count = nodes < LEAST_NODES_FOR_TWO ? 1 : 2;
    while (count < MOST_PARTS && nodes / (2 * count) >= LEAST_NODES) count *= 2;
    return (Partition){nodes, count, threads < count ? threads : count};
}

Part part_of(Partition partition, int index) {
    long nodes = partition.nodes;
    return (Part){index, (int)(nodes * index / partition.count),
                  (int)(nodes * (index + 1) / partition.count)};
}

typedef struct {
    Partition partition;
    Work *work;
    const void *context;
    atomic_int next;
    double results[MOST_PARTS];
} Queue;

static void *serve(void *argument) {
    Queue *queue = argument;
    for (int index; (index = queue->next++) < queue->partition.count;)
        queue->results[index] = queue->work(queue->context, part_of(queue->partition, index));
    return NULL;
}

double for_each_part(Partition partition, Work *work, const void *context) {
    Queue queue = {.partition = partition, .work = work, .context = context};
    pthread_t helpers[MOST_PARTS];
    int started = 0; /* a thread that cannot start leaves its share to the others */
    while (started + 1 < partition.threads &&
           pthread_create(&helpers[started], NULL, serve, &queue) == 0)
        started++;
    serve(&queue);
    while (started > 0) pthread_join(helpers[--started], NULL);
    double sum = 0;
    for (int index = 0; index < partition.count; index++) sum += queue.results[index];
    return sum;
}
