#include "calls/network.h"

#include "tables/allowed.h"

/* States that a worker takes at once. */
enum { STRETCH = 256 };

typedef struct {
    const dknap_policy *policy;
    const dk_asks *asks;
    int bids;
    double *answers;
} asking;

static dknap_status ask(void *context, size_t from, size_t to)
{
    const asking *job = context;
    const dk_asks a = *job->asks;
    const dk_network *n = &job->policy->network;
    for (size_t i = from; i < to; i++) {
        double which = dk_entry(a.product, i), k = dk_entry(a.time_left, i);
        const double *capacity = a.capacity + i * a.stride;
        if (!(which >= 0 && which < (double)(job->bids ? n->resources : n->products)))
            job->answers[i] = DK_NAN;
        else if (job->bids)
            job->answers[i] =
                dk_network_bid(job->policy, dk_count(which), dk_entry(a.weight, i), capacity, k);
        else
            job->answers[i] = dknap_network_price(job->policy, dk_count(which),
                                                  dk_entry(a.weight, i), capacity, k);
    }
    return DKNAP_OK;
}

dknap_status dk_network_ask(const dknap_policy *policy, const dk_asks *asks, int bids,
                            double *answers, const dk_crew *crew)
{
    asking job = {policy, asks, bids, answers};
    return dk_map(ask, &job, asks->count, STRETCH, 80, crew);
}

void dk_network_gains(const double *table, const double *market, const double *weight,
                      const double *bid, size_t count, double *gain, double *chance)
{
    for (size_t i = 0, near = 0; i < count; i++) {
        dk_market m = dk_market_view(table + dk_count(market[i]));
        dk_values values = dk_values_of(&m, weight[i]);
        gain[i] = dk_best_gain(&m, &values, bid[i]);
        chance[i] = dk_chance(&values, dk_best_price(&m, &values, bid[i]), &near);
    }
}

typedef struct {
    const dk_arrivals *arrivals;
    const double *running, *samplers, *sampler_of;
    const dk_ledger *ledger;
} playing;

static dknap_status arrive(void *context, size_t from, size_t to)
{
    const playing *job = context;
    const dk_arrivals a = *job->arrivals;
    const dk_network *n = &a.network;
    for (size_t i = from; i < to; i++) {
        /* Draws are above 0 and at most 1, so that what has no chance is never found. */
        double first = 1 - a.product[i], second = 1 - a.weight[i];
        size_t product = dk_search(job->running, n->products, first);
        a.product[i] = (double)product, a.weight[i] = 0;
        if (first > job->running[product]) continue;
        size_t run = dk_network_run(n, product, a.time_left);
        dk_market market = dk_network_market(n, run);
        const double *sampler = job->samplers + dk_count(job->sampler_of[run]);
        if (market.density) a.weight[i] = dk_max(dk_curve_at(sampler, second), 0);
        else if (second <= sampler[market.cells - 1])
            a.weight[i] = market.upper[dk_search(sampler, market.cells, second)];
    }
    return DKNAP_OK;
}

dknap_status dk_network_arrive(const dk_arrivals *arrivals, const double *running,
                               const double *samplers, const double *sampler_of,
                               const dk_crew *crew)
{
    playing job = {arrivals, running, samplers, sampler_of, NULL};
    return dk_map(arrive, &job, arrivals->count, STRETCH, 30, crew);
}

static dknap_status sell(void *context, size_t from, size_t to)
{
    const playing *job = context;
    const dk_arrivals a = *job->arrivals;
    const dk_ledger l = *job->ledger;
    const dk_network *n = &a.network;
    for (size_t i = from, near = 0; i < to; i++) {
        size_t product = dk_count(a.product[i]);
        double weight = a.weight[i], price = l.price[i], *capacity = l.capacity + i * n->resources;
        if (!(price < DK_INF) || !dk_network_fits(n, product, weight, capacity)) continue;
        dk_market market = dk_network_market(n, dk_network_run(n, product, a.time_left));
        dk_values values = dk_values_of(&market, weight);
        double chance = dk_chance(&values, price, &near);
        if (!(a.luck[i] < chance)) continue;
        for (size_t u = dk_uses_from(n, product); u < dk_uses_from(n, product + 1); u++) {
            double *left = capacity + dk_count(n->resource[u]);
            *left = dk_max(*left - weight * n->amount[u], 0);
        }
        l.paid[i] += weight * price;
        /* Only mean welfare is reported, so a buyer's expected value does as well as a draw. */
        l.worth[i] += weight * (price + dk_excess(&values, price) / chance);
    }
    return DKNAP_OK;
}

dknap_status dk_network_sell(const dk_arrivals *arrivals, const dk_ledger *ledger,
                             const dk_crew *crew)
{
    playing job = {arrivals, NULL, NULL, NULL, ledger};
    return dk_map(sell, &job, arrivals->count, STRETCH, 50, crew);
}
