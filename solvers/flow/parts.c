/* POSIX threads, not OpenMP: its library would pin every serial run to one core wherever
 * OMP_PROC_BIND is set, as on many clusters. */
#include "parts.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stddef.h>

/* The incomplete factors leave out what links two parts, and a run on one thread pays for that
 * too: about 3% more iterations with two parts of this size, and up to 14% with a third of it. */
enum { LEAST_NODES = 12500 };

Partition partition_of(int nodes, int threads) {
    int count = 1;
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

static void serve(Queue *queue) {
    for (int index; (index = queue->next++) < queue->partition.count;)
        queue->results[index] = queue->work(queue->context, part_of(queue->partition, index));
}

/* Helpers stay for the life of the process, and stay awake for a few milliseconds after a queue:
 * to start or wake one takes about as long as a part's work. Python's lock admits one caller. */
enum { LOOKS_BEFORE_SLEEP = 10000 };
typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t called;
    Queue *queue;
    atomic_uint calls;
    atomic_int seats, visitors; /* how many more helpers may serve the queue, and how many do */
    int helpers;
} Crew;
#define NO_CREW {.lock = PTHREAD_MUTEX_INITIALIZER, .called = PTHREAD_COND_INITIALIZER}
static Crew crew = NO_CREW;

static void *help(void *unused) {
    for (unsigned answered = 0;;) {
        for (int look = 0; look < LOOKS_BEFORE_SLEEP && crew.calls == answered; look++)
            sched_yield();
        if (crew.calls == answered) {
            pthread_mutex_lock(&crew.lock);
            while (crew.calls == answered) pthread_cond_wait(&crew.called, &crew.lock);
            pthread_mutex_unlock(&crew.lock);
        }
        answered = crew.calls;
        crew.visitors++;
        if (crew.seats-- > 0) serve(crew.queue);
        crew.visitors--;
    }
    return unused;
}

static void forget_crew(void) { crew = (Crew)NO_CREW; }
static void forget_crew_after_fork(void) { pthread_atfork(NULL, NULL, forget_crew); }

/* A helper that cannot start, or comes late, leaves its share to the others. */
static void serve_together(Queue *queue, int helpers) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, forget_crew_after_fork);
    for (pthread_t thread; crew.helpers < helpers && !pthread_create(&thread, NULL, help, NULL);
         crew.helpers++)
        pthread_detach(thread);
    crew.queue = queue;
    crew.seats = helpers;
    crew.calls++;
    pthread_mutex_lock(&crew.lock);
    pthread_cond_broadcast(&crew.called);
    pthread_mutex_unlock(&crew.lock);
    serve(queue);
    crew.seats = 0;
    while (crew.visitors > 0) sched_yield();
}

double for_each_part(Partition partition, Work *work, const void *context) {
    Queue queue = {.partition = partition, .work = work, .context = context};
    if (partition.threads > 1)
        serve_together(&queue, partition.threads - 1);
    else
        serve(&queue);
    double sum = 0;
    for (int index = 0; index < partition.count; index++) sum += queue.results[index];
    return sum;
}
