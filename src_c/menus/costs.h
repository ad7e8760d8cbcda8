/* What a request's sales give up at a grid's states, as a linear function of the row.
 *
 * Where values are level over stretches of weight, one price needs only each stretch's load and
 * cost. Those are integrals of R, which the states' own Gauss rules take far better than a sample.
 */
#ifndef DK_COSTS_H
#define DK_COSTS_H

#include "menus/requests.h"

/* For each of eight states, the integral of t^d over the weights that lead into one element. */
typedef struct {
    double moment[DK_ORDER][8];
    size_t source;
} dk_cost_part;

/* One request at one element's states. */
typedef struct {
    double load[8];
    size_t first, end; /* its parts */
} dk_cost;

typedef struct {
    dk_buffer costs; /* [element][request] */
    dk_buffer parts;
} dk_costs;

/* A grid's quadrature: [state][columns], by increasing weight and padded with zeros. */
typedef struct {
    const double *states, *weight, *mass;
    size_t columns;
} dk_state_rules;

/* Fill `*costs`, which starts as {0}. It stays empty if some weight has the values of no request.
 */
dknap_status dk_costs_make(dk_costs *costs, const dk_requests *all, const dk_space *space,
                           dk_state_rules rules);
/* The same from the requests' own nodes, where those are all the weights. */
dknap_status dk_costs_of_nodes(dk_costs *costs, const dk_requests *all, const dk_space *space,
                               const double *states);
void dk_costs_free(dk_costs *costs);

#endif
