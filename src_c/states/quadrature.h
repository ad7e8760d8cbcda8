/* Expectations over weight, by Gauss rules made for the weight law itself.
 *
 * A rule for the law, not for dw, absorbs a singular, kinked or heavy-tailed density, so that only
 * the integrand has to be smooth between cuts. It also thins out a long list of weights. */
#ifndef DK_QUADRATURE_H
#define DK_QUADRATURE_H

#include "states/space.h"
#include "tables/allowed.h"

typedef struct {
    double weight, mass;
} dk_node;

/* Starts as {0}, and may be used again and again. */
typedef struct {
    dk_buffer nodes; /* the result, by increasing weight */
    dk_buffer cuts, fine;
} dk_quadrature;

/* A rule over (0, the last cut], with `points` nodes between each two of the increasing cuts. With
 * `taper`, stretches of little probability get fewer. No points means every listed weight. */
dknap_status dk_quadrature_over(dk_quadrature *rule, const dk_market *market, const double *cuts,
                                size_t cut_count, size_t points, int taper);

static inline double dk_heaviest_that_fits(const dk_market *market, const dk_space *space,
                                           double state)
{
    double fits = state + (market->density ? 0 : dk_max(space->unit / 4, 2e-13 * state));
    return dk_min(fits, space->top * (1 + 2e-10)); /* a heavier weight need not be on the lattice */
}

/* The rule for the requests that fit a state, cut wherever c - w passes into another element. */
dknap_status dk_quadrature_at(dk_quadrature *rule, const dk_market *market, const dk_space *space,
                              double state);

void dk_quadrature_free(dk_quadrature *rule);

#endif
