/* Maximise the sum of the requests' gains over total prices that never fall with weight.
 *
 * Stretches of weights are solved apart. That drops the constraints between them, so if the pieces
 * happen to join up in order they are the global optimum; where they do not, two stretches merge.
 * A stretch is solved by a sweep over its weights on a list of candidate prices, with a running
 * maximum. The peaks that the sweep meets are polished, added to the list, and swept again. */
#include "menu.h"

/* The price tables are good to about this, so a smaller fall is no fall. */
#define NOISE 2e-10

static int falls(double from, double to) { return to < from * (1 - NOISE); }

/* Neighbouring requests at one of the candidate prices. */
typedef struct {
    size_t first, count, at;
    double price;
} group;

/* Set the best prices from the candidates, and return their gain, or NaN if out of memory. Lists in
 * menu->pools the groups of that menu, and every rival to them. */
static double sweep(dk_menu *menu, const dk_pool *block)
{
    size_t width = menu->prices.count, count = block->count;
    const double *prices = menu->prices.data;
    double *best = dk_renew(&menu->totals, 2 * width, sizeof *best);
    uint32_t *choice = dk_renew(&menu->choices, (count + 1) * width, sizeof *choice);
    menu->pools.count = 0;
    if (!best || !choice || menu->prices.failed) return DK_NAN;
    if (!width) return 0;
    double *here = best + width;
    uint32_t *first = choice + count * width; /* where the group that ends at each price begins */
    memset(best, 0, width * sizeof *best);
    for (size_t j = 0; j < count; j++) {
        dk_request *r = block->requests + j;
        uint32_t *row = choice + j * width;
        for (size_t g = 0; g < width; g++) {
            here[g] = best[g] + dk_request_gain(r, prices[g] / r->weight);
            if (!j || (row - width)[g] != g) first[g] = (uint32_t)j;
            int higher = !g || here[g] > best[g - 1] + 1e-15 * fabs(best[g - 1]);
            best[g] = higher ? here[g] : best[g - 1];
            row[g] = higher ? (uint32_t)g : row[g - 1];
        }
        size_t before = menu->pools.count;
        for (size_t g = 0; g < width; g++) {
            int peak = (!g || here[g] > here[g - 1]) && (g + 1 == width || here[g] >= here[g + 1]);
            if (peak && here[g] >= best[g] - 0.02 * fabs(best[g]))
                dk_append(&menu->pools, &(group){first[g], j + 1 - first[g], g, prices[g]}, 1,
                          sizeof(group));
        }
        if (menu->pools.count == before + 1) menu->pools.count--; /* a lone peak has no rival */
    }
    for (size_t j = count, g = width - 1, end = count; j-- > 0;) {
        g = choice[j * width + g];
        block->requests[j].price = prices[g] / block->requests[j].weight;
        if (j && choice[(j - 1) * width + g] == g) continue;
        dk_append(&menu->pools, &(group){j, end - j, g, prices[g]}, 1, sizeof(group));
        end = j;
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
    double apart = 0, gain;
    int peaked = 1;
    for (size_t j = 0; j < count; j++) {
        apart += dk_request_gain(requests + j, requests[j].own);
        peaked &= requests[j].values.law[DK_LAW_PEAKED] != 0;
    }
    menu->prices.count = menu->polished.count = 0;
    dk_pool_own_prices(&block, &menu->prices);
    dk_pool_candidates(&block, peaked ? DK_INF : apart - sweep(menu, &block), &menu->prices);
    for (int round = 0;; round++) {
        gain = sweep(menu, &block);
        if (isnan(gain) || dk_pool_discrete(&block) || round == 12) break;
        size_t known = menu->polished.count;
        for (size_t i = 0; i < menu->pools.count; i++) {
            group g = ((group *)menu->pools.data)[i];
            if (is_polished(menu, &block, &g)) continue;
            g.price = dk_pool_polish(&(dk_pool){requests + g.first, g.count, 1}, &menu->prices, g.at);
            dk_append(&menu->polished, &g, 1, sizeof g);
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
            dknap_status status = end > first + 1 ? solve_block(menu, r + first, end - first) : DKNAP_OK;
            if (status) return status;
            if (!depth || !falls(level(market, r + first - 1), level(market, r + first))) {
                starts[depth++] = first; /* the stack of solved stretches stays behind `end` */
                break;
            }
        }
    }
    return DKNAP_OK;
}
