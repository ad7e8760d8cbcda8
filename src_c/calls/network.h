/* A network's quotes, gains and sales for whole arrays, on threads. */
#ifndef DK_CALLS_NETWORK_H
#define DK_CALLS_NETWORK_H

#include "calls/batch.h"
#include "policy/network.h"

/* One request in each of `count` states. A weight of 0 is no request. */
typedef struct {
    dk_column product, weight, time_left;
    const double *capacity; /* a state's resources lie together, */
    size_t stride;          /* and this far from the next state's */
    size_t count;
} dk_asks;

/* Each request's price; or with `bids`, the bid price of `weight` of the resource that `product`
 * names. An invalid state gets NaN, and does not stop the others. */
dknap_status dk_network_ask(const dknap_policy *policy, const dk_asks *asks, int bids,
                            double *answers, const dk_crew *crew);

/* For weights whose markets are so far into a network's table, the best gain of a unit at a bid
 * price, and the chance of a sale. */
void dk_network_gains(const double *table, const double *market, const double *weight,
                      const double *bid, size_t count, double *gain, double *chance);

/* One period's buyers, one in each of `count` runs. */
typedef struct {
    dk_network network;
    double time_left;
    size_t count;
    double *product, *weight; /* uniform draws at first, and then what they stand for */
    const double *luck;       /* uniform draws: a buyer accepts a price that likelier sells */
} dk_arrivals;

/* `running` is the running sum of the products' chances. The table at samplers + sampler_of[run] is
 * that of its listed weights' masses, or else the curve of the w with P(weight > w) = u. */
dknap_status dk_network_arrive(const dk_arrivals *arrivals, const double *running,
                               const double *samplers, const double *sampler_of,
                               const dk_crew *crew);

/* One seller's runs. */
typedef struct {
    const double *price;
    double *capacity; /* [count][resources] */
    double *paid, *worth;
} dk_ledger;

/* Let the buyers decide on the prices. A request that does not fit is refused. */
dknap_status dk_network_sell(const dk_arrivals *arrivals, const dk_ledger *ledger,
                             const dk_crew *crew);

#endif
