/* Monte Carlo. All runs advance together, one arrival at a time: dk_arrive draws the requests, the
 * caller prices them in one batch, and dk_sell lets the buyers decide.
 *
 * Each DK_STREAM_RUNS runs share a random stream, so that results do not depend on the workers. */
#ifndef DK_SIMULATE_H
#define DK_SIMULATE_H

#include "base/parallel.h"
#include "tables/market.h"

enum { DK_STREAM_RUNS = 1024 };

/* A sampler turns a uniform u into the x with P(X > x) = u. It is a cubic for each of so
 * many equal bins of u, which need no search, and then a curve for the bins that give x < 0. */
enum { DK_SAMPLER_BINS = 512 };

typedef struct {
    void *state;
    uint64_t (*bits)(void *state);
} dk_stream;

/* The rows of `runs`, each `count` long. The clock counts periods, or expected arrivals, down. */
enum {
    DK_RUN_CLOCK,
    DK_RUN_WEIGHT,
    DK_RUN_CAPACITY,
    DK_RUN_PAID,
    DK_RUN_WORTH,
    DK_RUN_SOLD,
    DK_RUN_ROWS
};

typedef struct {
    double *runs;
    size_t count;
    const dk_stream *streams;
    const double *market;
    const double *sampler; /* of a density; for listed weights, the running sum of their masses */
    const double *waiting; /* the sampler of Exp(1) */
    double opening;        /* the capacity at the start */
    double rho, end;       /* the arrival probability, or 0 in continuous time; the last clock */
    /* No buyer is likelier to buy than this. Those who would refuse for certain are skipped
     * unseen, so a dear price list costs time for its sales only. */
    double ceiling;
} dk_simulation;

/* Move each run to its next request: weight 0 if that does not fit, and clock -1 past the end. */
dknap_status dk_arrive(const dk_simulation *simulation, const dk_crew *crew);

/* `price` is for a unit of the true weight, and a sale takes up `used`. */
dknap_status dk_sell(const dk_simulation *simulation, const double *price, const double *used,
                     const dk_crew *crew);

/* Up to so many arrivals and their sales, at one price which buyers of every weight accept with
 * exactly the ceiling's chance. */
dknap_status dk_sell_at(const dk_simulation *simulation, double price, size_t arrivals,
                        const dk_crew *crew);

#endif
