/* Maximise the sum of the requests' gains over one per-unit price. */
#include "menus/linear.h"

typedef struct {
    double price, gain;
} offer;

/* Keep the better offer; of two that are equal up to rounding, the lower. */
static void consider(offer *best, double price, double gain)
{
    double noise = 1e-12 * fabs(gain);
    if (gain > best->gain + noise || (gain >= best->gain - noise && price < best->price))
        *best = (offer){price, gain};
}

/* Neighbours with the same values are one request, at their mean bid price. */
static dk_pool merge(dk_menu *menu)
{
    const dk_request *r = menu->requests.data;
    dk_request *merged = dk_renew(&menu->merged, menu->requests.count, sizeof *merged);
    size_t count = 0;
    for (size_t j = 0; merged && j < menu->requests.count; j++) {
        dk_request *last = merged + (count ? count - 1 : 0);
        if (!count || !r[j].survival || r[j].survival != last->survival ||
            r[j].slope != last->slope || r[j].offset != last->offset) {
            merged[count++] = r[j];
            continue;
        }
        double load = r[j].mass * r[j].weight, before = last->mass * last->weight;
        last->bid = (before * last->bid + load * r[j].bid) / (before + load);
        last->mass += load * last->per_weight;
    }
    return (dk_pool){merged, count, 0};
}

/* With discrete values the gain rises between atoms, so the best price is an atom, or sells
 * nothing. Branch and bound finds it without visiting them all. */
typedef struct {
    const dk_pool *pool;
    double lowest_bid;
    offer best;
} atom_search;

typedef struct {
    double price, gain, sold;
} probe;

/* The lowest atom at or above a price, which sells as much; infinite if there is none. */
static probe probe_from(atom_search *s, double price)
{
    probe p = {DK_INF, 0, 0};
    double cost = 0;
    for (size_t j = 0; j < s->pool->count; j++) {
        dk_request *r = s->pool->requests + j;
        const dk_values *v = &r->values;
        double sold = r->mass * r->weight * dk_request_chance(r, price);
        size_t count = dk_count(v->law[DK_LAW_MARKS]);
        const double *atoms = v->law + DK_LAW_HEADER;
        size_t at = r->near;
        if (!(sold > 0) || at >= count) continue;
        p.price = dk_min(p.price, (v->loc + v->scale * atoms[at]) * (1 - 5 * v->shade));
        p.sold += sold;
        cost += sold * r->bid;
    }
    if (p.sold > 0) consider(&s->best, p.price, p.gain = p.sold * p.price - cost);
    return p;
}

/* Search the atoms above `low`, and below `limit`, from which on `high` sells. */
static void search_between(atom_search *s, probe low, double limit, probe high, int depth)
{
    double above = low.price + 2e-9 * fabs(low.price) + DBL_MIN;
    double bound = high.gain - (high.sold > 0 ? high.sold * (high.price - limit) : 0) +
                   (low.sold - high.sold) * dk_max(limit - s->lowest_bid, 0);
    if (!(above < limit) || depth > 100 || bound < s->best.gain - 1e-11 * fabs(s->best.gain))
        return;
    double from = limit > 4 * above && above > 1e-100 ? sqrt(above * limit) : (above + limit) / 2;
    probe middle = probe_from(s, from);
    if (middle.price < from - 2e-9 * fabs(from))
        return; /* a damaged law, whose atoms are not its steps */
    if (middle.price < limit) {
        search_between(s, low, from, middle, depth + 1);
        search_between(s, middle, limit, high, depth + 1);
    } else if (probe_from(s, above).price < from) {
        search_between(s, low, from, high, depth + 1);
    }
}

static double best_atom(const dk_pool *pool, double mean_bid)
{
    atom_search s = {pool, DK_INF, {DK_INF, -DK_INF}};
    double top = 0;
    for (size_t j = 0; j < pool->count; j++) {
        const dk_request *r = pool->requests + j;
        const double *law = r->values.law;
        top = dk_max(top, r->values.loc + r->values.scale *
                                              law[DK_LAW_HEADER - 1 + dk_count(law[DK_LAW_MARKS])]);
        s.lowest_bid = dk_min(s.lowest_bid, r->bid);
    }
    top = top * (1 + 1e-8) + DBL_MIN;
    s.best = (offer){dk_max(top, mean_bid), 0};
    for (size_t j = 0; j < pool->count; j += 1 + pool->count / 8)
        probe_from(&s, pool->requests[j].own);
    search_between(&s, probe_from(&s, 0), top, (probe){top, 0, 0}, 0);
    return s.best.price;
}

static dknap_status best_peak(dk_menu *menu, const dk_pool *pool, offer *best)
{
    double apart = 0, most = -DK_INF;
    int peaked = 1;
    for (size_t j = 0; j < pool->count; j++)
        peaked &= pool->requests[j].values.law[DK_LAW_PEAKED] != 0;
    menu->prices.count = 0;
    dk_pool_own_prices(pool, &menu->prices);
    for (size_t j = 0; j < pool->count && !peaked; j++)
        apart += dk_request_gain(pool->requests + j, pool->requests[j].own);
    for (size_t g = 0; g < menu->prices.count && !peaked; g += 2)
        most = dk_max(most, dk_pool_gain(pool, ((double *)menu->prices.data)[g]));
    dk_pool_candidates(pool, apart - most, &menu->prices);
    size_t count = menu->prices.count;
    double *prices = menu->prices.data, *gains = dk_renew(&menu->totals, count, sizeof *gains);
    if (!gains || menu->prices.failed) return DKNAP_NO_MEMORY;
    for (size_t g = 0; g < count; g++) gains[g] = dk_pool_gain(pool, prices[g]);
    for (size_t g = 0; g < count; g++) {
        if (!dk_is_peak(&menu->prices, gains, g)) continue;
        double peak = dk_pool_polish(pool, &menu->prices, g);
        consider(best, peak, dk_pool_gain(pool, peak));
    }
    return DKNAP_OK;
}

dknap_status dk_menu_linear(dk_menu *menu, const dk_market *market, double *price)
{
    dk_pool pool = merge(menu);
    offer best = {DK_INF, -DK_INF};
    dknap_status status = pool.requests ? DKNAP_OK : DKNAP_NO_MEMORY;
    double load = 0, bid = 0;
    for (size_t j = 0; j < pool.count; j++) {
        dk_request *r = pool.requests + j;
        load += r->mass * r->weight;
        bid += r->mass * r->weight * r->bid;
        if (!market->rung_count || pool.count == 1)
            r->own = dk_best_price(market, &r->values, r->bid);
    }
    if (pool.count == 1 && bid >= 0) {
        best.price = pool.requests->own;
    } else if (market->rung_count) {
        for (size_t r = 0; r < market->rung_count; r++) {
            double rung = market->rungs[r], gain = dk_pool_gain(&pool, rung);
            if (gain > 0 || (gain == 0 && rung * load >= bid)) consider(&best, rung, gain);
        }
    } else if (!status && dk_pool_discrete(&pool)) {
        best.price = best_atom(&pool, bid / load);
    } else if (!status) {
        status = best_peak(menu, &pool, &best);
    }
    for (size_t j = 0; j < pool.count; j++) menu->work += pool.requests[j].calls;
    *price = best.price;
    return status;
}
