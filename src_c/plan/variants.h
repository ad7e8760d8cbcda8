/* Variants of one market on a lattice, laid out eight at a time: one in each lane of a vector.
 *
 * A row holds R(c) of all eight side by side, so that R(c - w) is one aligned load however small
 * the problem. Each listed weight is a term, whose gain in a lane is a function of that lane's
 * Delta, as in plan.h. */
#ifndef DK_VARIANTS_H
#define DK_VARIANTS_H

#include "plan/plan.h"

/* How gains are computed. Only the first needs a look-up. A term's vectors are:
 *
 *   DK_BY_TABLE  height, slope and offset, for height * H(slope * Delta + offset)
 *   DK_BY_LINES  the intercept and slope of `order` lines, for the highest of those and 0
 *   DK_BY_RATIO  the most that Delta is taken to be, then the coefficients of two polynomials in
 * it, in turn and highest first: a denominator of degree `order`, and a numerator of one less */
typedef enum { DK_BY_TABLE, DK_BY_LINES, DK_BY_RATIO } dk_form;

enum { DK_LEAST_ORDER = 4, DK_MOST_ORDER = 10 };

/* A ratio stands for H(floor + u), and is constant from u = span on. The coefficients in u follow
 * its header, lowest first: `order` of the numerator, and one more of the denominator. */
enum { DK_RATIO_FLOOR, DK_RATIO_SPAN, DK_RATIO_HEADER };

typedef struct {
    const double *market;
    dk_form form;
    size_t order;
    size_t terms;         /* the market's first so many weights */
    const size_t *steps;  /* those in units of the lattice */
    const double *ratios; /* DK_BY_RATIO: one for each term */
    size_t count;         /* of variants */
    const double *rho, *salvage;
    /* By variant and term: a weight's probability, and what multiplies its values. A stride of 0
     * gives all variants the same. */
    const double *mass, *scale;
    size_t mass_stride, scale_stride;
} dk_variants;

/* A division takes as long as a whole ratio, so a sum of them is kept as a fraction, and divided
 * out once for so many terms. */
enum { DK_SHARING = 4 };

struct dk_octet {
    const dk_variants *variants;
    size_t points; /* of the row */
    double *row;
    double *numbers;       /* dk_term_size of them for each term */
    const double **curves; /* DK_BY_TABLE: each term's H */
    int *hints;            /* DK_BY_TABLE: by term and state */
    double money[8];       /* the unit of each lane's R */
};

static inline size_t dk_term_size(dk_form form, size_t order)
{
    return 8 * (form == DK_BY_TABLE ? 3 : form == DK_BY_LINES ? 2 * order : 2 * order + 2);
}

static inline const double *dk_term_curve(const dk_market *market, size_t term)
{
    return dk_law_curve(dk_values_in(market, term, market->upper[term]).law, DK_LAW_GAIN);
}

/* Fill the numbers and curves with those of the variants from `first` on. Spare lanes repeat the
 * last. */
void dk_octet_fill(dk_octet *octet, size_t first);

#endif
