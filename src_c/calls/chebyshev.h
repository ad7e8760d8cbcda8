/* Lemma 2(ii): Chebyshev's bound on the chance that a request finds too little capacity. */
#ifndef DK_CHEBYSHEV_H
#define DK_CHEBYSHEV_H

#include "base/support.h"

/* Identical periods, each of which adds `mean` and `variance` to the demand. The periods before
 * them leave `room` in expectation, with `earlier_variance`. */
typedef struct {
    double periods, room, earlier_variance, mean, variance;
} dk_demand_run;

/* The sum over weights of revenue[j], a period's, times the periods in which the weight is sure to
 * fit as far as the bound can tell. Its cost does not depend on the number of periods. */
double dk_chebyshev_revenue(const dk_demand_run *run, const double *weights, const double *revenue,
                            size_t count);

#endif
