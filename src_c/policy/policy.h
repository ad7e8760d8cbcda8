/* A policy: tables from which any state is priced. It is a head, and rows of values R(., k).
 *
 * The head is one array: a header; for each run of like periods, from the deadline back, its
 * greatest time left; each run's market; each run's fixed bid price; and then the tables.
 *
 * In continuous time the clock is a curve that gives minus the arrivals expected in the time left.
 * A row is then eight numbers, the first of them those arrivals, then R, then R's rate of change.
 */
#ifndef DK_POLICY_H
#define DK_POLICY_H

#include "menus/menu.h"
#include "states/quadrature.h"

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

enum { DK_TIMED_HEADER = 8 };

typedef struct {
    size_t until, markets, bids, end;
} dk_head_parts;

static inline dk_head_parts dk_head_layout(const double *header)
{
    size_t at = DK_POLICY_HEADER, runs = dk_count(header[DK_POLICY_RUNS]);
    return (dk_head_parts){at, at + runs, at + 2 * runs, at + 3 * runs};
}

struct dknap_policy {
    const double *head, *clock, *last, *markets, *bids, *rows;
    dk_rule rule;
    dk_space space;
    dk_market market; /* of the first run */
    int plain;        /* equation (1) on a lattice, in periods, with one market and no ladder */
    double capacity, horizon, salvage;
    size_t runs, row_size, row_count;
    size_t first_row; /* the k of rows[0], when only a stretch of the periods is in memory */
};

/* A view of a head and `size` doubles of rows, after checking that it is safe to read. */
dknap_status dk_policy_view(dknap_policy *policy, const double *head, size_t head_size,
                            const double *rows, size_t size, size_t first_row);

/* A rule that solves a whole menu keeps the last one here. Starts as {0}. */
typedef struct {
    dk_menu menu;
    dk_quadrature quadrature;
    double state, time_left;
    int ready;
} dk_quoter;

void dk_quoter_free(dk_quoter *quoter);

/* DK_ASK_VALUE is R(capacity, time_left), and ignores the weight. */
typedef enum { DK_ASK_PRICE, DK_ASK_BID, DK_ASK_VALUE } dk_question;

dknap_status dk_policy_ask(const dknap_policy *policy, dk_quoter *quoter, dk_question question,
                           double weight, double capacity, double time_left, double *answer);

#endif
