#include "menus/knots.h"

/* Totals that differ by less are one pool's. */
#define ROUNDING 1e-13

void dk_knots_add(dk_knots *k, double weight, double price, double tolerance)
{
    size_t n = k->count;
    double total = weight * price, per_weight = 0, rise = 0;
    if (n > 1 && !signbit(k->knots[n - 1].price)) {
        /* The last knot may give way to this one. */
        dk_knot first = k->knots[n - 2];
        first.price = fabs(first.price);
        rise = total - first.weight * first.price;
        if (tolerance > 0) per_weight = 1 / (weight - first.weight);
        if (tolerance > 0 ? rise * per_weight >= k->least && rise * per_weight <= k->most
                          : (fabs(rise) <= ROUNDING * total && price < DK_INF) ||
                                (price == first.price && price == k->knots[n - 1].price))
            n--;
    }
    if (n && n == k->count) {
        k->least = -DK_INF, k->most = DK_INF;
        rise = total - k->knots[n - 1].weight * fabs(k->knots[n - 1].price);
        per_weight = 1 / (weight - k->knots[n - 1].weight);
    }
    k->least = dk_max(k->least, (rise - tolerance * total) * per_weight);
    k->most = dk_min(k->most, (rise + tolerance * total) * per_weight);
    k->knots[n] = (dk_knot){weight, price};
    k->count = n + 1;
}

double dk_knots_write(const dk_knot *knots, size_t count, dk_buffer *out)
{
    size_t offset = out->count;
    double *menu = count ? dk_extend(out, 1 + 2 * count, sizeof *menu) : NULL;
    if (!menu) return 0;
    menu[0] = (double)count;
    for (size_t i = 0; i < count; i++)
        menu[1 + i] = knots[i].weight, menu[1 + count + i] = knots[i].price;
    return (double)offset + 1;
}

/* The menu, or that part of a spliced one, which serves a weight. */
static const double *serving(const double *menu, double weight)
{
    if (!(menu[0] < 0)) return menu;
    size_t count = dk_count(-menu[0]);
    return menu - dk_count(menu[1 + count + dk_search(menu + 1, count, weight)]);
}

double dk_knots_price(const double *menu, const dk_market *market, size_t cell, double weight,
                      int whole)
{
    size_t count = dk_count(*(menu = serving(menu, weight)));
    if (!count) return DK_OWN_PRICE;
    const double *at = menu + 1, *price = at + count;
    size_t k = dk_search(at, count, weight);
    double next = fabs(price[k]);
    if (at[k] == weight) return next;
    if (at[k] < weight) return whole ? next : DK_OWN_PRICE;
    if (!k || signbit(price[k])) return whole && market->rung_count ? next : DK_OWN_PRICE;
    double before = fabs(price[k - 1]), lo = before * at[k - 1], hi = next * at[k];
    double share = (weight - at[k - 1]) / (at[k] - at[k - 1]);
    if (before == next) return next;
    const double *law = market->table + dk_count(dk_market_record(market, cell)[DK_CELL_LAW]);
    if (!market->rung_count && law[DK_LAW_DISCRETE] == 0) return (lo + share * (hi - lo)) / weight;
    /* A price between two atoms is good for neither, so keep to one as far as the totals allow. */
    dk_values values = dk_values_in(market, cell, weight);
    double atom = dk_nearest_price(market, &values, next > before && share < 0.5 ? before : next);
    double total = dk_clamp(atom * weight, lo, hi);
    return total == atom * weight || fabs(total - atom * weight) <= 10 * ROUNDING * total
               ? atom
               : total / weight;
}

double dk_knots_hold(const double *menu, double weight, double own)
{
    size_t count = dk_count(*(menu = serving(menu, weight)));
    if (!count) return own;
    const double *at = menu + 1, *price = at + count;
    size_t k = dk_search(at, count, weight);
    double least = k ? fabs(price[k - 1]) * at[k - 1] : 0, most = fabs(price[k]) * at[k];
    return own * weight < least ? least / weight : own * weight > most ? most / weight : own;
}

static int has_room(size_t size, size_t at, double count)
{
    return dk_is_count(count, 0, (size - at - 1) / 2);
}

int dk_knots_valid(const double *table, size_t size, double offset)
{
    if (!size || !dk_is_count(offset, 0, size - 1)) return 0;
    size_t at = dk_count(offset);
    if (!has_room(size, at, fabs(table[at]))) return 0;
    for (size_t i = 0, count = table[at] < 0 ? dk_count(-table[at]) : 0; i < count; i++) {
        double back = table[at + 1 + count + i];
        if (!dk_is_count(back, 1, at)) return 0;
        if (!has_room(size, at - dk_count(back), table[at - dk_count(back)])) return 0;
    }
    return 1;
}
