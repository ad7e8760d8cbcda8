/* The gain curve H(x) = max over p of S(p) (p - x), where S(p) = P(v >= p).
 *
 * Each price is a line in x, and H is their upper envelope. Taking the envelope, where the paper
 * solves a first-order condition, finds the global optimum for irregular values too (footnote 8).
 */
#ifndef DK_ENVELOPE_H
#define DK_ENVELOPE_H

#include "tables/fit.h"

/* The lines that reach the envelope: offer `index[i]` is best for x up to `upper[i]`. */
typedef struct {
    size_t count, *index;
    double *upper;
} dk_envelope;

/* `price` increases and `chance` does not. Free the result with dk_envelope_free, even on failure.
 */
dknap_status dk_envelope_of(const double *price, const double *chance, size_t count,
                            dk_envelope *envelope);
void dk_envelope_free(dk_envelope *envelope);

/* Append H for finitely many offers and the right to refuse; then, if `with_price`, the best price,
 * which is x itself where no offer covers x. Both are exact. */
dknap_status dk_offer_curves(const double *price, const double *chance, size_t count,
                             int with_price, dk_buffer *out);

/* A continuous law, sampled so finely that no two peaks of a gain share a cell. */
typedef struct {
    const double *survival; /* the curve S */
    double rtol, atol;      /* how well it is known */
    const double *price, *chance;
    const size_t *piece; /* the piece of S between each sample and the next */
    size_t count;
    int bounded; /* whether the law really ends with the samples */
} dk_sampled_law;

/* Append H and the best price for x >= floor. `*error` is as for dk_fit. */
dknap_status dk_smooth_curves(const dk_sampled_law *law, double floor, dk_buffer *out,
                              double *error);

#endif
