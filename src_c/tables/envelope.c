#include "tables/envelope.h"

dknap_status dk_envelope_of(const double *price, const double *chance, size_t count,
                            dk_envelope *envelope)
{
    size_t n = 0, *index = malloc((count + 1) * sizeof *index);
    double *upper = malloc((count + 1) * sizeof *upper);
    *envelope = (dk_envelope){0, index, upper};
    if (!index || !upper) return DKNAP_NO_MEMORY;
    for (size_t i = 0; i < count && chance[i] > 0; i++) {
        for (; n > 0; n--) {
            size_t k = index[n - 1];
            if (chance[i] >= chance[k]) continue; /* dearer, and sells as well */
            upper[n - 1] = price[k] - chance[i] * (price[i] - price[k]) / (chance[k] - chance[i]);
            if (n == 1 || upper[n - 1] > upper[n - 2]) break;
        }
        index[n] = i;
        upper[n++] = price[i];
    }
    envelope->count = n;
    return DKNAP_OK;
}

void dk_envelope_free(dk_envelope *envelope)
{
    free(envelope->index);
    free(envelope->upper);
}

dknap_status dk_offer_curves(const double *price, const double *chance, size_t count,
                             int with_price, dk_buffer *out)
{
    dk_envelope e;
    dknap_status status = dk_envelope_of(price, chance, count, &e);
    dk_piece *pieces = malloc((e.count + 1) * sizeof *pieces);
    if (!status && pieces) {
        for (size_t i = 0; i < e.count; i++)
            pieces[i] = dk_line(e.upper[i], price[e.index[i]], 0, -chance[e.index[i]]);
        pieces[e.count] = dk_line(DK_INF, 0, 0, 0);
        dk_curve_pack(pieces, e.count + 1, out);
        /* Moving each edge right by a rounding error gives ties to the lower price. */
        for (size_t i = 0; i < e.count; i++) {
            double p = price[e.index[i]];
            pieces[i] = dk_line(e.upper[i] + 1e-12 * fabs(p), 0, p, 0);
        }
        pieces[e.count] = dk_line(DK_INF, 0, 0, 1);
        if (with_price) dk_curve_pack(pieces, e.count + 1, out);
    }
    if (!pieces || out->failed) status = DKNAP_NO_MEMORY;
    free(pieces);
    dk_envelope_free(&e);
    return status;
}

typedef struct {
    const dk_sampled_law *law;
    dk_envelope envelope;
    double *slopes; /* S' at both ends of each cell, which differ from the next cell's at a kink */
    int want_price;
} optimiser;

typedef struct {
    double price, gain, chance, price_slack;
} optimum;

/* Improve `best` with the peak of S(p) (p - x) inside one cell, if there is one. */
static void try_cell(const optimiser *o, size_t cell, double x, optimum *best)
{
    const dk_sampled_law *law = o->law;
    if (cell >= law->count - 1) return;
    double a = law->price[cell], b = law->price[cell + 1], s[3];
    double rise = law->chance[cell] + o->slopes[2 * cell] * (a - x);
    double fall = law->chance[cell + 1] + o->slopes[2 * cell + 1] * (b - x);
    if (!(rise > 0 && (fall < 0 || law->chance[cell + 1] == 0) && b > x)) return;
    dk_piece piece = dk_curve_piece(law->survival, law->piece[cell]);
    double width = b - a, p = a + width * (fall < 0 ? rise / (rise - fall) : 0.5), bend = 0;
    for (int step = 0; step < 60; step++) {
        dk_piece_derivatives(&piece, p, s);
        double slope = s[0] + s[1] * (p - x);
        bend = 2 * s[1] + s[2] * (p - x);
        if (slope > 0) a = p;
        else b = p;
        double next = p - slope / bend;
        int newton = next >= a && next <= b;
        if (!newton) next = (a + b) / 2;
        int settled = fabs(next - p) <= (newton ? 1e-7 : 1e-15) * width;
        p = next;
        if (settled) break;
    }
    double chance = dk_piece_at(&piece, p), gain = chance * (p - x);
    if (gain < best->gain * (1 - 1e-13)) return;
    double noise = 100 * (law->rtol * chance + law->atol) * (1 + (p - x) / (4 * width));
    *best = (optimum){p, gain, chance, dk_min(noise / fabs(bend), 1e-2 * (p - x))};
}

