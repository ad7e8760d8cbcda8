/* One weight's curves under a ladder or a range of prices, with prices in money.
 *
 * A curve or a law fills an empty buffer of doubles. */
#ifndef DK_LIMITED_H
#define DK_LIMITED_H

#include "tables/allowed.h"

/* Append the rungs; or else the landmarks within any range, with its ends. Then append the chance
 * of a sale at each. Returns how many they are, or 0 if memory ran out. */
size_t dk_list_offers(const dk_market *market, const dk_values *values, dk_buffer *offers);

/* dk_best_gain (`which` is DK_LAW_GAIN) or dk_best_price (DK_LAW_PRICE) against the bid price. */
dknap_status dk_limited_curve(const dk_market *market, const dk_values *values, int which,
                              dk_buffer *curve);

/* A law with only landmarks and S, for the search of a menu. Under a ladder it is the law of the
 * highest rung that a buyer would pay. Under a range, a price outside it stands for the nearer end,
 * and one above `refusal` sells nothing. The values may then not be interpolated. */
dknap_status dk_limited_law(const dk_market *market, const dk_values *values, double refusal,
                            dk_buffer *law);

#endif
