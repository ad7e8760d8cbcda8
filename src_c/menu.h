/* The best menu at one state, under each rule of pricing. */
#ifndef DK_MENU_H
#define DK_MENU_H

#include "pool.h"

/* These numbers are part of the file format. */
typedef enum { DK_NONLINEAR, DK_LINEAR, DK_TRUTHFUL, DK_FIXED } dk_rule;

/* Starts as {0}, and may be used again and again. */
typedef struct {
    dk_buffer requests; /* of dk_request, by increasing weight */
    dk_buffer prices, totals, choices, blocks, pools, polished, merged;
    int inexact; /* set once a search has had to leave atoms out */
    size_t work; /* how many gains have been computed for menus whose own gain was asked for */
} dk_menu;

static inline void dk_menu_clear(dk_menu *menu) { menu->requests.count = 0; }

/* Add a request that is heavier than those before it. */
void dk_menu_add(dk_menu *menu, const dk_market *market, double weight, double mass, double bid);

/* Set `*gain` to the best menu's expected gain; or, if that is NULL, set every request's price. */
dknap_status dk_menu_solve(dk_menu *menu, const dk_market *market, dk_rule rule, double *gain);

void dk_menu_free(dk_menu *menu);

/* Remark 2: the best single per-unit price for all the requests. */
dknap_status dk_menu_linear(dk_menu *menu, const dk_market *market, double *price);

/* Proposition 1(ii): the best prices whose total never falls, starting from each request's own. */
dknap_status dk_menu_truthful(dk_menu *menu, const dk_market *market);

/* What must not fall. A ladder cannot step down along a continuum of weights without the total
 * price falling at the step, so there it is the per-unit price. */
static inline double dk_truthful_factor(const dk_market *market, double weight)
{
    return market->rung_count && market->density ? 1 : weight;
}

#endif
