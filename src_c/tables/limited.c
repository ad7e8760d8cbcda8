#include "tables/limited.h"

#include <float.h>

#include "tables/envelope.h"

static void add(dk_buffer *pieces, dk_piece piece) { dk_append(pieces, &piece, 1, sizeof piece); }

/* Pack the pieces, and release them. */
static dknap_status finish(dk_buffer *pieces, dk_buffer *out)
{
    if (!pieces->failed) dk_curve_pack(pieces->data, pieces->count, out);
    int failed = pieces->failed || out->failed;
    dk_release(pieces);
    return failed ? DKNAP_NO_MEMORY : DKNAP_OK;
}

/* Add one of a law's curves from the price `from` to the price `to`, in money. */
static void add_part(dk_buffer *pieces, const dk_values *v, int which, double from, double to)
{
    const double *curve = dk_law_curve(v->law, which);
    for (size_t k = dk_curve_find(curve, (from - v->loc) / v->scale); from < to; k++) {
        dk_piece piece = dk_curve_piece(curve, k);
        piece.upper = dk_min(v->loc + v->scale * piece.upper, to);
        piece.origin = v->loc + v->scale * piece.origin, piece.inverse /= v->scale;
        for (int d = 0; d < DK_ORDER && which != DK_LAW_SURVIVAL; d++) piece.coef[d] *= v->scale;
        if (which == DK_LAW_PRICE) piece.coef[0] += v->loc;
        if (piece.upper > from) add(pieces, piece), from = piece.upper;
    }
}

size_t dk_list_offers(const dk_market *market, const dk_values *values, dk_buffer *offers)
{
    size_t start = offers->count, near = 0;
    if (market->rung_count) {
        dk_append(offers, market->rungs, market->rung_count, sizeof(double));
    } else {
        double last = market->lowest;
        dk_push(offers, last);
        for (size_t i = 0; i < dk_count(values->law[DK_LAW_MARKS]); i++) {
            double mark = dk_values_mark(values, i);
            if (mark > last && mark < market->highest) dk_push(offers, last = mark);
        }
        if (market->highest > last && market->highest < DK_INF) dk_push(offers, market->highest);
    }
    size_t count = offers->count - start;
    double *chance = dk_extend(offers, count, sizeof *chance);
    for (size_t i = 0; chance && i < count; i++)
        chance[i] = dk_min(dk_chance(values, (chance - count)[i], &near), i ? chance[i - 1] : 1);
    return offers->failed ? 0 : count;
}

/* An offer that nobody accepts is made before a refusal is. */
static dknap_status best_offers(const double *price, size_t count, dk_buffer *curve)
{
    dk_buffer pieces = {0};
    dk_envelope best;
    pieces.failed = dk_envelope_of(price, price + count, count, &best) != DKNAP_OK;
    for (size_t i = 0, r = 0; !pieces.failed && r < count; i++, r++) {
        if (i < best.count) r = best.index[i];
        double upper = i < best.count ? best.upper[i] : price[r];
        add(&pieces, dk_line(upper + DK_COVERS * price[r], 0, price[r], 0));
    }
    add(&pieces, dk_line(DK_INF, 0, DK_REFUSAL, 0));
    dk_envelope_free(&best);
    return finish(&pieces, curve);
}

/* The bid price, from 0 up, at which the best of all prices reaches this one. */
static double bid_for(const dk_values *v, double price)
{
    const double *curve = dk_law_curve(v->law, DK_LAW_PRICE);
    double a = 0, b = price, wanted = (price - v->loc) / v->scale;
    for (int i = 0; i < DBL_MANT_DIG && b < DK_INF; i++)
        *(dk_curve_at(curve, ((a + b) / 2 - v->loc) / v->scale) < wanted ? &a : &b) = (a + b) / 2;
    return b < DK_INF ? a : b;
}

/* With one peak, the best price is the law's own between two bid prices, and an end beyond. */
static dknap_status splice(const dk_market *market, const dk_values *values, int which,
                           dk_buffer *curve)
{
    const double ends[2] = {market->lowest, market->highest};
    double bids[2] = {bid_for(values, ends[0]), bid_for(values, ends[1])};
    dk_buffer pieces = {0};
    for (size_t side = 0, near = 0; side < 2; side++) {
        double upper = side ? ends[1] * (1 + DK_COVERS) : bids[0], price = ends[side];
        if (side) add_part(&pieces, values, which, bids[0], bids[1]);
        if (price == DK_INF) return finish(&pieces, curve);
        if (!side && bids[0] == 0) price = dk_best_price(market, values, 0);
        add(&pieces, which == DK_LAW_PRICE
                         ? dk_line(upper, 0, price, 0)
                         : dk_line(upper, price, 0, -dk_chance(values, price, &near)));
    }
    add(&pieces, dk_line(DK_INF, 0, which == DK_LAW_PRICE ? DK_REFUSAL : 0, 0));
    return finish(&pieces, curve);
}

