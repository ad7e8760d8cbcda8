#include "tables/fit.h"

/* Each piece is sampled at its eight nodes, and at three points between them as a check. */
enum { SAMPLES = DK_ORDER + 3 };
static const double sample_at[SAMPLES] = {-1.0,
                                          -0.90096886790241912624,
                                          -0.78,
                                          -0.62348980185873353053,
                                          -0.22252093395631440429,
                                          0.0,
                                          0.22252093395631440429,
                                          0.62348980185873353053,
                                          0.78,
                                          0.90096886790241912624,
                                          1.0};
static const int node_sample[DK_ORDER] = {0, 1, 3, 4, 6, 7, 9, 10};

typedef struct {
    dk_piece piece; /* covers [from, piece.upper] */
    double from, error, tolerance, least;
    double parent_error; /* infinite for a piece of the first round */
    size_t parent;
} span;

/* A suspected jump between a and b, followed by bisection after a smooth slope is taken out. */
typedef struct {
    size_t span;
    double a, b, ya, yb, slope, height;
    enum { HUNTING, FOUND, LOST } state;
} hunt;

typedef struct {
    dk_oracle oracle;
    void *context;
    const dk_fit_options *options;
    dk_buffer open, next, done, hunts, samples, probes;
    double largest, error;
} fitter;

static void add_span(dk_buffer *spans, double from, double to, size_t parent, double parent_error)
{
    span s = {{to, from / 2 + to / 2, to > from ? 2 / (to - from) : 0, {0}},
              from,
              0,
              0,
              0,
              parent_error,
              parent};
    if (!isfinite(s.piece.inverse)) s.piece.inverse = 0;
    dk_append(spans, &s, 1, sizeof s);
}

static double point_of(const span *s, double t)
{
    if (t == -1) return s->from;
    if (t == 1) return s->piece.upper;
    return dk_clamp(s->piece.origin + t * (s->piece.upper - s->from) / 2, s->from, s->piece.upper);
}

static void assess(fitter *f, span *s, const double *x, const double *y, const double *slack)
{
    double at_nodes[DK_ORDER], lo = y[0], hi = y[0], loose = 0;
    for (int i = 0; i < DK_ORDER; i++) at_nodes[i] = y[node_sample[i]];
    dk_interpolate(at_nodes, s->piece.coef);
    s->least = fabs(y[0]);
    for (int i = 0; i < SAMPLES; i++) {
        s->error = dk_max(s->error, fabs(dk_polynomial(s->piece.coef, 1, sample_at[i]) - y[i]));
        s->least = dk_min(s->least, fabs(y[i]));
        lo = dk_min(lo, y[i]);
        hi = dk_max(hi, y[i]);
        loose = i ? dk_min(loose, slack[i]) : slack[i];
    }
    f->largest = dk_max(f->largest, dk_max(hi, -lo));
    /* Rounding x moves y by the slope times this much, which no table can undo. */
    double blur = 4 * DBL_EPSILON * dk_max(fabs(x[0]), fabs(x[SAMPLES - 1]));
    double width = s->piece.upper - s->from;
    s->tolerance = f->options->atol + f->options->rtol * s->least + loose;
    if (width > dk_max(4 * blur, f->options->resolution) && s->piece.inverse > 0) {
        s->tolerance += (hi - lo) * (blur / width + 8 * DBL_EPSILON);
    } else {
        memset(s->piece.coef, 0, sizeof s->piece.coef);
        s->piece.coef[0] = y[SAMPLES - 1];
        s->error = 0;
    }
}

/* Noise, unlike a kink or a steep stretch, stays as large in every part of a piece. */
static int is_noise(const fitter *f, const span *spans, size_t count, size_t i)
{
    size_t first = i, last = i;
    if (spans[i].error > 1e-7 * f->largest) return 0;
    while (first > 0 && spans[first - 1].parent == spans[i].parent) first--;
    while (last + 1 < count && spans[last + 1].parent == spans[i].parent) last++;
    for (size_t k = first; k <= last; k++)
        if (!(spans[k].error > spans[k].parent_error / 30)) return 0;
    return last > first;
}

