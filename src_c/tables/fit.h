/* Adaptive tabulation of a function as a curve.
 *
 * The function is asked for a whole round of points at once, so that one written in Python costs a
 * few vectorised calls. Jumps are located to rounding and become the edges of pieces. */
#ifndef DK_FIT_H
#define DK_FIT_H

#include "tables/curve.h"

/* Fills y, and may raise slack (given as zeros) to the uncertainty of each y. Non-zero stops. */
typedef int (*dk_oracle)(void *context, size_t count, const double *x, double *y, double *slack);

typedef struct {
    double rtol, atol;
    double resolution; /* features narrower than this are not resolved */
    size_t budget;     /* the most pieces to try */
    int split;         /* the most parts to cut a piece into: few for a costly function */
    int jumps;         /* whether the function may jump */
} dk_fit_options;

/* Tabulate between the first and last of the increasing `edges`, continuing with constants.
 * `pieces` is an empty buffer of dk_piece. `*error` is the worst relative error where the
 * tolerance was missed, for noise or for the budget, and otherwise 0. */
dknap_status dk_fit(dk_oracle oracle, void *context, const double *edges, size_t edge_count,
                    const dk_fit_options *options, dk_buffer *pieces, double *error);

#endif
