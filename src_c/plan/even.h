/* The start of a curve, cut again into sixteen equal pieces. A piece is then found by arithmetic
 * with no search, and two 512-bit registers hold a coefficient of them all. */
#ifndef DK_EVEN_H
#define DK_EVEN_H

#include "tables/curve.h"

enum { DK_EVEN_PIECES = 16 };

/* With s = x * slope + offset, piece i is a polynomial in s - i, for s within 1/2 of i. */
typedef struct {
    double coef[DK_ORDER][DK_EVEN_PIECES];
    double slope, offset;
    const double *curve; /* which it stands for; NULL for none */
} dk_even;

/* Cover as much from `start` on as a relative `tolerance` allows. */
void dk_even_fit(dk_even *even, const double *curve, double start, double tolerance);

#endif
