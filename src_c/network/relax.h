/* Minimising the decomposition's bound.
 *
 * G is convex, so for alphas that sum to 1 and gammas that sum to 0 over a product's slots,
 *
 *     G(the sum of the x) <= the sum of alpha G((x + gamma) / alpha).
 *
 * The sum of the resources' optima thus bounds the network's, whatever the splits. It is convex in
 * them, and a pass forward over the states' chances gives its gradient. */
#ifndef DK_RELAX_H
#define DK_RELAX_H

#include "network/passage.h"

typedef struct {
    const double *slot_of; /* [uses] */
    /* [products]: a typical price, less salvage; and the weight sold to an arrival at no cost. */
    const double *price, *load;
    dk_split *best; /* [stages][slots]: the first guess, and then the best splits found */
    size_t steps;   /* the most to take */
    double rtol;    /* it stops when many steps have gained less than this share */
} dk_relaxation;

/* The splits and the sharpness of the `stages` are not read. */
dknap_status dk_relax(dk_sheets *sheets, const dk_stages *stages, const dk_relaxation *job,
                      const dk_crew *crew);

#endif
