#include "menus/knots.h"

/* Totals that differ by less are one pool's. */
#define ROUNDING 1e-13

void dk_knots_add(dk_knots *k, double weight, double price, double tolerance)
{
    size_t n = k->count;
    double total = weight * price;
    if (k->open && n > 1 && !signbit(k->price[n - 1])) {
        /* The last knot may give way to this one. */
        double from = k->weight[n - 2], first = fabs(k->price[n - 2]), last = k->price[n - 1];
        double slope = (total - from * first) / (weight - from);
        int flat = fabs(total - from * first) <= ROUNDING * total && price < DK_INF;
        if (tolerance ? slope >= k->least && slope <= k->most
                      : flat || (price == last && last == first))
            n--;
    }
    if (n == k->count) k->least = -DK_INF, k->most = DK_INF;
    if (n) {
        double from = k->weight[n - 1], rise = total - from * fabs(k->price[n - 1]);
        double per_weight = 1 / (weight - from);
        k->least = dk_max(k->least, (rise - tolerance * total) * per_weight);
        k->most = dk_min(k->most, (rise + tolerance * total) * per_weight);
    }
    k->weight[n] = weight;
    k->price[n] = k->open ? price : -price;
    k->count = n + 1;
    k->open = 1;
}

void dk_knots_write(const dk_knots *knots, dk_buffer *out)
{
    double *menu = dk_extend(out, 1 + 2 * knots->count, sizeof *menu);
    if (!menu) return;
    menu[0] = (double)knots->count;
    for (size_t i = 0; i < knots->count; i++) {
        menu[1 + i] = knots->weight[i];
        menu[1 + knots->count + i] = knots->price[i];
    }
}

double dk_knots_price(const double *menu, const dk_market *market, size_t cell, double weight,
                      int whole)
{
    size_t count = dk_count(menu[0]);
    if (!count) return DK_OWN_PRICE;
    const double *at = menu + 1, *price = at + count;
    size_t k = dk_search(at, count, weight);
    double next = fabs(price[k]);
    if (at[k] == weight) return next;
    if (!k && whole && weight < at[0] && !market->rung_count) return next * at[0] / weight;
    if (!k || at[k] < weight || signbit(price[k])) return whole ? next : DK_OWN_PRICE;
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
