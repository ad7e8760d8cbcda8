#include "menus/front.h"

#include "tables/limited.h"

/* Totals that differ by this share are equal on paper. It is less than DK_TIE. */
#define SAME_TOTAL 1e-13

/* A total for the weight in hand, and the most that it and the heavier ones then gain. */
typedef struct {
    double total, gain;
    size_t step;
} candidate;

/* The weights before `end` pay this total, and the step `after` says what those from there do. */
typedef struct {
    double total;
    size_t end, after;
} step;

static int list_revenues(dk_offers *offers, dk_buyer buyer)
{
    double *most = dk_extend(&offers->prices, buyer.count, sizeof *most);
    for (size_t i = 0; most && i < buyer.count; i++) {
        double price = (most - 2 * buyer.count)[i], chance = (most - buyer.count)[i];
        most[i] = dk_max(price * chance, i ? most[i - 1] : 0);
        if (chance > 0) offers->dearest = dk_max(price, offers->dearest);
    }
    return most != NULL;
}

dknap_status dk_offers_add(dk_offers *offers, const dk_market *market, double weight)
{
    size_t count = offers->buyers.count;
    dk_buyer buyer =
        count ? ((dk_buyer *)offers->buyers.data)[count - 1] : (dk_buyer){weight, 0, 0};
    dk_values values = dk_values_of(market, weight), before = dk_values_of(market, buyer.weight);
    offers->pooled = !market->rung_count;
    offers->capped = market->highest < DK_INF;
    if (!count || !dk_values_equal(&values, &before)) {
        buyer.first = offers->prices.count;
        buyer.count = dk_list_offers(market, &values, &offers->prices);
        if (!buyer.count || !list_revenues(offers, buyer)) return DKNAP_NO_MEMORY;
    }
    buyer.weight = weight;
    dk_append(&offers->buyers, &buyer, 1, sizeof buyer);
    return offers->buyers.failed ? DKNAP_NO_MEMORY : DKNAP_OK;
}

void dk_offers_free(dk_offers *offers) { dk_release(&offers->buyers), dk_release(&offers->prices); }

void dk_front_room_free(dk_front_room *room)
{
    dk_release(room->fronts), dk_release(room->fronts + 1), dk_release(&room->steps);
}

/* How many of a weight's prices make less than a total. */
static size_t cheaper(const double *price, const dk_buyer *buyer, double total)
{
    double wanted = total / buyer->weight;
    size_t at = dk_search(price, buyer->count, wanted);
    return at + (price[at] < wanted);
}

double dk_offers_price(const dk_offers *offers, size_t j, double total, double *chance)
{
    const dk_buyer *buyer = (dk_buyer *)offers->buyers.data + j;
    const double *price = (double *)offers->prices.data + buyer->first;
    size_t at = cheaper(price, buyer, total * (1 - 2 * SAME_TOTAL));
    *chance = at < buyer->count ? price[buyer->count + at] : 0;
    int on_it = at < buyer->count && price[at] * buyer->weight <= total * (1 + 2 * SAME_TOTAL);
    return on_it ? price[at] : total / buyer->weight;
}

/* From the front of the heavier weights, by falling total and rising gain, to that with weight j.
 * Returns its size. */
static size_t extend(const dk_offers *offers, const dk_front_task *task, size_t j,
                     const candidate *old, size_t size, candidate *front, dk_buffer *steps)
{
    const dk_buyer *buyer = (dk_buyer *)offers->buyers.data + task->first + j;
    const double *price = (double *)offers->prices.data + buyer->first,
                 *chance = price + buyer->count, *revenue = chance + buyer->count;
    double mass = task->masses[j], cost = task->costs[j],
           highest = task->highest[j] * (1 + 4 * SAME_TOTAL), best = -DK_INF;
    size_t own = cheaper(price, buyer, highest), kept = 0, k = 0;
    /* A total that equals an atom sells there, and one that equals a rung allows it. */
    double nudge = buyer->weight * (offers->pooled ? 1 + SAME_TOTAL : 1 - SAME_TOTAL);
    step *next = dk_extend(steps, own + 1, sizeof *next), *all = steps->data;
    if (!next) return 0;
    if (old->total == DK_INF && highest == DK_INF) front[kept++] = old[k++], best = old->gain;
    while (k < size && old[k].total > highest) k++;
    if (offers->pooled && highest < DK_INF && k && !(offers->capped && own == buyer->count)) {
        double total = task->highest[j], sells = own < buyer->count ? mass * chance[own] : 0;
        *next = (step){total, j + 1, old[k - 1].step};
        best = old[k - 1].gain + sells * (total - cost);
        front[kept++] = (candidate){total, best, (size_t)(next++ - all)};
    }
    for (;; own--) {
        double atom = own ? price[own - 1] * nudge : -1;
        double sells = own < buyer->count ? mass * chance[own] : 0;
        if (!offers->pooled || (offers->capped && own == buyer->count))
            while (k < size && old[k].total > atom) k++;
        for (; k < size && old[k].total > atom; k++) {
            double gain = old[k].gain + sells * (old[k].total - cost);
            if (gain > best) front[kept++] = (candidate){old[k].total, best = gain, old[k].step};
        }
        if (!own) break;
        /* No lower price brings in more than this, nor sells less. */
        double hope = buyer->weight * revenue[own - 1] - cost * (cost > 0 ? chance[own - 1] : 1);
        if (k == size && old[k - 1].gain + mass * hope <= best) break;
        double total = price[own - 1] * buyer->weight;
        double gain = k ? old[k - 1].gain + mass * chance[own - 1] * (total - cost) : best;
        if (!(gain > best)) continue;
        *next = (step){total, j + 1, old[k - 1].step};
        front[kept++] = (candidate){total, best = gain, (size_t)(next++ - all)};
    }
    steps->count = (size_t)(next - all);
    return kept;
}

dknap_status dk_best_totals(const dk_offers *offers, dk_front_task task, dk_front_room *room,
                            double *totals)
{
    size_t size = 1;
    candidate *front = dk_renew(room->fronts + task.count % 2, 1, sizeof *front);
    step *steps = dk_renew(&room->steps, 1, sizeof *steps);
    if (!front || !steps) return DKNAP_NO_MEMORY;
    *front = (candidate){DK_INF, 0, 0}, *steps = (step){DK_INF, task.count, 0};
    for (size_t j = task.count; j-- > 0;) {
        const candidate *old = front;
        size_t most = size + ((dk_buyer *)offers->buyers.data)[task.first + j].count + 1;
        if ((room->work += (double)size) > task.most) return DKNAP_STOPPED;
        if (!(front = dk_renew(room->fronts + j % 2, most, sizeof *front))) return DKNAP_NO_MEMORY;
        size = extend(offers, &task, j, old, size, front, &room->steps);
        if (!size) return room->steps.failed ? DKNAP_NO_MEMORY : DKNAP_BAD_ARGUMENT;
    }
    steps = room->steps.data;
    for (size_t j = 0, at = front[size - 1].step; j < task.count; j++) {
        if (j == steps[at].end) at = steps[at].after;
        totals[j] = steps[at].total;
    }
    return DKNAP_OK;
}
