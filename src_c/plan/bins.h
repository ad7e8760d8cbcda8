/* Short polynomials for a narrow range of bid prices.
 *
 * Across a tile of neighbouring capacities, Delta / w stays between the least and the greatest
 * difference of the row, whatever the weight. Over so narrow a range each term is a polynomial in
 * Delta of low degree, so the kernel needs no table look-up at all. Ranges are rounded outwards to
 * bins, which recur from tile to tile and from period to period. A bin depends on its range alone,
 * which keeps results the same for any number of workers. */
#ifndef DK_BINS_H
#define DK_BINS_H

#include "plan/plan.h"

typedef union {
    double number;
    size_t whole;
} dk_word;

/* A bin is an array of words. Word 0 is the sum of the constant coefficients. Word d, for d from 1
 * to 7, counts the terms of degree d, and word 8 those that no polynomial fits. Then, by degree,
 * comes each term's step and its coefficients of Delta^1 to Delta^d; last, the unfit terms'
 * indices. */
enum { DK_BIN_UNFIT = DK_ORDER, DK_BIN_HEADER };

/* The bin for the first `count` terms, and differences from lo to hi. It is valid until the next
 * call. NULL if out of memory. */
const dk_word *dk_bin_for(const dk_plan *plan, dk_bins **bins, size_t count, double lo, double hi);

void dk_bins_free(dk_bins *bins);

#endif
