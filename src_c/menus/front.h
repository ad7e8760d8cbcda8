/* The best truthful menu at one state, among any number of weights with atoms or rungs.
 *
 * Raising a total up to the next atom loses no sale. So in some best menu each weight either sits
 * on an atom of its own, or at its limit, or pays the total of the next heavier one. Going from
 * heavy to light, the search keeps the front of those totals that no higher one beats in gain. */
#ifndef DK_FRONT_H
#define DK_FRONT_H

#include "tables/allowed.h"

/* A weight, and the prices at which its chance of a sale is about to fall. */
typedef struct {
    double weight;
    /* In `prices`. Their chances follow them, and then the most revenue at or below each. */
    size_t first, count;
} dk_buyer;

typedef struct {
    dk_buffer buyers, prices;
    double dearest; /* the highest of those that sells */
    int pooled;     /* whether prices between those are allowed, */
    int capped;     /* and whether those above the last are not */
} dk_offers;

/* Starts as {0}. */
typedef struct {
    dk_buffer fronts[2], steps;
    double work; /* how many gains have been computed */
} dk_front_room;

/* Add the next heavier weight to `*offers`, which starts as {0}. Free it even on failure. */
dknap_status dk_offers_add(dk_offers *offers, const dk_market *market, double weight);
void dk_offers_free(dk_offers *offers);
void dk_front_room_free(dk_front_room *room);

/* Set the `totals` of `count` weights from the `first` on, infinite for a refusal. Each has a mass,
 * a cost of a sale, and a highest total, which some truthful menu must keep to. Gives DKNAP_STOPPED
 * once the room's work has passed `most`. */
typedef struct {
    size_t first, count;
    const double *masses, *costs, *highest;
    double most;
} dk_front_task;
dknap_status dk_best_totals(const dk_offers *offers, dk_front_task task, dk_front_room *room,
                            double *totals);

/* A total as weight j's price per unit, and the chance that it buys there. */
double dk_offers_price(const dk_offers *offers, size_t j, double total, double *chance);

#endif