static optimum optimise(const optimiser *o, double x)
{
    const dk_envelope *e = &o->envelope;
    size_t v = dk_search(e->upper, e->count, x), i = e->index[v];
    double p = o->law->price[i], chance = o->law->chance[i];
    optimum best = {p, chance * (p - x), chance, 0};
    if (p < x) best = (optimum){x, 0, 0, 0};
    /* Where the envelope skips samples, the rival peak may be the higher once it is refined. */
    for (size_t k = v ? v - 1 : 0, next = 0; k <= v + 1 && k < e->count; k++) {
        size_t cell = e->index[k] ? e->index[k] - 1 : 0;
        for (cell = cell < next ? next : cell; cell <= e->index[k]; cell++)
            try_cell(o, cell, x, &best);
        next = cell;
    }
    return best;
}

static int oracle(void *context, size_t count, const double *x, double *y, double *slack)
{
    const optimiser *o = context;
    for (size_t i = 0; i < count; i++) {
        optimum best = optimise(o, x[i]);
        double markup = best.price - x[i];
        y[i] = o->want_price ? best.price : best.gain;
        slack[i] = o->want_price ? best.price_slack + 1e-10 * dk_min(markup, fabs(best.price))
                                 : 8 * o->law->atol * markup;
    }
    return 0;
}

static dknap_status fit_one(optimiser *o, const dk_buffer *edges, dk_buffer *out, double *error)
{
    const dk_sampled_law *law = o->law;
    double lo = ((double *)edges->data)[0], hi = ((double *)edges->data)[edges->count - 1];
    optimum first = optimise(o, lo), last = optimise(o, hi);
    double scale = optimise(o, dk_clamp(0, lo, hi)).price - dk_clamp(0, lo, hi);
    dk_fit_options options = {10 * law->rtol, 0, 1e-13 * scale, 6000, 4, o->want_price};
    if (o->want_price) options.atol = 1e-10 * scale;
    else if (law->bounded) options.atol = 1e-16 * first.chance * scale;
    dk_buffer buffer = {0};
    dknap_status status = dk_fit(oracle, o, edges->data, edges->count, &options, &buffer, error);
    if (!status) {
        dk_piece *pieces = buffer.data, *end = pieces + buffer.count - 1;
        if (o->want_price) {
            /* Past the table the markup keeps its trend: level in a thin tail, rising in a heavy.
             */
            double s[3];
            dk_piece_derivatives(end - 1, hi, s);
            *end = law->bounded ? dk_line(DK_INF, 0, 0, 1)
                                : dk_line(DK_INF, hi, last.price, dk_max(s[1], 1));
        } else {
            pieces[0] = dk_line(lo, lo, first.gain, -first.chance);
            *end = dk_line(DK_INF, 0, 0, 0);
        }
        dk_curve_pack(pieces, buffer.count, out);
    }
    dk_release(&buffer);
    return status;
}

/* The bid price beyond which nothing worth counting is sold. */
static double last_bid(const optimiser *o)
{
    const dk_sampled_law *law = o->law;
    size_t v = o->envelope.count - 1;
    if (law->bounded) return law->price[law->count - 1];
    while (v > 0 && law->chance[o->envelope.index[v]] < 1e4 * law->atol) v--;
    return o->envelope.upper[v ? v - 1 : 0];
}

dknap_status dk_smooth_curves(const dk_sampled_law *law, double floor, dk_buffer *out,
                              double *error)
{
    optimiser o = {law, {0}, malloc(2 * law->count * sizeof(double)), 0};
    dk_buffer edges = {0};
    dknap_status status = dk_envelope_of(law->price, law->chance, law->count, &o.envelope);
    if (!o.slopes) status = DKNAP_NO_MEMORY;
    if (!status && !o.envelope.count) status = DKNAP_BAD_ARGUMENT;
    for (size_t i = 0; !status && i + 1 < law->count; i++) {
        dk_piece piece = dk_curve_piece(law->survival, law->piece[i]);
        for (size_t side = 0; side < 2; side++) {
            double s[3];
            dk_piece_derivatives(&piece, law->price[i + side], s);
            o.slopes[2 * i + side] = s[1];
        }
    }
    double end = status ? 0 : last_bid(&o), ignored;
    if (!status && end <= floor) {
        status = dk_offer_curves(NULL, NULL, 0, 1, out); /* no buyer would pay anything */
    } else if (!status) {
        dk_push(&edges, floor);
        for (size_t i = 0; i < law->count; i += 16)
            if (law->price[i] > floor && law->price[i] < end) dk_push(&edges, law->price[i]);
        dk_push(&edges, end);
        status = edges.failed ? DKNAP_NO_MEMORY : fit_one(&o, &edges, out, error);
        /* An error in the price costs only its square in revenue. */
        o.want_price = 1;
        if (!status) status = fit_one(&o, &edges, out, &ignored);
    }
    free(o.slopes);
    dk_release(&edges);
    dk_envelope_free(&o.envelope);
    return status;
}
