/* Maximise the sum of the requests' gains over total prices that never fall with weight.
 *
 * Stretches of weights are solved apart. That drops the constraints between them, so if the pieces
 * happen to join up in order they are the global optimum; where they do not, two stretches merge.
 * A stretch is solved by a sweep over its weights on a list of candidate prices, with a running
 * maximum. The peaks that the sweep meets are polished, added to the list, and swept again. */
#include "menus/truthful.h"

/* The price tables are good to about this, so a smaller fall is no fall. */
#define NOISE 2e-10

static int falls(double from, double to) { return to < from * (1 - NOISE); }

/* Neighbouring requests at one of the candidate prices. */
typedef struct {
    size_t first, count, at;
    double price;
} group;

/* Note the peaks of one row of the sweep, if it has several: any of them may prove the highest
 * once it is polished. In a long stretch, one rival at each price is enough. */
static void note_rivals(dk_menu *menu, const double *here, const double *best,
                        const uint32_t *first, size_t row, int thorough)
{
    size_t width = menu->prices.count, peaks = 0;
    for (int pass = 0; pass < 2 && (!pass || peaks > 1); pass++)
        for (size_t g = 0; g < width; g++) {
            if (!dk_is_peak(&menu->prices, here, g)) continue;
            if (here[g] < best[g] - 0.02 * fabs(best[g])) continue;
            peaks++;
            if (!pass) continue;
            group rival = {first[g], row + 1 - first[g], g, ((double *)menu->prices.data)[g]};
            group *noted = menu->pools.data;
            size_t i = thorough ? menu->pools.count : 0;
            while (i < menu->pools.count && noted[i].at != g) i++;
            if (i < menu->pools.count) noted[i] = rival;
            else dk_append(&menu->pools, &rival, 1, sizeof rival);
        }
}

/* Give each request one of the candidate prices or its own, in the best way, and return the gain,
 * or NaN if out of memory. Lists in menu->pools the groups of that menu, and with `rivals` of 1 or
 * 2, some or all of their rivals. */
static double sweep(dk_menu *menu, const dk_pool *block, int rivals)
{
    size_t width = menu->prices.count, count = block->count, own = width, stride = width + 1;
    const double *prices = menu->prices.data;
    double *best = dk_renew(&menu->totals, 2 * width, sizeof *best);
    uint32_t *choice = dk_renew(&menu->choices, (count + 1) * stride, sizeof *choice);
    menu->pools.count = 0;
    if (!best || !choice || menu->prices.failed) return DK_NAN;
    if (!width) return 0;
    /* best[g] is the most that the requests so far earn at prices up to g, and a row of `choice`
     * says at which the last of them then is. Its last entry says what comes before this
     * request's own price. `first` is where the group that ends at each price begins. */
    double *here = best + width, at_own = -DK_INF, last_own = DK_INF;
    uint32_t *first = choice + count * stride;
    memset(best, 0, width * sizeof *best);
    for (size_t j = 0; j < count; j++) {
        dk_request *r = block->requests + j;
        uint32_t *row = choice + j * stride;
        const uint32_t *before = j ? row - stride : NULL;
        double total = r->own * r->weight;
        size_t below = dk_rank(prices, width, total);
        double lead = !j ? 0 : below ? best[below - 1] : -DK_INF;
        row[own] = j && below ? before[below - 1] : 0;
        if (!falls(last_own, total) && at_own >= lead) lead = at_own, row[own] = (uint32_t)own;
        /* An own price that is a candidate is taken as one, so that it can be part of a group. */
        int listed = below && prices[below - 1] >= total * (1 - 1.1 * DK_SAME_PRICE);
        at_own = listed ? -DK_INF : lead + dk_request_gain(r, r->own);
        last_own = total;
        double most = -DK_INF;
        uint32_t leader = 0;
        for (size_t g = 0, passed = 0; g < width; g++) {
            here[g] = best[g] + dk_request_gain(r, prices[g] * r->per_weight);
            if (!j || before[g] != g) first[g] = (uint32_t)j;
            if (!passed && !falls(total, prices[g])) {
                passed = 1;
                if (at_own > most) most = at_own, leader = (uint32_t)own;
            }
            if (here[g] - 1e-15 * fabs(here[g]) > most) most = here[g], leader = (uint32_t)g;
            best[g] = most;
            row[g] = leader;
        }
        if (rivals) note_rivals(menu, here, best, first, j, rivals > 1);
    }
    for (size_t j = count, g = choice[(count - 1) * stride + width - 1], end = count; j-- > 0;) {
        dk_request *r = block->requests + j;
        size_t next = !j ? own : choice[(g == own ? j : j - 1) * stride + g];
        r->price = g == own ? r->own : prices[g] / r->weight;
        if (g != own && next != g)
            dk_append(&menu->pools, &(group){j, end - j, g, prices[g]}, 1, sizeof(group));
        if (g == own || next != g) end = j;
        g = next;
    }
    return menu->pools.failed ? DK_NAN : best[width - 1];
}

