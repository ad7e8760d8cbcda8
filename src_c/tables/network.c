#include "tables/network.h"

dk_network_parts dk_network_layout(const double *header)
{
    size_t resources = dk_count(header[DK_NETWORK_RESOURCES]);
    size_t starts = dk_count(header[DK_NETWORK_PRODUCTS]) + 1;
    size_t uses = dk_count(header[DK_NETWORK_USES]), runs = dk_count(header[DK_NETWORK_RUNS]);
    dk_network_parts at;
    at.capacity = DK_NETWORK_HEADER;
    at.salvage = at.capacity + resources;
    at.first_use = at.salvage + resources;
    at.resource = at.first_use + starts;
    at.amount = at.resource + uses;
    at.first_run = at.amount + uses;
    at.until = at.first_run + starts;
    at.market = at.until + runs;
    at.end = at.market + runs;
    return at;
}

dk_network dk_network_view(const double *t)
{
    dk_network_parts at = dk_network_layout(t);
    return (dk_network){.table = t,
                        .capacity = t + at.capacity,
                        .salvage = t + at.salvage,
                        .first_use = t + at.first_use,
                        .resource = t + at.resource,
                        .amount = t + at.amount,
                        .first_run = t + at.first_run,
                        .until = t + at.until,
                        .market = t + at.market,
                        .resources = dk_count(t[DK_NETWORK_RESOURCES]),
                        .products = dk_count(t[DK_NETWORK_PRODUCTS]),
                        .uses = dk_count(t[DK_NETWORK_USES]),
                        .runs = dk_count(t[DK_NETWORK_RUNS]),
                        .periods = t[DK_NETWORK_PERIODS]};
}

/* Whether the starts give each product at least one of `count` things, and leave none over. */
static int shares_out(const double *first, size_t products, size_t count)
{
    if (first[0] != 0) return 0;
    for (size_t j = 0; j < products; j++)
        if (!dk_is_count(first[j + 1], dk_count(first[j]) + 1, count)) return 0;
    return dk_count(first[products]) == count;
}

int dk_network_valid(const double *table, size_t size)
{
    if (size < DK_NETWORK_HEADER || !dk_is_count(table[DK_NETWORK_PERIODS], 0, SIZE_MAX / 16))
        return 0;
    for (int field = DK_NETWORK_RESOURCES; field <= DK_NETWORK_RUNS; field++)
        if (!dk_is_count(table[field], 1, size / 2)) return 0;
    if (dk_network_layout(table).end > size) return 0;
    dk_network n = dk_network_view(table);
    if (!shares_out(n.first_use, n.products, n.uses) ||
        !shares_out(n.first_run, n.products, n.runs))
        return 0;
    for (size_t i = 0; i < n.resources; i++)
        if (!(n.capacity[i] >= 0 && n.capacity[i] < DK_INF && n.salvage[i] >= 0)) return 0;
    for (size_t u = 0; u < n.uses; u++)
        if (!dk_is_count(n.resource[u], 0, n.resources - 1) || !(n.amount[u] > 0)) return 0;
    for (size_t run = 0; run < n.runs; run++)
        if (!dk_market_valid(table, size, n.market[run])) return 0;
    return 1;
}
