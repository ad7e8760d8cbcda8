/* The start of a curve, cut again into equal pieces, which are found by arithmetic with no search.
 */
#ifndef DK_EVEN_H
#define DK_EVEN_H

#include "tables/curve.h"

/* Pieces are as wide as lets the first few meet the tolerance, and go on while they do. */
enum { DK_EVEN_FEWEST = 16, DK_EVEN_PIECES = 48 };

/* With s = x * slope + offset, piece i is a polynomial in s - i, for s within 1/2 of i. */
typedef struct {
    double coef[DK_ORDER][DK_EVEN_PIECES];
    double slope, offset;
    int count;
    const double *curve; /* which it stands for; NULL for none */
} dk_even;

/* Cover as much from `start` on as a relative `tolerance` allows. */
void dk_even_fit(dk_even *even, const double *curve, double start, double tolerance);

#endif
