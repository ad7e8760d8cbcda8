#include "calls/batch.h"

typedef struct {
    const dknap_policy *policy;
    dk_question question;
    dk_column weight, capacity, time_left;
    double *answers;
} questions;

static dknap_status ask_stretch(void *context, size_t from, size_t to)
{
    const questions *q = context;
    for (size_t i = from; i < to; i++)
        q->answers[i] = dk_policy_ask(q->policy, q->question, dk_entry(q->weight, i),
                                      dk_entry(q->capacity, i), dk_entry(q->time_left, i));
    return DKNAP_OK;
}

dknap_status dk_ask_many(const dknap_policy *policy, dk_question question, dk_column weight,
                         dk_column capacity, dk_column time_left, size_t count, double *answers,
                         const dk_crew *crew)
{
    questions q = {policy, question, weight, capacity, time_left, answers};
    return dk_map(ask_stretch, &q, count, 1024, 30, crew);
}

void dk_best_prices(const double *table, dk_column weight, dk_column bid, size_t count,
                    double *prices)
{
    dk_market market = dk_market_view(table);
    for (size_t i = 0; i < count; i++) {
        dk_values values = dk_values_of(&market, dk_entry(weight, i));
        prices[i] = dk_best_price(&market, &values, dk_entry(bid, i));
    }
}

void dk_respond(const double *table, dk_column weight, dk_column price, size_t count,
                double *chance, double *worth)
{
    dk_market market = dk_market_view(table);
    for (size_t i = 0, near = 0; i < count; i++) {
        dk_values values = dk_values_of(&market, dk_entry(weight, i));
        double p = dk_entry(price, i);
        chance[i] = dk_chance(&values, p, &near);
        worth[i] = chance[i] > 0 ? chance[i] * p + dk_excess(&values, p) : 0;
    }
}

static dknap_status settle_stretch(void *context, size_t from, size_t to)
{
    const dk_settlement *s = context;
    dk_market market = dk_market_view(s->market);
    dk_space space = dk_space_view(s->space);
    for (size_t i = from, near = 0; i < to; i++) {
        double gain[3] = {0}, here[3];
        for (size_t k = 0; k < 3; k++)
            here[k] = dk_space_value(&space, s->rows + k * space.width, s->states[i]);
        for (size_t at = i * s->columns; at < (i + 1) * s->columns; at++) {
            double w = s->weight[at], price = s->price[at], used = s->used[at];
            if (!(s->mass[at] > 0)) continue;
            dk_values values = dk_values_of(&market, w);
            double chance = dk_chance(&values, price, &near);
            if (!(chance > 0)) continue;
            double paid = chance * (w * price - s->salvage * used);
            double refund = chance * w * price * (1 - s->kept);
            double reward[3] = {paid - refund, paid + w * dk_excess(&values, price), chance * used};
            dk_place left = dk_space_place(&space, s->states[i] - used);
            for (size_t k = 0; k < 3; k++) {
                double there = dk_space_read(&space, s->rows + k * space.width, left);
                gain[k] += s->mass[at] * (reward[k] - chance * (here[k] - there));
            }
        }
        for (size_t k = 0; k < 3; k++) s->gains[k * s->count + i] = gain[k];
    }
    return DKNAP_OK;
}

dknap_status dk_settle(const dk_settlement *settlement, const dk_crew *crew)
{
    dk_settlement copy = *settlement;
    return dk_map(settle_stretch, &copy, copy.count, 32, 60 * (1 + (double)copy.columns), crew);
}
