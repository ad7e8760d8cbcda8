#include "menu.h"

void dk_menu_add(dk_menu *menu, const dk_market *market, double weight, double mass, double bid)
{
    dk_request *request = dk_extend(&menu->requests, 1, sizeof *request);
    if (request) *request = (dk_request){weight, mass, bid, dk_values_of(market, weight), 0, 0, 0};
}

/* Keep the better price; of two that are equal up to rounding, the first, which is the lower. */
static void consider(double price, double gain, double *best, double *most)
{
    if (*most == -DK_INF || gain > *most + 1e-12 * fabs(*most)) *best = price, *most = gain;
}

/* Remark 2: one per-unit price for every request that fits. */
static dknap_status linear_price(dk_menu *menu, const dk_market *market, double *best)
{
    dk_pool pool = {menu->requests.data, menu->requests.count, 0};
    const dk_values *first = &pool.requests[0].values;
    double load = 0, bid = 0, apart = 0, most = -DK_INF;
    int alike = !first->laws;
    for (size_t j = 0; j < pool.count; j++) {
        const dk_request *r = pool.requests + j;
        load += r->mass * r->weight;
        bid += r->mass * r->weight * r->bid;
        alike &= r->values.law == first->law && r->values.loc == first->loc &&
                 r->values.scale == first->scale;
    }
    bid /= load;
    if (alike && bid >= 0) { /* then the pool is one buyer, at the mean bid price */
        *best = dk_best_price(market, first, bid);
        return DKNAP_OK;
    }
    *best = DK_INF;
    if (market->rung_count) {
        for (size_t r = 0; r < market->rung_count; r++) {
            double gain = dk_pool_gain(&pool, market->rungs[r]);
            if (gain > 0 || (gain == 0 && market->rungs[r] >= bid))
                consider(market->rungs[r], gain, best, &most);
        }
        return DKNAP_OK;
    }
    for (size_t j = 0; j < pool.count; j++) {
        dk_request *r = pool.requests + j;
        r->own = dk_best_price(market, &r->values, r->bid);
        apart += dk_request_gain(r, r->own);
    }
    menu->prices.count = 0;
    dk_pool_own_prices(&pool, &menu->prices);
    for (size_t g = 0; g < menu->prices.count; g += 4)
        most = dk_max(most, dk_pool_gain(&pool, ((double *)menu->prices.data)[g]));
    dk_pool_candidates(&pool, apart - most, &menu->prices);
    size_t count = menu->prices.count;
    double *prices = menu->prices.data, *gains = dk_renew(&menu->totals, count, sizeof *gains);
    if (!gains || menu->prices.failed) return DKNAP_NO_MEMORY;
    for (size_t g = 0; g < count; g++) gains[g] = dk_pool_gain(&pool, prices[g]);
    most = -DK_INF;
    for (size_t g = 0; g < count; g++) {
        if ((g && gains[g] <= gains[g - 1]) || (g + 1 < count && gains[g] < gains[g + 1])) continue;
        double peak = dk_pool_discrete(&pool) ? prices[g] : dk_pool_polish(&pool, &menu->prices, g);
        consider(peak, dk_pool_gain(&pool, peak), best, &most);
    }
    return DKNAP_OK;
}

dknap_status dk_menu_solve(dk_menu *menu, const dk_market *market, dk_rule rule, double *gain)
{
    dk_request *requests = menu->requests.data;
    size_t count = menu->requests.count;
    dknap_status status = DKNAP_OK;
    double shared = DK_INF;
    if (menu->requests.failed) return DKNAP_NO_MEMORY;
    if (count && rule == DK_LINEAR) status = linear_price(menu, market, &shared);
    for (size_t j = 0; j < count; j++) {
        dk_request *r = requests + j;
        r->price = r->own = rule == DK_LINEAR ? shared : dk_best_price(market, &r->values, r->bid);
    }
    if (count && rule == DK_TRUTHFUL) status = dk_menu_truthful(menu, market);
    if (!gain) return status;
    *gain = 0;
    for (size_t j = 0; j < count; j++) *gain += dk_request_gain(requests + j, requests[j].price);
    return status;
}

void dk_menu_free(dk_menu *menu)
{
    dk_buffer *buffers[] = {&menu->requests, &menu->prices, &menu->totals,  &menu->choices,
                            &menu->blocks,   &menu->pools,  &menu->polished};
    for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++) dk_release(buffers[i]);
}
