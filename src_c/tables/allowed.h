/* The best of the prices that a market allows: any, those in a range, or the rungs of a ladder.
 * Where the highest does not cover the bid price, the seller refuses. */
#ifndef DK_ALLOWED_H
#define DK_ALLOWED_H

#include "tables/market.h"

/* The price of a refusal in a curve. It is finite, so that a chance of 0 times it is 0. */
#define DK_REFUSAL 1e150

/* A price that falls short of the bid price by this share still covers it. */
#define DK_COVERS 1e-12

/* The chance of a sale at each rung. */
void dk_rung_chances(const dk_market *market, const dk_values *values, double *chances);

/* The rung, or else the atom of discrete values, that is nearest to a price. */
double dk_nearest_price(const dk_market *market, const dk_values *values, double price);

/* Equation (1): the best price at a bid price, infinite for a refusal; and its gain. */
double dk_best_price(const dk_market *market, const dk_values *values, double bid);
double dk_best_gain(const dk_market *market, const dk_values *values, double bid);

/* Whether the total price of equation (1) rises along these weights whatever the state, for
 * the reason behind Theorem 1: it rises with the cost of the capacity, and at equal cost. */
int dk_market_rises(const dk_market *market, const double *weights, size_t count);

#endif
