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

#include "base/parallel.h"
#include "network/sheets.h"

/* A stage is some periods, taken as one. Stages go from the deadline back. */
typedef struct {
    size_t stages;
    const double *time_left; /* [stages], whose markets hold */
    const double *chances;   /* [stages][products] */
    const double *slot_of;   /* [uses] */
    /* [products]: a typical price, less salvage; and the weight sold to an arrival at no cost. */
    const double *price, *load;
    dk_split *splits; /* [stages][slots]: the first guess, and then the best found */
    size_t steps;     /* the most to take, and then those taken */
    double rtol;      /* it stops when many steps have gained less than this share */
    double cost;      /* of a step, roughly, in nanoseconds */
    double bound;     /* receives the least sum of the optima */
} dk_relaxation;

/* The sheets' axes must not be joint. */
dknap_status dk_relax(dk_sheets *sheets, dk_relaxation *relaxation, const dk_crew *crew);

#endif