static void split_evenly(fitter *f, const span *s, size_t index)
{
    double wanted = 1.1 * pow(s->error / s->tolerance, 1.0 / DK_ORDER);
    int parts = (int)dk_clamp(ceil(wanted), 2, f->options->split);
    double from = s->from;
    for (int k = 1; k <= parts; k++) {
        double to = point_of(s, 2.0 * k / parts - 1);
        if (to < from) continue;
        add_span(&f->next, from, to, index, s->error);
        from = nextafter(to, DK_INF);
    }
}

/* Start a hunt if one gap between samples holds most of what the median slope leaves. */
static int suspect_jump(fitter *f, size_t index, const double *x, const double *y)
{
    double slopes[SAMPLES - 1], total = 0;
    hunt h = {index, 0, 0, 0, 0, 0, 0, HUNTING};
    for (int i = 0; i + 1 < SAMPLES; i++)
        slopes[i] = x[i + 1] > x[i] ? (y[i + 1] - y[i]) / (x[i + 1] - x[i]) : 0;
    dk_sort(slopes, SAMPLES - 1, sizeof(double));
    h.slope = slopes[SAMPLES / 2];
    for (int i = 0; i + 1 < SAMPLES; i++) {
        double step = fabs(y[i + 1] - y[i] - h.slope * (x[i + 1] - x[i]));
        total += step;
        if (step > h.height) {
            h.height = step;
            h.a = x[i], h.b = x[i + 1], h.ya = y[i], h.yb = y[i + 1];
        }
    }
    if (!(h.height > 0.45 * total)) return 0;
    dk_append(&f->hunts, &h, 1, sizeof h);
    return 1;
}

static dknap_status run_hunts(fitter *f)
{
    hunt *hunts = f->hunts.data;
    size_t count = f->hunts.count;
    for (;;) {
        double *x = dk_renew(&f->probes, 3 * count, sizeof(double));
        if (!x) return DKNAP_NO_MEMORY;
        double *y = x + count, *slack = y + count;
        size_t asked = 0;
        for (size_t i = 0; i < count; i++) {
            hunt *h = hunts + i;
            double middle = h->a / 2 + h->b / 2;
            int narrow = middle <= h->a || middle >= h->b || h->b - h->a <= f->options->resolution;
            if (h->state == HUNTING && narrow) h->state = FOUND;
            if (h->state == HUNTING) slack[asked] = 0, x[asked++] = middle;
        }
        if (!asked) break;
        if (f->oracle(f->context, asked, x, y, slack)) return DKNAP_STOPPED;
        for (size_t i = 0; i < count; i++) {
            hunt *h = hunts + i;
            if (h->state != HUNTING) continue;
            double left = fabs(*y - h->ya - h->slope * (*x - h->a));
            double right = fabs(h->yb - *y - h->slope * (h->b - *x));
            if (left > right) h->b = *x, h->yb = *y;
            else h->a = *x, h->ya = *y;
            if (dk_max(left, right) < 0.4 * h->height) h->state = LOST;
            x++, y++;
        }
    }
    for (size_t i = 0; i < count; i++) {
        const span *s = (span *)f->open.data + hunts[i].span;
        if (hunts[i].state == LOST) {
            split_evenly(f, s, hunts[i].span);
            continue;
        }
        add_span(&f->next, s->from, hunts[i].a, hunts[i].span, DK_INF);
        add_span(&f->next, hunts[i].b, s->piece.upper, hunts[i].span, DK_INF);
    }
    return DKNAP_OK;
}

static dknap_status run_round(fitter *f, int last)
{
    span *spans = f->open.data;
    size_t count = f->open.count, points = count * SAMPLES;
    double *x = dk_renew(&f->samples, 3 * points, sizeof(double));
    if (!x) return DKNAP_NO_MEMORY;
    double *y = x + points, *slack = y + points;
    memset(slack, 0, points * sizeof *slack);
    for (size_t i = 0; i < points; i++)
        x[i] = point_of(spans + i / SAMPLES, sample_at[i % SAMPLES]);
    if (f->oracle(f->context, points, x, y, slack)) return DKNAP_STOPPED;
    for (size_t i = 0; i < count; i++)
        assess(f, spans + i, x + i * SAMPLES, y + i * SAMPLES, slack + i * SAMPLES);

    f->next.count = f->hunts.count = 0;
    for (size_t i = 0; i < count; i++) {
        span *s = spans + i;
        int good = s->error <= s->tolerance;
        if (good || last || is_noise(f, spans, count, i)) {
            if (!good) f->error = dk_max(f->error, s->error / dk_max(s->least, 1e-3 * f->largest));
            dk_append(&f->done, s, 1, sizeof *s);
        } else if (!f->options->jumps || !suspect_jump(f, i, x + i * SAMPLES, y + i * SAMPLES)) {
            split_evenly(f, s, i);
        }
    }
    return run_hunts(f);
}