static int is_polished(const dk_menu *menu, const dk_pool *block, const group *g)
{
    const dk_request *r = block->requests + g->first;
    if (g->count == 1 && fabs(r->own * r->weight - g->price) <= NOISE * g->price) return 1;
    for (size_t i = 0; i < menu->polished.count; i++) {
        const group *old = (group *)menu->polished.data + i;
        if (old->first == g->first && old->count == g->count &&
            fabs(old->price - g->price) <= 1e-6 * g->price)
            return 1;
    }
    return 0;
}

/* Polish a group; and while that takes it past a neighbour on the present menu, the two as one. */
static void polish(dk_menu *menu, const dk_pool *block, group g)
{
    dk_request *r = block->requests;
    int on_menu = fabs(r[g.first].price * r[g.first].weight - g.price) <= NOISE * g.price;
    for (size_t before = 0; before != g.count;) {
        before = g.count;
        g.price = dk_pool_polish(&(dk_pool){r + g.first, g.count, 1}, &menu->prices, g.at);
        dk_append(&menu->polished, &g, 1, sizeof g);
        size_t end = g.first + g.count;
        if (!on_menu) break;
        while (g.first && falls(r[g.first - 1].price * r[g.first - 1].weight, g.price)) g.first--;
        while (end < block->count && falls(g.price, r[end].price * r[end].weight)) end++;
        g.count = end - g.first;
    }
}

/* Dividing a total by the weight may land a rounding error above the atom that it came from. */
static void settle_on_atom(dk_request *r)
{
    const double *law = r->values.law, *atoms = law + DK_LAW_HEADER;
    if (law[DK_LAW_DISCRETE] == 0 || r->values.shade > 0) return;
    double atom = atoms[dk_search(atoms, dk_count(law[DK_LAW_MARKS]), r->price * (1 - 1e-12))];
    if (fabs(atom - r->price) <= 1e-12 * r->price) r->price = atom;
}

static dknap_status solve_block(dk_menu *menu, dk_request *requests, size_t count)
{
    dk_pool block = {requests, count, 1};
    double apart = 0, gain = -DK_INF;
    int peaked = 1;
    for (size_t j = 0; j < count; j++) {
        apart += dk_request_gain(requests + j, requests[j].own);
        peaked &= requests[j].values.law[DK_LAW_PEAKED] != 0;
    }
    menu->prices.count = menu->polished.count = 0;
    dk_pool_own_prices(&block, &menu->prices);
    dk_pool_candidates(&block, peaked ? DK_INF : apart - sweep(menu, &block, 0), &menu->prices);
    int discrete = dk_pool_discrete(&block), crowded = dk_pool_crowded(&block);
    int thorough = dk_pool_thorough(&block);
    menu->inexact |= crowded;
    for (int round = 0;; round++) {
        double before = gain;
        gain = sweep(menu, &block, discrete || crowded ? 0 : thorough ? 2 : round == 0);
        if (isnan(gain) || discrete || round == (crowded ? 1 : 12)) break;
        /* On a flat gain, rounding makes new peaks without end. */
        if (menu->polished.count > 64 + 8 * count ||
            (!thorough && gain - before <= 1e-10 * fabs(gain)))
            break;
        size_t known = menu->polished.count;
        for (size_t i = 0; i < menu->pools.count; i++) {
            group g = ((group *)menu->pools.data)[i];
            if (is_polished(menu, &block, &g)) continue;
            polish(menu, &block, g);
        }
        if (menu->polished.count == known) break;
        /* A price on either side lets the next sweep see whether the group would rather split. */
        for (size_t i = known; i < menu->polished.count; i++)
            for (int side = -1; side <= 1; side++)
                dk_push(&menu->prices, ((group *)menu->polished.data)[i].price * (1 + 2e-5 * side));
        dk_tidy_prices(&menu->prices);
    }
    for (size_t j = 0; j < count; j++) settle_on_atom(requests + j);
    return menu->totals.failed || menu->choices.failed || menu->prices.failed ||
                   menu->pools.failed || menu->polished.failed
               ? DKNAP_NO_MEMORY
               : DKNAP_OK;
}

