#include "plan/variants.h"

/* One weight of one variant. It gains height * H(slope * Delta + offset). */
typedef struct {
    dk_values values;
    double weight, chance, salvage;
    double height, slope, offset;
} request;

static request request_of(const dk_variants *all, const dk_market *market, size_t variant, size_t j)
{
    double w = market->upper[j], factor = all->scale[variant * all->scale_stride + j];
    double chance = all->rho[variant] * all->mass[variant * all->mass_stride + j];
    double salvage = all->salvage[variant];
    dk_values v = dk_values_in(market, j, w);
    v.loc *= factor;
    v.scale *= factor;
    double size = w * v.scale;
    return (request){v, w, chance, salvage, chance * size, 1 / size, (salvage - v.loc) / v.scale};
}

/* Below, `out` is one lane of a term's vectors, so its entries are 8 apart. */

static void by_rungs(const dk_market *market, const request *r, double *out)
{
    for (size_t i = 0, near = 0; i < market->rung_count; i++, out += 16) {
        double sale = r->chance * dk_chance(&r->values, market->rungs[i], &near);
        out[0] = sale * r->weight * (market->rungs[i] - r->salvage);
        out[8] = -sale;
    }
}

/* The gain of discrete values is convex and made of lines, so it is the highest of them. */
static void by_pieces(const double *curve, size_t order, const request *r, double *out)
{
    for (size_t i = 0; i < order; i++, out += 16) {
        dk_piece piece = dk_curve_piece(curve, dk_fewer(i, dk_curve_size(curve) - 1));
        double slope = piece.coef[1] * piece.inverse;
        out[0] = r->height * (piece.coef[0] + slope * (r->offset - piece.origin));
        out[8] = r->height * r->slope * slope;
    }
}

/* The coefficients in x of height * p(start + slope * x): highest first, in every other vector. */
static void compose(const double *p, size_t count, double start, double slope, double height,
                    double *out)
{
    double c[DK_MOST_ORDER + 1];
    for (size_t d = 0; d < count; d++) c[d] = p[d];
    for (size_t d = 0; start > 0 && d < count; d++)
        for (size_t i = count - 1; i > d; i--) c[i - 1] += start * c[i];
    for (size_t d = 0; d < count; d++, height *= slope) out[16 * (count - 1 - d)] = height * c[d];
}

static void by_ratio(const double *ratio, size_t order, const request *r, double money, double *out)
{
    const double *above = ratio + DK_RATIO_HEADER, *below = above + order;
    double span = ratio[DK_RATIO_SPAN], slope = r->slope * money;
    double start = dk_clamp(r->offset - ratio[DK_RATIO_FLOOR], 0, span);
    out[0] = (span - start) / slope;
    compose(above, order, start, slope, r->height / money, out + 16);
    compose(below, order + 1, start, slope, 1, out + 8);
}

/* A unit in which no slope is below 1, so that none of its powers underflows. It is a power of two,
 * and so changes no rounding. */
static double money_of(const dk_variants *all, const dk_market *market, size_t variant)
{
    double most = 0;
    int exponent;
    for (size_t j = 0; j < all->terms; j++)
        most = dk_max(most, market->upper[j] * dk_market_record(market, j)[DK_CELL_SCALE] *
                                all->scale[variant * all->scale_stride + j]);
    frexp(most, &exponent);
    return ldexp(1, exponent);
}

void dk_octet_fill(dk_octet *octet, size_t first)
{
    const dk_variants *all = octet->variants;
    const dk_market market = dk_market_view(all->market);
    size_t order = all->order, size = dk_term_size(all->form, order);
    for (size_t j = 0; all->form == DK_BY_TABLE && j < all->terms; j++)
        octet->curves[j] = dk_term_curve(&market, j);
    for (size_t lane = 0; lane < 8; lane++) {
        size_t variant = dk_fewer(first + lane, all->count - 1);
        octet->money[lane] = all->form == DK_BY_RATIO ? money_of(all, &market, variant) : 1;
        for (size_t j = 0; j < all->terms; j++) {
            request r = request_of(all, &market, variant, j);
            double *out = octet->numbers + j * size + lane;
            if (all->form == DK_BY_RATIO)
                by_ratio(all->ratios + j * (DK_RATIO_HEADER + 2 * order + 1), order, &r,
                         octet->money[lane], out);
            else if (all->form == DK_BY_TABLE)
                out[0] = r.height, out[8] = r.slope, out[16] = r.offset;
            else if (market.rung_count) by_rungs(&market, &r, out);
            else by_pieces(dk_term_curve(&market, j), order, &r, out);
        }
    }
}
