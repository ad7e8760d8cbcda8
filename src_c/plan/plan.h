/* One period of the recursion, laid out for speed. With Delta = R(c, k-1) - R(c-w, k-1),
 *
 *     R(c, k) = R(c, k-1) + rho E[ 1{w <= c} w H_w(salvage + Delta / w) ].
 *
 * Revenue, welfare, ladders and fixed prices differ only in the gain curve H. Rows leave out the
 * salvage value of c, so that the first is zero. Where the prices of a menu depend on each other,
 * the expectation is the gain of the best menu. */
#ifndef DK_PLAN_H
#define DK_PLAN_H

#include "menus/menus.h"
#include "plan/even.h"
#include "plan/period.h"
#include "states/space.h"

/* Capacities that the lattice kernel does at once, and that a worker takes at once. */
enum { DK_TILE = 64, DK_ITEM = 2 * DK_TILE };

/* Pairs of hints for each term. Bid prices change fastest where a weight only just fits, so there
 * each vector of capacities has its own. */
enum { DK_HINTS = 24 };

/* One listed weight on a lattice: it adds height * curve(slope * Delta + offset). */
typedef struct {
    size_t step;
    const double *curve;
    double height, slope, offset;
} dk_term;

/* One weight for each of an element's eight nodes, all with one curve, and with c - w at t in one
 * element. Bit i of `live` says whether node i takes part. */
typedef struct {
    double t[8], height[8], slope[8], offset[8];
    const double *curve;
    uint32_t source, live;
} dk_band;

/* On a thinned lattice: the weights from `step` units down to seven fewer, all with one curve. */
typedef struct {
    double height[8], slope[8], offset[8];
    const double *curve;
    size_t step;
    unsigned live;
} dk_sheaf;

typedef struct dk_plan dk_plan;
typedef struct dk_bins dk_bins;
typedef struct dk_octet dk_octet;

/* What one worker keeps between items. None of it changes a result. */
typedef struct {
    const dk_plan *plan;
    int *hints; /* for each term or band, where on its curve it was last time */
    dk_bins *bins;
    dk_buffer values; /* of R, around an element of a thinned lattice */
    dk_search_room room;
} dk_scratch;

/* Compute one item of `out` from `in`: two tiles of a lattice, or an element of a grid. */
typedef dknap_status (*dk_step)(const dk_plan *plan, dk_scratch *scratch, const double *in,
                                double *out, size_t item, double rho);

typedef struct {
    const char *name;
    /* `out` is the sum of some rows times their shares, and may be one of them. */
    void (*sum_rows)(const double *const *rows, const double *shares, size_t count, size_t width,
                     double *out);
    dk_step lattice, grid, thinned, nodes, coupled;
    dk_gain_step gain; /* of a network */
    dk_flow_step flow;
    /* A period of eight problems at once, in place, over the states from `lo` to `hi`. */
    void (*lanes)(const dk_octet *octet, size_t lo, size_t hi, double rho);
} dk_isa;

/* A plan borrows these arrays, which must outlive it. */
typedef struct {
    const dk_isa *isa;
    const double *market, *space;
    dk_rule rule;
    double salvage;
    double tolerance;      /* the relative error allowed in a period's gain */
    const double *states;  /* grid: the capacity at each node */
    const double *to_coef; /* grid: [element][node][coefficient], from nodal values to a row */
    /* The quadrature, by increasing weight and padded with zeros: [state][columns] on a grid, and
     * one list for all states on a lattice. */
    const double *weight, *mass;
    size_t columns;
    /* DK_FIXED: `mass` includes the chance of a sale, which pays `reward` for each unit. */
    const double *reward;
    /* Whether R is continuous on a grid. Then each element's first node shares the gain of the
     * last node before it, which saves work and lets time be crossed in long strides. */
    int joined;
    const double *leak; /* optional: each state's chance to lose all that is to come */
    /* Coupled rules: the share of a gain that a search may leave in doubt, and on a grid, the
     * panels for each stretch of weights. */
    double doubt;
    size_t panels;
    const double *chain; /* optional: truthful menus are spliced from it, and need no quadrature */
} dk_plan_spec;

/* What a coupled step says of an item. */
typedef struct {
    double doubt;         /* the most that a better menu might gain at any of its states */
    dk_search_room *room; /* where its truthful menus were written */
} dk_outcome;

struct dk_plan {
    dk_plan_spec spec;
    dk_market market;
    dk_space space;
    dk_step step;
    size_t items, hint_count;
    double cost;        /* of an item, roughly, in nanoseconds */
    int brief;          /* whether it serves too few periods for bins to pay */
    double price_scale; /* a typical markup, for the width of bins */
    dk_even *even; /* of the curve of the first term or band, on a cache line within the next */
    char room[sizeof(dk_even) + 64];
    dk_buffer terms, sheaves, bands, first_band, curves;
    dk_buffer chances;   /* if not empty, [band][rung][lane]: the chance of a sale */
    double *last_gain;   /* grid: the gain at each element's last node, in the current period */
    double *first_nodes; /* joined: to_coef at each element's first node, close together */
    dk_scratch *scratch; /* one for each worker of dk_sweep */
    size_t scratch_count;
    /* Coupled rules. Their step takes NULL for `out`, to find the menus alone. */
    dk_menus *menus;
    dk_step apart;        /* the step of equation (1), if theirs starts from it */
    dk_outcome *outcomes; /* of each item, in the current period */
    size_t *link_places;  /* where each link of a chain is in the log's knots, or 0 */
    double *menu_row;     /* where that period's menus go, or NULL */
};

#endif
