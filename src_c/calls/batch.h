/* The same question for whole arrays, on threads. */
#ifndef DK_BATCH_H
#define DK_BATCH_H

#include "base/parallel.h"
#include "policy/quote.h"

/* A stride of 0 repeats one number. */
typedef struct {
    const double *data;
    ptrdiff_t stride;
} dk_column;

static inline double dk_entry(dk_column column, size_t i)
{
    return column.data[(ptrdiff_t)i * column.stride];
}

/* An invalid state gets the answer NaN, and does not stop the others. */
dknap_status dk_ask_many(const dknap_policy *policy, dk_question question, dk_column weight,
                         dk_column capacity, dk_column time_left, size_t count, double *answers,
                         const dk_crew *crew);

/* For each weight the price of equation (1) at a bid price. */
void dk_best_prices(const double *market, dk_column weight, dk_column bid, size_t count,
                    double *prices);

/* For each weight, P(v >= price) and E[v; v >= price]. */
void dk_respond(const double *market, dk_column weight, dk_column price, size_t count,
                double *chance, double *worth);

/* The recursion under given prices, for revenue, welfare and capacity sold at once. */
typedef struct {
    const double *market, *space;
    const double *rows;   /* [3][row]: what is to come of each */
    double salvage, kept; /* the share of a payment that is revenue */
    size_t count, columns;
    const double *states; /* [count] */
    /* [count][columns]: true weights, their masses, what a unit of them costs, what a sale uses. */
    const double *weight, *mass, *price, *used;
    double *gains; /* [3][count] */
} dk_settlement;

dknap_status dk_settle(const dk_settlement *settlement, const dk_crew *crew);

#endif
