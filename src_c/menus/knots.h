/* A truthful menu as it is kept: how many knots it has, their weights, and their prices per unit.
 *
 * Between two knots the total price runs straight. But where the second knot's price has a minus
 * sign, before the first knot, and past the last knot of a lattice's menu, each weight pays the
 * price of equation (1). So a menu need list little more than its pools. Between a grid's states
 * that price is held between the knots' totals.
 *
 * A count with a minus sign marks a menu that is spliced from others. In place of prices it says
 * how far back each of those starts, which serves the weights up to its knot. */
#ifndef DK_KNOTS_H
#define DK_KNOTS_H

#include "tables/allowed.h"

/* What a menu says of a weight that pays the price of equation (1). */
#define DK_OWN_PRICE (-1.0)

typedef struct {
    double weight, price;
} dk_knot;

/* A grid's menu in the making. */
typedef struct {
    dk_knot *knots; /* with room for every weight that is added */
    size_t count;
    double least, most; /* the slopes of the total price that keep near all weights passed over */
} dk_knots;

/* Add the next weight. Knots are left out while totals stay within a relative `tolerance`. With 0,
 * for atoms, only runs of one total or one price per unit are shortened. */
void dk_knots_add(dk_knots *knots, double weight, double price, double tolerance);

/* Add a weight that follows some that pay the price of equation (1). */
static inline void dk_knots_resume(dk_knots *knots, double weight, double price)
{
    knots->knots[knots->count++] = (dk_knot){weight, -price};
}

/* Append a menu to a buffer of doubles, and give its offset plus 1; or 0 if it has no knots. */
double dk_knots_write(const dk_knot *knots, size_t count, dk_buffer *out);

/* A menu's price for a weight, or DK_OWN_PRICE. `whole` says whether it is a grid's. */
double dk_knots_price(const double *menu, const dk_market *market, size_t cell, double weight,
                      int whole);

/* Where that is DK_OWN_PRICE on a grid: the price, given the `own` one. */
double dk_knots_hold(const double *menu, double weight, double own);

static inline size_t dk_knots_size(const double *menu) { return 1 + 2 * dk_count(fabs(menu[0])); }

/* Whether table[offset] starts a menu that is safe to read. */
int dk_knots_valid(const double *table, size_t size, double offset);

#endif
