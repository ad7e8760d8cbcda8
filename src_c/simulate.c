#include "simulate.h"

#include "space.h"

static dknap_status arrive_stretch(void *context, size_t from, size_t to)
{
    const dk_simulation *s = context;
    dk_market market = dk_market_view(s->market);
    dk_stream stream = s->streams[from / DK_STREAM_RUNS];
    double *clock = s->runs + DK_RUN_CLOCK * s->count, *weight = s->runs + DK_RUN_WEIGHT * s->count;
    const double *capacity = s->runs + DK_RUN_CAPACITY * s->count;
    /* Waiting times are exponential, or in periods geometric. */
    double chance = s->rho * s->ceiling, wait = s->rho > 0 ? 1 / log1p(-chance) : -1 / s->ceiling;
    for (size_t i = from; i < to; i++) {
        weight[i] = 0;
        if (clock[i] < 0) continue;
        double gap = chance >= 1 ? 0 : dk_min(wait * log(1 - stream.uniform(stream.state)), 1e18);
        clock[i] -= s->rho > 0 ? 1 + (double)(int64_t)gap : gap;
        if (clock[i] < s->end) clock[i] = -1;
        else weight[i] = 1 - stream.uniform(stream.state);
    }
    /* A loop of its own lets the look-ups of several runs overlap. */
    for (size_t i = from; i < to; i++) {
        double u = weight[i], w = 0;
        if (u == 0) continue;
        if (market.density) w = dk_curve_at(s->quantile, u);
        else if (u <= s->cumulative[market.cells - 1])
            w = market.upper[dk_search(s->cumulative, market.cells, u)];
        weight[i] = w > 0 && w <= capacity[i] + dk_slack(w, s->opening) ? w : 0;
    }
    return DKNAP_OK;
}

dknap_status dk_arrive(const dk_simulation *simulation, const dk_crew *crew)
{
    dk_simulation copy = *simulation;
    return dk_map(arrive_stretch, &copy, copy.count, DK_STREAM_RUNS, 25, crew);
}

typedef struct {
    const dk_simulation *simulation;
    const double *price, *used;
} sale;

static dknap_status sell_stretch(void *context, size_t from, size_t to)
{
    const sale *job = context;
    const dk_simulation *s = job->simulation;
    dk_market market = dk_market_view(s->market);
    dk_stream stream = s->streams[from / DK_STREAM_RUNS];
    double *row[DK_RUN_ROWS], price = DK_NAN, chance = 0, value = 0;
    for (size_t r = 0; r < DK_RUN_ROWS; r++) row[r] = s->runs + r * s->count;
    dk_values last = {0};
    for (size_t i = from, near = 0; i < to; i++) {
        double w = row[DK_RUN_WEIGHT][i];
        if (w == 0) continue;
        dk_values v = dk_values_of(&market, w);
        if (job->price[i] != price || v.law != last.law || v.loc != last.loc ||
            v.scale != last.scale || v.laws) {
            last = v;
            price = job->price[i];
            chance = dk_chance(&v, price, &near);
            value = -1;
        }
        if (chance < s->ceiling && !(s->ceiling * stream.uniform(stream.state) < chance)) continue;
        /* Only mean welfare is reported, so a buyer's expected value does as well as a draw. */
        if (value < 0) value = price + dk_excess(&v, price) / chance;
        double used = dk_min(job->used[i], row[DK_RUN_CAPACITY][i]);
        row[DK_RUN_CAPACITY][i] -= used;
        row[DK_RUN_SOLD][i] = dk_min(row[DK_RUN_SOLD][i] + used, s->opening);
        row[DK_RUN_PAID][i] += w * price;
        row[DK_RUN_WORTH][i] += w * value;
    }
    return DKNAP_OK;
}

dknap_status dk_sell(const dk_simulation *simulation, const double *price, const double *used,
                     const dk_crew *crew)
{
    sale job = {simulation, price, used};
    return dk_map(sell_stretch, &job, simulation->count, DK_STREAM_RUNS, 25, crew);
}
