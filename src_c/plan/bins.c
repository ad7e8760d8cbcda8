#include "plan/bins.h"

enum { SLOTS = 1 << 13, MOST_WORDS = 1 << 20 };

typedef struct {
    double lo, hi;
    uint32_t count, start; /* a count of 0 marks an empty slot */
} slot;

typedef struct {
    double coef[DK_ORDER];
    int degree; /* DK_BIN_UNFIT if none will do */
} expansion;

struct dk_bins {
    slot slots[SLOTS];
    size_t used;
    dk_buffer words, expansions;
};

/* The monic Chebyshev polynomials without their leading terms. */
static const double chebyshev[DK_ORDER][DK_ORDER] = {{0},
                                                     {0},
                                                     {-1 / 2.},
                                                     {0, -3 / 4.},
                                                     {1 / 8., 0, -1},
                                                     {0, 5 / 16., 0, -5 / 4.},
                                                     {-1 / 32., 0, 9 / 16., 0, -3 / 2.},
                                                     {0, -7 / 64., 0, 7 / 8., 0, -7 / 4.}};

/* A term over Delta from a to b, to within `tolerance`, with the least degree. */
static expansion expand(const dk_term *term, double a, double b, double tolerance)
{
    expansion e = {{0}, DK_BIN_UNFIT};
    double middle = (a + b) / 2, half = (b - a) / 2, y[DK_ORDER], in_t[DK_ORDER], spent = 0;
    size_t first = dk_curve_find(term->curve, term->slope * a + term->offset), piece = first;
    dk_piece on = dk_curve_piece(term->curve, piece);
    for (int i = 0; i < DK_ORDER; i++) {
        double z = term->slope * (middle + half * dk_nodes[i]) + term->offset;
        if (z > on.upper)
            on = dk_curve_piece(term->curve, piece = dk_curve_find_near(term->curve, z, piece));
        y[i] = term->height * dk_piece_at(&on, z);
    }
    if (piece > first + 8) return e;
    dk_interpolate(y, in_t);
    int degree = DK_ORDER - 1;
    for (; degree > 0; degree--) {
        spent += fabs(in_t[degree]) * (1 << (DK_ORDER - degree)) * 0x1p-7;
        if (!(spent <= 0.85 * tolerance)) break;
        for (int d = 0; d < degree; d++) in_t[d] -= in_t[degree] * chebyshev[degree][d];
    }
    double stretch = 1 / half, shift = -middle * stretch; /* substitute t = Delta stretch + shift */
    for (int d = degree; d >= 0; d--) {
        for (int k = degree - d; k > 0; k--)
            e.coef[k] = stretch * e.coef[k - 1] + shift * e.coef[k];
        e.coef[0] = shift * e.coef[0] + in_t[d];
    }
    /* Check the finished form, rounding and all: at the ends, in the middle, and at every edge of
     * the curve, which is where a kink would be. Beside a jump in the curvature the error peaks
     * between the nodes, so where there are edges, check there too. */
    for (size_t k = first; k < piece + 3 + (piece > first ? DK_ORDER - 1 : 0); k++) {
        size_t i = k - piece;
        double t = k < piece ? 0 : i < 3 ? (double)i - 1 : (dk_nodes[i - 3] + dk_nodes[i - 2]) / 2;
        double delta =
            k < piece ? (term->curve[1 + k] - term->offset) / term->slope : middle + half * t;
        double z = term->slope * delta + term->offset;
        size_t at = dk_curve_find_near(term->curve, z, dk_fewer(k, piece));
        double exact = term->height * dk_curve_in(term->curve, at, z);
        if (!(fabs(dk_polynomial(e.coef, 1, delta) - exact) <= tolerance)) return e;
    }
    e.degree = degree;
    return e;
}