/* Under a ladder each request has a few prices of its own, the last of them a refusal. */
static dknap_status solve_ladder(dk_menu *menu, const dk_market *market)
{
    dk_request *requests = menu->requests.data;
    size_t count = menu->requests.count, rungs = market->rung_count, width = rungs + 1;
    double *best = dk_renew(&menu->totals, count * width, sizeof *best);
    uint32_t *from = dk_renew(&menu->choices, count * width, sizeof *from);
    if (!best || !from) return DKNAP_NO_MEMORY;
    size_t leader = 0;
    for (size_t j = 0; j <= count; j++) {
        const double *before = best + (j ? j - 1 : 0) * width;
        double ratio = j && j < count ? dk_truthful_factor(market, requests[j].weight) /
                                            dk_truthful_factor(market, requests[j - 1].weight)
                                      : DK_INF;
        leader = 0;
        for (size_t r = j < count ? 0 : rungs, seen = 0; r < width; r++) {
            double price = r < rungs ? market->rungs[r] : DK_INF;
            for (; j && seen < width; seen++) {
                if (falls(seen < rungs ? market->rungs[seen] : DK_INF, price * ratio)) break;
                if (before[seen] > before[leader] + 1e-13 * fabs(before[leader])) leader = seen;
            }
            if (j == count) break;
            best[j * width + r] = (j ? before[leader] : 0) + dk_request_gain(requests + j, price);
            from[j * width + r] = (uint32_t)leader;
        }
    }
    for (size_t j = count; j-- > 0; leader = from[j * width + leader])
        requests[j].price = leader < rungs ? market->rungs[leader] : DK_INF;
    return DKNAP_OK;
}

static double level(const dk_market *market, const dk_request *r)
{
    return r->price * dk_truthful_factor(market, r->weight);
}

dknap_status dk_menu_truthful(dk_menu *menu, const dk_market *market)
{
    dk_request *r = menu->requests.data;
    size_t count = menu->requests.count, depth = 0;
    size_t *starts = dk_renew(&menu->blocks, count, sizeof *starts);
    if (!starts) return DKNAP_NO_MEMORY;
    /* Borrow `starts`: the request with the lowest price from each one on. */
    for (size_t j = count, lowest = count - 1; j-- > 0; starts[j] = lowest)
        if (level(market, r + j) <= level(market, r + lowest)) lowest = j;
    for (size_t start = 0, end; start < count; start = end) {
        double highest = level(market, r + start);
        for (end = start + 1; end < count && falls(highest, level(market, r + starts[end])); end++)
            highest = dk_max(highest, level(market, r + end));
        if (market->rung_count && end > start + 1) return solve_ladder(menu, market);
        for (size_t first = start;; first = starts[--depth]) {
            dknap_status status =
                end > first + 1 ? solve_block(menu, r + first, end - first) : DKNAP_OK;
            if (status) return status;
            if (!depth || !falls(level(market, r + first - 1), level(market, r + first))) {
                starts[depth++] = first; /* the stack of solved stretches stays behind `end` */
                break;
            }
        }
    }
    return DKNAP_OK;
}
