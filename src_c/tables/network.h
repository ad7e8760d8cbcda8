/* A network's demand: which resources each product uses, and its market in each period.
 *
 * It is one array: a header; each resource's capacity and salvage; for each product and one more,
 * where its uses begin; each use's resource and amount; where each product's runs begin; each run's
 * greatest time left and its market, from the deadline back; and then the markets. */
#ifndef DK_TABLES_NETWORK_H
#define DK_TABLES_NETWORK_H

#include "tables/market.h"

enum {
    DK_NETWORK_RESOURCES,
    DK_NETWORK_PRODUCTS,
    DK_NETWORK_USES,
    DK_NETWORK_RUNS,
    DK_NETWORK_PERIODS,
    DK_NETWORK_HEADER
};

typedef struct {
    size_t capacity, salvage, first_use, resource, amount, first_run, until, market, end;
} dk_network_parts;

typedef struct {
    const double *table, *capacity, *salvage, *first_use, *resource, *amount, *first_run, *until,
        *market;
    size_t resources, products, uses, runs;
    double periods;
} dk_network;

dk_network_parts dk_network_layout(const double *header);
dk_network dk_network_view(const double *table);

static inline size_t dk_uses_from(const dk_network *n, size_t product)
{
    return dk_count(n->first_use[product]);
}

/* The run that a product is in at a time left. */
static inline size_t dk_network_run(const dk_network *n, size_t product, double time_left)
{
    size_t first = dk_count(n->first_run[product]);
    return first +
           dk_search(n->until + first, dk_count(n->first_run[product + 1]) - first, time_left);
}

static inline dk_market dk_network_market(const dk_network *n, size_t run)
{
    return dk_market_view(n->table + dk_count(n->market[run]));
}

/* What a unit of a product's weight costs, given a price for each resource. */
static inline double dk_network_cost(const dk_network *n, size_t product, const double *prices)
{
    double cost = 0;
    for (size_t u = dk_uses_from(n, product); u < dk_uses_from(n, product + 1); u++)
        cost += n->amount[u] * prices[dk_count(n->resource[u])];
    return cost;
}

/* Whether a table is safe to read. */
int dk_network_valid(const double *table, size_t size);

#endif
