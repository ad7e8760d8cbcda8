/* The requests that a coupled menu prices together.
 *
 * A menu gives each request a level: its total price if totals must not fall, and its price per
 * unit if all share one. With P(level) the chance of a sale, a request then gains
 *
 *     P(level) (level * load - cost),
 *
 * where the load is its expected weight in levels, and the cost is what its sales would give up.
 *
 * Under a range of prices, a level above a request's `cap` stands for that, until it is so high
 * that it refuses every request. Capping keeps levels in order, so the search need not know the
 * range.
 *
 * On a lattice each listed weight is a node. On a grid the nodes are a sample, the same at every
 * state: each stretch between two cuts has its ends and some weights between, with the masses of
 * Simpson's rule. Under one price, neighbouring nodes with the same values make one request. */
#ifndef DK_REQUESTS_H
#define DK_REQUESTS_H

#include "states/quadrature.h"

/* These numbers are part of the file format. */
typedef enum { DK_NONLINEAR, DK_LINEAR, DK_TRUTHFUL, DK_FIXED } dk_rule;

static inline int dk_is_coupled(dk_rule rule) { return rule == DK_LINEAR || rule == DK_TRUTHFUL; }

typedef struct {
    size_t first, end; /* its nodes */
    double unit;       /* the level of a price of 1 */
    double cap;        /* and of the highest price */
    double per_unit, loc, scale, shade;
    double slope, offset; /* a level is level * slope + offset in the law's own units */
    const double *law;    /* or that of dk_limited_law */
    const double *survival, *gain, *price;
    int rises; /* whether its own total is above that of the request before, at any state */
    int gap;   /* whether nobody has its weight */
} dk_request;

typedef struct {
    size_t step; /* on a lattice, a node's weight in units */
    double per_weight;
} dk_reach;

typedef struct {
    dk_rule rule;
    double shade;   /* the greatest of any request */
    double refusal; /* any level above this is one */
    dk_market market;
    dk_buffer nodes;    /* of dk_node, by increasing weight */
    dk_buffer reaches;  /* of dk_reach */
    dk_buffer requests; /* of dk_request */
    dk_buffer masses;   /* grid: [element][node][lane], the mass that fits */
    dk_buffer laws;     /* pointers to the tables that are owned */
} dk_requests;

/* Fill `*all`, which starts as {0}. On a grid, `states` are the capacities of its nodes, and each
 * stretch of weights gets so many `panels` of Simpson's rule. Free it even on failure. */
dknap_status dk_requests_make(dk_requests *all, dk_rule rule, const dk_market *market,
                              const dk_space *space, const double *states, size_t panels);
/* The same with only their nodes, which are the listed weights up to each of some `ends`. */
dknap_status dk_requests_of_cells(dk_requests *all, const dk_market *market, const dk_space *space,
                                  const double *ends, size_t count);
void dk_requests_free(dk_requests *all);

static inline int dk_request_is_discrete(const dk_request *r)
{
    return r->law[DK_LAW_DISCRETE] != 0;
}

/* The level of a value in the law's own units. */
static inline double dk_request_level(const dk_request *r, double z)
{
    return r->unit * (r->loc + r->scale * z);
}

/* A level as a price per unit. Dividing may land a rounding error above the atom it came from. */
static inline double dk_request_price(const dk_requests *all, const dk_request *r, double level)
{
    double price = level * r->per_unit;
    if (!(price < DK_REFUSAL / 2) || level > all->refusal * (1 + 2 * DK_TIE)) return DK_INF;
    if (dk_request_is_discrete(r)) {
        const double *atoms = r->law + DK_LAW_HEADER;
        double z = (price * (1 - 1e-12) - r->loc) / r->scale;
        double atom =
            r->loc + r->scale * atoms[dk_search(atoms, dk_count(r->law[DK_LAW_MARKS]), z)];
        if (fabs(atom - price) <= 1e-12 * price) price = atom;
    }
    return dk_max(price * (1 - 5 * r->shade), 0);
}

/* The chance of a sale at each of some increasing levels. */
void dk_request_chances(const dk_request *r, const double *levels, size_t count, double *chances);

#endif
