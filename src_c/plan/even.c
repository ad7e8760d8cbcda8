#include "plan/even.h"

/* Returns how many pieces of this width meet the tolerance. */
static int cover(dk_even *even, const double *curve, double start, double width, double tolerance)
{
    size_t near = 0, edge = dk_curve_find(curve, start);
    even->slope = 1 / width;
    even->offset = -start / width - 0.5;
    for (int i = 0; i < DK_EVEN_PIECES; i++) {
        double middle = start + width * ((double)i + 0.5), y[DK_ORDER], coef[DK_ORDER];
        for (size_t k = 0; k < DK_ORDER; k++) {
            double x = middle + dk_nodes[k] * width / 2;
            near = dk_curve_find_near(curve, x, near);
            y[k] = dk_curve_in(curve, near, x);
        }
        dk_interpolate(y, coef);
        /* Check between the nodes, and at each edge of the curve, which is where a kink would be.
         */
        double allowed = tolerance * dk_min(fabs(y[0]), fabs(y[DK_ORDER - 1]));
        for (int k = -2; k <= 2 || curve[1 + edge] < middle + width / 2; k++) {
            double x = k <= 2 ? middle + 0.2 * k * width : curve[1 + edge++];
            double error = dk_polynomial(coef, 1, 2 * (x - middle) / width) - dk_curve_at(curve, x);
            if (!(fabs(error) <= allowed)) return i;
        }
        for (size_t d = 0; d < DK_ORDER; d++) even->coef[d][i] = coef[d] * (1 << d);
    }
    return DK_EVEN_PIECES;
}

void dk_even_fit(dk_even *even, const double *curve, double start, double tolerance)
{
    dk_piece piece = dk_curve_piece(curve, dk_curve_find(curve, start));
    double h[3];
    dk_piece_derivatives(&piece, start, h);
    double markup = -h[0] / h[1], width = markup;
    even->curve = NULL;
    /* Rounding puts some bid prices a hair below the start. */
    for (int tries = 0; tries < 16 && !even->curve && markup > 0 && markup < DK_INF;
         tries++, width *= 0.8) {
        even->count = cover(even, curve, start - 1e-7 * markup, width, tolerance);
        if (even->count >= DK_EVEN_FEWEST) even->curve = curve;
    }
}
