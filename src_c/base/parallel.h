/* Parallel loops on native threads. Threads live for one call only, so nothing is left for a
 * forked child to inherit. */
#ifndef DK_PARALLEL_H
#define DK_PARALLEL_H

#include "base/support.h"

enum { DK_MOST_WORKERS = 256 };

typedef struct {
    int workers;
    /* Called on the caller's thread about twenty times a second, with the fraction done. Non-zero
     * stops the loop. May be NULL. */
    int (*poll)(void *context, double done);
    void *context;
} dk_crew;

/* Every item of a round is finished before any item of the next begins. Which worker does an item
 * is left to chance, so a result must not depend on it. */
typedef struct {
    size_t rounds, items;
    double cost; /* of an item, roughly, in nanoseconds */
    dknap_status (*work)(void *context, int worker, size_t round, size_t item);
    void *context;
    void (*close)(void *context, size_t round); /* run once after a round's items; may be NULL */
} dk_loop;

/* How many workers the loop will use: fewer than asked if there is too little to share. */
int dk_loop_workers(const dk_loop *loop, const dk_crew *crew);

dknap_status dk_loop_run(const dk_loop *loop, const dk_crew *crew);

/* One round over [0, count), in stretches of `stride` that each `cost` so much an element. */
typedef dknap_status (*dk_stretch)(void *context, size_t from, size_t to);
dknap_status dk_map(dk_stretch work, void *context, size_t count, size_t stride, double cost,
                    const dk_crew *crew);

/* A number that threads may share. */
typedef struct {
    volatile int64_t value;
} dk_shared;

int64_t dk_shared_get(dk_shared *shared);
void dk_shared_set(dk_shared *shared, int64_t value);

#endif
