#include "network/shapes.h"

#include "tables/limited.h"

/* A hinge takes a cycle or two for a vector of states, and finding lines on a curve about fifty. */
enum { MOST_KINKS = 32 };

static size_t bytes_of(const double *curve)
{
    return (1 + DK_CURVE_ROWS * dk_curve_size(curve)) * sizeof *curve;
}

static int is_line(const dk_piece *piece)
{
    for (int d = 2; d < DK_ORDER; d++)
        if (piece->coef[d] != 0) return 0;
    return 1;
}

static double slope_of(const dk_piece *line) { return line->coef[1] * line->inverse; }

/* List a curve's kinks, if it is a few lines. Every gain curve ends at 0. */
static void find_kinks(dk_shapes *s, dk_shape *shape)
{
    size_t last = dk_curve_find(shape->curve, DK_INF);
    for (size_t i = 0; i <= last; i++) {
        dk_piece piece = dk_curve_piece(shape->curve, i);
        if (i > MOST_KINKS || !is_line(&piece)) return;
    }
    shape->lined = 1, shape->first_kink = s->kinks.count, shape->kinks = last;
    for (size_t i = 0; i < last; i++) {
        dk_piece left = dk_curve_piece(shape->curve, i),
                 right = dk_curve_piece(shape->curve, i + 1);
        dk_kink kink = {left.upper, slope_of(&right) - slope_of(&left)};
        dk_append(&s->kinks, &kink, 1, sizeof kink);
    }
}

/* The entry of the hash table that has a curve's shape, plus 1, or is to have it. */
static size_t *entry_of(const dk_shapes *s, const double *curve)
{
    const dk_shape *shapes = s->shapes.data;
    size_t *index = s->index.data, n = dk_curve_size(curve), mask = s->index.count - 1;
    const double sample[4] = {curve[1], curve[1 + n / 2], curve[1 + DK_INVERSE * n],
                              curve[1 + DK_COEF * n + n / 2]};
    uint64_t bits[4], hash = n;
    memcpy(bits, sample, sizeof bits);
    for (int i = 0; i < 4; i++) hash = (hash ^ bits[i] ^ hash >> 32) * 0x9E3779B97F4A7C15u;
    for (size_t at = (size_t)(hash >> 32) & mask;; at = (at + 1) & mask) {
        const double *known = index[at] ? shapes[index[at] - 1].curve : curve;
        if (known == curve || (known[0] == curve[0] && !memcmp(known, curve, bytes_of(curve))))
            return index + at;
    }
}

static dknap_status shape_of(dk_shapes *s, const double *curve, size_t *found)
{
    if (2 * s->shapes.count >= s->index.count) {
        size_t size = dk_larger(64, 4 * s->index.count);
        if (!dk_renew(&s->index, size, sizeof size)) return DKNAP_NO_MEMORY;
        memset(s->index.data, 0, size * sizeof size);
        for (size_t i = 0; i < s->shapes.count; i++)
            *entry_of(s, ((dk_shape *)s->shapes.data)[i].curve) = i + 1;
    }
    size_t *entry = entry_of(s, curve);
    if (!*entry) {
        dk_shape *shape = dk_extend(&s->shapes, 1, sizeof *shape);
        if (!shape) return DKNAP_NO_MEMORY;
        dk_piece first = dk_curve_piece(curve, 0); /* a line, in every gain curve */
        memset(shape, 0, sizeof *shape);
        shape->curve = curve, shape->floor = first.upper, shape->chance = -slope_of(&first);
        find_kinks(s, shape);
        if (!shape->lined) dk_even_fit(&shape->even, curve, shape->floor, s->tolerance);
        *entry = s->shapes.count;
    }
    *found = *entry - 1;
    return s->kinks.failed ? DKNAP_NO_MEMORY : DKNAP_OK;
}

/* Under a ladder or a range, each weight's values give a curve of their own. */
static dknap_status limited_shape(dk_shapes *s, const dk_market *market, const dk_values *values,
                                  size_t *found)
{
    void **kept = dk_extend(&s->made, 1, sizeof *kept);
    if (!kept) return DKNAP_NO_MEMORY;
    dk_buffer curve = {0};
    dknap_status status = dk_limited_curve(market, values, DK_LAW_GAIN, &curve);
    *kept = curve.data;
    if (!status) status = shape_of(s, curve.data, found);
    if (!status && ((dk_shape *)s->shapes.data)[*found].curve != curve.data) {
        dk_release(&curve);
        s->made.count--;
    }
    return status;
}

dknap_status dk_shapes_add(dk_shapes *s, const dk_market *market, double weight)
{
    dk_values values = dk_values_of(market, weight);
    dknap_status status = DKNAP_OK;
    if (dk_limits_prices(market)) {
        if (!s->last.law || !dk_values_equal(&values, &s->last))
            status = limited_shape(s, market, &values, &s->last_shape);
        dk_gain gain = {s->last_shape, 1, 0, 1};
        s->last = values;
        dk_append(&s->gains, &gain, 1, sizeof gain);
    } else {
        const double *laws[DK_ORDER];
        double shares[DK_ORDER];
        size_t count = dk_values_mix(&values, laws, shares);
        for (size_t m = 0; m < count && !status; m++) {
            dk_gain gain = {0, shares[m], values.loc, values.scale};
            status = shape_of(s, dk_law_curve(laws[m], DK_LAW_GAIN), &gain.shape);
            dk_append(&s->gains, &gain, 1, sizeof gain);
        }
    }
    return s->gains.failed ? DKNAP_NO_MEMORY : status;
}

void dk_shapes_free(dk_shapes *s)
{
    for (size_t i = 0; i < s->made.count; i++) free(((void **)s->made.data)[i]);
    dk_buffer *all[] = {&s->shapes, &s->kinks, &s->gains, &s->index, &s->made};
    for (size_t i = 0; i < sizeof all / sizeof *all; i++) dk_release(all[i]);
}
