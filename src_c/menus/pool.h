/* Requests that must share one price, and the search for it. Their gains add up to a function that
 * may have many peaks, so the search lists candidates that bracket every peak, then polishes. */
#ifndef DK_POOL_H
#define DK_POOL_H

#include "tables/market.h"

typedef struct {
    double weight, mass, bid;
    double own;   /* the price of equation (1) */
    double price; /* the price on the menu */
    dk_values values;
    /* A search asks for many gains, so what they share is worked out once. */
    double per_weight, slope, offset;
    const double *survival; /* NULL if the law is interpolated */
    size_t near, calls;
    int listed; /* whether weights are listed, and need not be a sample of a continuum */
} dk_request;

static inline double dk_request_chance(dk_request *r, double price)
{
    r->calls++;
    if (!r->survival || !(price < DK_INF)) return dk_chance(&r->values, price, &r->near);
    double z = price * r->slope + r->offset;
    r->near = dk_curve_find_near(r->survival, z, r->near);
    return dk_curve_in(r->survival, r->near, z);
}

/* The expected gain from offering a per-unit price. */
static inline double dk_request_gain(dk_request *r, double price)
{
    double chance = dk_request_chance(r, price);
    return chance > 0 ? r->mass * r->weight * chance * (price - r->bid) : 0;
}

typedef struct {
    dk_request *requests;
    size_t count;
    int total; /* whether they share the total price, or the price per unit */
} dk_pool;

double dk_pool_gain(const dk_pool *pool, double price);

/* Whether to search at every request's landmarks. A sample of them will do for many requests that
 * overlap, and change steadily from one to the next. */
int dk_pool_thorough(const dk_pool *pool);

/* Whether a total price has too many atoms to try. They are then searched like a density. */
int dk_pool_crowded(const dk_pool *pool);

/* Whether every law is discrete and not interpolated, so that some candidate is exactly the best.
 */
int dk_pool_discrete(const dk_pool *pool);

/* Add the requests' own prices, or a sample of many, to a buffer of doubles, which is left sorted
 * and without repeats. */
void dk_pool_own_prices(const dk_pool *pool, dk_buffer *prices);

/* Likewise add every other candidate, but none at which a request alone would give up more than
 * `allowance`: what some feasible menu gives up in all. */
void dk_pool_candidates(const dk_pool *pool, double allowance, dk_buffer *prices);

/* Sort prices, and drop each that is this close above another: the tables' noise would decide which
 * of the two looks better, and so on which side a peak is sought. */
#define DK_SAME_PRICE 3e-9
void dk_tidy_prices(dk_buffer *prices);

/* Whether a peak lies between the neighbours of prices[at], given the gain at each price. */
int dk_is_peak(const dk_buffer *prices, const double *gains, size_t at);

/* The peak between the neighbours of prices[at]. */
double dk_pool_polish(const dk_pool *pool, const dk_buffer *prices, size_t at);

#endif