static int build(const dk_plan *plan, dk_bins *bins, size_t count, double lo, double hi)
{
    const dk_term *terms = plan->terms.data;
    expansion *all = dk_renew(&bins->expansions, count, sizeof *all);
    if (!all) return 0;
    size_t of_degree[DK_BIN_HEADER] = {0}, next[DK_BIN_HEADER], words = DK_BIN_HEADER;
    double total = 0;
    for (size_t j = 0; j < count; j++) {
        const dk_term *t = terms + j;
        double z = t->slope * (double)t->step * hi + t->offset;
        total += all[j].coef[0] = fabs(t->height * dk_curve_at(t->curve, z));
    }
    /* Half of the error allowed goes by size, and half in equal shares. */
    for (size_t j = 0; j < count; j++) {
        double step = (double)terms[j].step, share = (all[j].coef[0] + total / (double)count) / 2;
        all[j] = expand(terms + j, step * lo, step * hi, plan->spec.tolerance * share);
        of_degree[all[j].degree]++;
    }
    for (size_t d = 1; d <= DK_BIN_UNFIT; d++) {
        next[d] = words;
        words += of_degree[d] * (d == DK_BIN_UNFIT ? 1 : d + 1);
    }
    dk_word *bin = dk_extend(&bins->words, words, sizeof *bin);
    if (!bin) return 0;
    bin[0].number = 0;
    for (size_t d = 1; d <= DK_BIN_UNFIT; d++) bin[d].whole = of_degree[d];
    for (size_t j = 0; j < count; j++) {
        int degree = all[j].degree;
        if (degree) bin[next[degree]++].whole = degree == DK_BIN_UNFIT ? j : terms[j].step;
        if (degree == DK_BIN_UNFIT) continue;
        bin[0].number += all[j].coef[0];
        for (int d = 1; d <= degree; d++) bin[next[degree]++].number = all[j].coef[d];
    }
    return 1;
}

static uint64_t bits_of(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

/* To a multiple of a power of two. The sum has no digits below that, which is quicker than floor.
 */
static double round_down(double x, double quantum)
{
    volatile double sum = x + 0x1.8p52 * quantum;
    double nearest = sum - 0x1.8p52 * quantum;
    return nearest - quantum * (nearest > x);
}

static slot *find(dk_bins *bins, size_t count, double lo, double hi)
{
    uint64_t hash = (bits_of(lo) >> 20) * 0x9E3779B97F4A7C15u + (bits_of(hi) >> 20) + count;
    for (size_t i = (size_t)(hash * 0xD1B54A32D192ED03u >> 40);; i++) {
        slot *s = bins->slots + i % SLOTS;
        if (!s->count || (s->lo == lo && s->hi == hi && s->count == count)) return s;
    }
}

const dk_word *dk_bin_for(const dk_plan *plan, dk_bins **owner, size_t count, double lo, double hi)
{
    if (!*owner && !(*owner = calloc(1, sizeof **owner))) return NULL;
    dk_bins *bins = *owner;
    /* Round to a power of two near a third of the range. Bins much narrower than a markup would
     * be many and gain little, except where capacity cannot bind and every term is a constant. */
    double scale = plan->price_scale, flat = 0x1p-36 * dk_max(scale, fabs(hi));
    double wanted = hi - lo < flat ? flat : dk_max((hi - lo) / 2, scale / 128), quantum;
    uint64_t exponent = bits_of(wanted) & 0x7FF0000000000000u;
    memcpy(&quantum, &exponent, sizeof quantum);
    lo = round_down(lo, quantum);
    hi = round_down(hi, quantum) + quantum;

    slot *s = find(bins, count, lo, hi);
    if (!s->count) {
        if (bins->used >= SLOTS / 2 || bins->words.count >= MOST_WORDS) {
            memset(bins->slots, 0, sizeof bins->slots);
            bins->used = bins->words.count = 0;
            s = find(bins, count, lo, hi);
        }
        size_t start = bins->words.count;
        if (!build(plan, bins, count, lo, hi)) return NULL;
        *s = (slot){lo, hi, (uint32_t)count, (uint32_t)start};
        bins->used++;
    }
    return (dk_word *)bins->words.data + s->start;
}

void dk_bins_free(dk_bins *bins)
{
    if (!bins) return;
    dk_release(&bins->words);
    dk_release(&bins->expansions);
    free(bins);
}