/* One piece in place of `count` neighbours, if it stays within the tolerance of each. */
static int join(const span *spans, size_t count, dk_piece *joined)
{
    span whole = spans[count - 1];
    double y[DK_ORDER];
    whole.from = spans[0].from;
    whole.piece.origin = whole.from / 2 + whole.piece.upper / 2;
    whole.piece.inverse = 2 / (whole.piece.upper - whole.from);
    for (size_t i = 0, k = 0; i < DK_ORDER; i++) {
        double x = point_of(&whole, dk_nodes[i]);
        while (spans[k].piece.upper < x) k++;
        y[i] = dk_piece_at(&spans[k].piece, x);
    }
    dk_interpolate(y, whole.piece.coef);
    for (size_t k = 0; k < count; k++)
        for (int i = -3; i <= 3; i++) {
            double x = point_of(spans + k, i / 3.0);
            double gap = dk_piece_at(&whole.piece, x) - dk_piece_at(&spans[k].piece, x);
            if (!(fabs(gap) <= spans[k].tolerance)) return 0;
        }
    *joined = whole.piece;
    return 1;
}

/* Bisection leaves a cascade of ever smaller pieces beside a kink. Few pieces are quick to search.
 */
static void emit_joined(const span *spans, size_t count, double start, dk_buffer *pieces)
{
    dk_piece piece = dk_line(start, start, dk_piece_at(&spans[0].piece, spans[0].from), 0);
    dk_append(pieces, &piece, 1, sizeof piece);
    for (size_t i = 0, taken; i < count; i += taken) {
        piece = spans[i].piece;
        taken = 1;
        for (size_t step = 1; step;) {
            if (i + taken + step <= count && join(spans + i, taken + step, &piece)) {
                taken += step;
                step *= 2;
            } else {
                step /= 2;
            }
        }
        dk_append(pieces, &piece, 1, sizeof piece);
    }
    piece = dk_line(DK_INF, piece.upper, dk_piece_at(&piece, piece.upper), 0);
    dk_append(pieces, &piece, 1, sizeof piece);
}

dknap_status dk_fit(dk_oracle oracle, void *context, const double *edges, size_t edge_count,
                    const dk_fit_options *options, dk_buffer *pieces, double *error)
{
    fitter f = {oracle, context, options, {0}, {0}, {0}, {0}, {0}, {0}, 0, 0};
    dknap_status status = DKNAP_OK;
    for (size_t i = 1; i < edge_count; i++)
        if (edges[i] > edges[i - 1])
            add_span(&f.open, nextafter(edges[i - 1], DK_INF), edges[i], i, DK_INF);
    if (!f.open.count && !f.open.failed) return DKNAP_BAD_ARGUMENT;
    for (size_t tried = 0; !status && f.open.count && !f.open.failed;) {
        tried += f.open.count;
        status = run_round(&f, tried >= options->budget);
        dk_buffer spare = f.open;
        f.open = f.next;
        f.next = spare;
    }
    if (!status && (f.open.failed || f.done.failed || f.hunts.failed)) status = DKNAP_NO_MEMORY;
    if (!status) {
        dk_sort(f.done.data, f.done.count, sizeof(span));
        emit_joined(f.done.data, f.done.count, edges[0], pieces);
        if (pieces->failed) status = DKNAP_NO_MEMORY;
    }
    *error = f.error;
    dk_buffer *buffers[] = {&f.open, &f.next, &f.done, &f.hunts, &f.samples, &f.probes};
    for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++) dk_release(buffers[i]);
    return status;
}
