#include "tables/allowed.h"

void dk_rung_chances(const dk_market *market, const dk_values *values, double *chances)
{
    for (size_t r = 0, near = 0; r < market->rung_count; r++)
        chances[r] = dk_min(dk_chance(values, market->rungs[r], &near), r ? chances[r - 1] : 1);
}

double dk_nearest_price(const dk_market *market, const dk_values *values, double price)
{
    const double *marks = market->rungs;
    size_t count = market->rung_count;
    double z = price;
    if (!(price < market->highest * (1 - DK_COVERS))) return price;
    if (!count) {
        marks = values->law + DK_LAW_HEADER, count = dk_count(values->law[DK_LAW_MARKS]);
        z = (price - values->loc) / values->scale;
    }
    size_t at = dk_search(marks, count, z);
    at -= (size_t)(at && z - marks[at - 1] < marks[at] - z);
    return market->rung_count ? marks[at] : dk_values_mark(values, at);
}

/* The best price so far at a bid price. */
typedef struct {
    const dk_values *values;
    double bid, price, gain;
    size_t near;
} offer;

/* Prices are tried in increasing order, and the lower wins a tie. Returns the chance of a sale. */
static double try_price(offer *best, double price)
{
    double chance = dk_chance(best->values, price, &best->near),
           gain = chance * (price - best->bid);
    if (gain > best->gain + 1e-11 * chance * price) best->price = price, best->gain = gain;
    return chance;
}

static double best_rung(const dk_market *market, const dk_values *values, double bid)
{
    offer best = {values, bid, DK_INF, -DK_INF, 0};
    double least = bid * (1 - DK_COVERS);
    for (size_t r = dk_search(market->rungs, market->rung_count, least); r < market->rung_count;
         r++)
        if (market->rungs[r] < least || try_price(&best, market->rungs[r]) == 0) break;
    return best.price;
}

/* Whether S(p) (p - x) rises at p, both in the law's units. */
static int gain_rises(const dk_values *values, double p, double x)
{
    const double *laws[DK_ORDER];
    double shares[DK_ORDER], slope = 0, s[3];
    for (size_t m = dk_values_mix(values, laws, shares); m-- > 0;) {
        const double *curve = dk_law_curve(laws[m], DK_LAW_SURVIVAL);
        dk_piece piece = dk_curve_piece(curve, dk_curve_find(curve, p));
        dk_piece_derivatives(&piece, p, s);
        slope += shares[m] * (s[0] + s[1] * (p - x));
    }
    return slope > 0;
}

/* Try each peak up to the price `most`. No two share one of the parts of a piece of S. */
static void try_peaks(offer *best, double most)
{
    enum { PARTS = 8, HALVINGS = 42 };
    const dk_values *v = best->values;
    const double *curve = dk_law_curve(v->law, DK_LAW_SURVIVAL);
    double x = (best->bid - v->loc) / v->scale, end = (most - v->loc) / v->scale;
    double from = (best->price - v->loc) / v->scale, to;
    size_t last = dk_curve_find(curve, DK_INF);
    int rising = 1;
    for (size_t k = dk_curve_find(curve, from); k < last && from < end; k++, from = to) {
        to = dk_min(curve[1 + k], end);
        double width = (to - from) / PARTS, sells = dk_values_curve(v, DK_LAW_SURVIVAL, from);
        if (v->scale * sells * (to - x) < best->gain) rising = 1;
        else
            for (int part = 0; part < PARTS; part++) {
                double a = from + part * width, b = a + width;
                int rose = rising;
                if ((rising = gain_rises(v, b, x)) || !rose) continue;
                for (int i = 0; i < HALVINGS; i++)
                    *(gain_rises(v, (a + b) / 2, x) ? &a : &b) = (a + b) / 2;
                try_price(best, v->loc + v->scale * a);
            }
    }
}

static double free_price(const dk_values *values, double bid)
{
    double z = (bid - values->loc) / values->scale;
    double best = values->laws ? dk_values_curve(values, DK_LAW_PRICE, z)
                               : dk_curve_at(dk_law_curve(values->law, DK_LAW_PRICE), z);
    if (best == z) return dk_max(bid, 0);
    return dk_max((values->loc + values->scale * best) * (1 - 5 * values->shade), 0);
}

static double best_in_range(const dk_market *market, const dk_values *values, double bid)
{
    const double *law = values->law;
    double lo = market->lowest, hi = market->highest;
    if (hi < bid * (1 - DK_COVERS)) return DK_INF;
    if (dk_law_has_prices(law)) {
        double own = free_price(values, bid);
        if (law[DK_LAW_PEAKED] != 0 || (own >= lo && own <= hi)) return dk_clamp(own, lo, hi);
    }
    offer best = {values, bid, DK_INF, -DK_INF, 0};
    try_price(&best, lo = dk_clamp(bid, lo, hi));
    if (law[DK_LAW_DISCRETE] == 0) try_peaks(&best, hi);
    size_t atoms = law[DK_LAW_DISCRETE] != 0 ? dk_count(law[DK_LAW_MARKS]) : 0;
    size_t i = dk_rank(law + DK_LAW_HEADER, atoms, (lo - values->loc) / values->scale);
    for (i = values->laws ? 0 : i; i < atoms; i++) {
        double atom = dk_values_mark(values, i);
        if (atom > hi) break;
        if (atom > lo) try_price(&best, atom);
    }
    if (hi < DK_INF) try_price(&best, hi);
    return dk_clamp(best.price, lo, hi);
}

double dk_best_price(const dk_market *market, const dk_values *values, double bid)
{
    if (bid == DK_INF) return bid;
    if (!dk_limits_prices(market)) return free_price(values, bid);
    return (market->rung_count ? best_rung : best_in_range)(market, values, bid);
}

double dk_best_gain(const dk_market *market, const dk_values *values, double bid)
{
    size_t near = 0;
    if (!dk_limits_prices(market))
        return values->scale *
               dk_values_curve(values, DK_LAW_GAIN, (bid - values->loc) / values->scale);
    double price = dk_best_price(market, values, bid);
    return price < DK_INF ? dk_chance(values, price, &near) * (price - bid) : 0;
}

int dk_market_rises(const dk_market *market, const double *weights, size_t count)
{
    if (market->rung_count || market->highest < DK_INF) return 0;
    for (size_t j = 0; j + 1 < count; j++) {
        const double *w = weights + j;
        dk_values pair[2] = {dk_values_of(market, w[0]), dk_values_of(market, w[1])};
        /* Both prices are smooth between the edges of their curves, so those cover every cost. */
        for (int side = 0; side < 2; side++) {
            const double *curve = dk_law_curve(pair[side].law, DK_LAW_PRICE), *upper = curve + 1;
            if (pair[side].law[DK_LAW_PEAKED] == 0) return 0;
            for (size_t i = 0, end = 8 * (dk_curve_find(curve, DK_INF) - 1); i <= end; i++) {
                if (!(upper[i / 8] < DK_INF)) break;
                double z = upper[i / 8];
                if (i % 8) z += (upper[i / 8 + 1] - z) * (double)(i % 8) / 8;
                double cost = w[side] * dk_max(pair[side].loc + pair[side].scale * z, 0);
                double light = dk_best_price(market, pair, cost / w[0]);
                double heavy = dk_best_price(market, pair + 1, cost / w[1]);
                size_t near = 0;
                if (w[1] * heavy >= w[0] * light * (1 - 5e-10)) continue;
                if (dk_chance(pair, light, &near) > 1e-12) return 0;
                if (dk_chance(pair + 1, heavy, &near) > 1e-12) return 0;
            }
        }
    }
    return 1;
}
