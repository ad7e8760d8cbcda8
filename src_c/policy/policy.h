/* A policy: the tables from which any state is priced, by look-up and with no allocation.
 *
 * The head is one array: a header; for each run of like periods, from the deadline back, its
 * greatest time left; each run's market; each run's fixed bid price; and then the tables. In
 * continuous time its clock is a curve that gives minus the arrivals expected in the time left. */
#ifndef DK_POLICY_H
#define DK_POLICY_H

#include "menus/menus.h"
#include "policy/tiles.h"
#include "states/axes.h"
#include "states/moment.h"
#include "tables/network.h"

enum {
    DK_POLICY_RULE,
    DK_POLICY_CAPACITY,
    DK_POLICY_HORIZON,
    DK_POLICY_SALVAGE,
    DK_POLICY_CLOCK, /* an offset; 0 if time is discrete */
    DK_POLICY_SPACE, /* an offset; 0 for DK_FIXED, which has no rows */
    DK_POLICY_RUNS,
    DK_POLICY_HEADER
};

typedef struct {
    size_t until, markets, bids, end;
} dk_head_parts;

static inline dk_head_parts dk_head_layout(const double *header)
{
    size_t at = DK_POLICY_HEADER, runs = dk_count(header[DK_POLICY_RUNS]);
    return (dk_head_parts){at, at + runs, at + 2 * runs, at + 3 * runs};
}

/* A policy's sections. These numbers are part of the file format. */
enum {
    DK_HEAD,
    DK_ROWS,    /* the values R(., k) */
    DK_STATES,  /* coupled rules on a grid: the capacities at which menus are kept */
    DK_MENUS,   /* coupled rules: a row of menus.h for each period or moment */
    DK_KNOTS,   /* truthful menus */
    DK_TILES,   /* in place of the rows; or for the linear rule, of the rows and the menus */
    DK_TERMS,   /* overbooking, or a terminal value */
    DK_NETWORK, /* a network has these three, and rows, in place of the others */
    DK_AXES,
    DK_NAMES,
    DK_TURNS, /* with names, beside the sections of one resource: its segments */
    DK_SECTIONS
};

/* The terms. A state is the capacity plus the limit, and rows are in money before any refund. */
enum {
    DK_TERMS_LIMIT,
    DK_TERMS_DEEPEST, /* a lower capacity is quoted as this one; minus infinity if there is none */
    DK_TERMS_KEPT,    /* the share of a payment that is not refunded */
    DK_TERMS_UNSOLD,  /* the terminal value of the whole capacity, which the rows leave out */
    DK_TERMS_SLOPE,   /* the worth of a unit below the deepest */
    DK_TERMS_SIZE
};

typedef struct {
    const double *data;
    size_t size;
} dk_section;

struct dknap_policy {
    dk_section sections[DK_SECTIONS];
    const double *head, *clock, *last, *markets, *bids, *rows, *menus;
    dk_rule rule;
    dk_space space;
    dk_market market; /* of the first run */
    int plain;        /* whole rows of a lattice, in periods, with one market and any price */
    int blended;      /* whether menus are blended between two moments */
    double capacity, horizon, salvage;
    double limit, deepest, opening; /* the last is the greatest state */
    double spare; /* under terms, how far a lattice's points lie below the states they stand for */
    const double *terms;
    size_t runs, row_size, row_count, moments;
    size_t first_row;   /* the k of rows[0], when only a stretch of the periods is in memory */
    dk_network network; /* which has no products, unless the policy is of a network */
    dk_axes axes;
    void *owned[DK_SECTIONS]; /* what dknap_policy_free releases besides */
};

/* View the head and the rows of `policy->sections`, after checking that they are safe to read. */
dknap_status dk_policy_view_rows(dknap_policy *policy, size_t first_row);

/* The same for its menus, which come next. */
dknap_status dk_policy_view_menus(dknap_policy *policy);

static inline dk_market dk_policy_market(const dknap_policy *policy, size_t run)
{
    return run ? dk_market_view(policy->head + dk_count(policy->markets[run])) : policy->market;
}

#endif
