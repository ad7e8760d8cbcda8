/* The searches for a menu whose prices depend on each other, and the memory that they share. */
#ifndef DK_SEARCH_H
#define DK_SEARCH_H

#include "menus/pool.h"

/* Starts as {0}, and may be used again and again. */
typedef struct {
    dk_buffer requests; /* of dk_request, by increasing weight */
    dk_buffer prices, totals, choices, blocks, pools, polished, merged;
    int inexact; /* set once a search has had to leave atoms out */
    size_t work; /* how many gains have been computed for menus whose own gain was asked for */
} dk_menu;

/* What must not fall. A ladder cannot step down along a continuum of weights without the total
 * price falling at the step, so there it is the per-unit price. */
static inline double dk_truthful_factor(const dk_market *market, double weight)
{
    return market->rung_count && market->density ? 1 : weight;
}

#endif