typedef struct {
    const dk_market *market;
    const dk_values *values;
    int which;
} question;

static int oracle(void *context, size_t count, const double *x, double *y, double *slack)
{
    const question *q = context;
    (void)slack;
    for (size_t i = 0; i < count; i++)
        y[i] =
            (q->which == DK_LAW_PRICE ? dk_best_price : dk_best_gain)(q->market, q->values, x[i]);
    return 0;
}

/* With several, the curve is tabulated up to the `last` price worth asking. */
static dknap_status tabulate(question q, double last, dk_buffer *curve)
{
    enum { OCTAVES = 12 };
    int price = q.which == DK_LAW_PRICE;
    size_t near = 0;
    double first = dk_best_price(q.market, q.values, 0), sells = dk_chance(q.values, first, &near);
    double edges[OCTAVES + 1] = {0}, error;
    for (int i = 1; i <= OCTAVES; i++) edges[i] = ldexp(last, i - OCTAVES);
    dk_fit_options options = {
        price ? 1e-9 : 2e-11, 1e-14 * sells * first, 1e-13 * first, 6000, 4, price};
    dk_buffer pieces = {0};
    pieces.failed = dk_fit(oracle, &q, edges, OCTAVES + 1, &options, &pieces, &error) != DKNAP_OK;
    if (!pieces.failed) {
        dk_piece *piece = pieces.data;
        if (!price) piece[0] = dk_line(0, first, 0, -sells);
        piece[pieces.count - 1] = dk_line(DK_INF, 0, price ? DK_REFUSAL : 0, 0);
    }
    return finish(&pieces, curve);
}

dknap_status dk_limited_curve(const dk_market *market, const dk_values *values, int which,
                              dk_buffer *curve)
{
    const double *law = values->law;
    int smooth = !market->rung_count && law[DK_LAW_DISCRETE] == 0;
    if (smooth && law[DK_LAW_PEAKED] != 0 && dk_law_has_prices(law) && !values->laws)
        return splice(market, values, which, curve);
    dk_buffer offers = {0};
    size_t count = dk_list_offers(market, values, &offers);
    const double *price = offers.data;
    dknap_status status = DKNAP_NO_MEMORY;
    if (count && smooth && price[count - 1] > 0)
        status = tabulate((question){market, values, which}, price[count - 1], curve);
    else if (count && which == DK_LAW_PRICE) status = best_offers(price, count, curve);
    else if (count) status = dk_offer_curves(price, price + count, count, 0, curve);
    dk_release(&offers);
    return status;
}

dknap_status dk_limited_law(const dk_market *market, const dk_values *values, double refusal,
                            dk_buffer *law)
{
    double header[DK_LAW_HEADER] = {0};
    dk_append(law, header, DK_LAW_HEADER, sizeof *header);
    size_t count = dk_list_offers(market, values, law);
    if (!count) return DKNAP_NO_MEMORY;
    double *table = law->data, *price = table + DK_LAW_HEADER, *chance = price + count;
    table[DK_LAW_DISCRETE] = market->rung_count || values->law[DK_LAW_DISCRETE] != 0;
    table[DK_LAW_PEAKED] = !market->rung_count && values->law[DK_LAW_PEAKED] != 0;
    table[DK_LAW_MARKS] = (double)count;
    table[DK_LAW_SURVIVAL] = (double)law->count;
    dk_buffer pieces = {0};
    for (size_t i = 0; i < (table[DK_LAW_DISCRETE] != 0 ? count : 1); i++)
        add(&pieces, dk_line(price[i] * (1 + DK_TIE * table[DK_LAW_DISCRETE]), 0, chance[i], 0));
    if (table[DK_LAW_DISCRETE] == 0)
        add_part(&pieces, values, DK_LAW_SURVIVAL, market->lowest, market->highest);
    if (market->highest < DK_INF) add(&pieces, dk_line(refusal, 0, chance[count - 1], 0));
    add(&pieces, dk_line(DK_INF, 0, 0, 0));
    return finish(&pieces, law);
}
