#include "calls/simulate.h"

#include "states/space.h"

static inline double uniform(uint32_t bits) { return (bits + 0.5) * 0x1p-32; }

static inline double draw(const double *sampler, uint32_t bits)
{
    const uint32_t per_bin = UINT32_MAX / DK_SAMPLER_BINS + 1;
    const double *c = sampler + 4 * (bits / per_bin);
    double t = (int32_t)(bits % per_bin) * (1.0 / per_bin),
           x = c[0] + t * (c[1] + t * (c[2] + t * c[3]));
    return x >= 0 ? x : dk_curve_at(sampler + 4 * DK_SAMPLER_BINS, uniform(bits));
}

static double *row_of(const dk_simulation *s, size_t row) { return s->runs + row * s->count; }

/* Returns whether any of the runs goes on. */
static int arrive(const dk_simulation *simulation, size_t from, size_t to)
{
    const dk_simulation s = *simulation;
    const dk_market market = dk_market_view(s.market);
    const dk_stream stream = s.streams[from / DK_STREAM_RUNS];
    double *clock = row_of(&s, DK_RUN_CLOCK), *weight = row_of(&s, DK_RUN_WEIGHT);
    const double *capacity = row_of(&s, DK_RUN_CAPACITY);
    /* Waiting times are exponential, or in periods geometric. */
    double chance = s.rho * s.ceiling, wait = s.rho > 0 ? -1 / log1p(-chance) : 1 / s.ceiling;
    uint64_t luck[DK_STREAM_RUNS]; /* the high half times an arrival, and the low half weighs it */
    uint16_t going[DK_STREAM_RUNS];
    size_t count = 0, left = 0;
    /* Short loops without branches let the work of several runs overlap. */
    for (size_t i = from; i < to; i++) {
        weight[i] = 0;
        going[count] = (uint16_t)(i - from);
        count += clock[i] >= 0;
    }
    for (size_t k = 0; k < count; k++) luck[k] = stream.bits(stream.state);
    for (size_t k = 0; k < count; k++) {
        double gap =
            chance < 1 ? dk_min(wait * draw(s.waiting, (uint32_t)(luck[k] >> 32)), 1e18) : 0;
        double now = clock[from + going[k]] - (s.rho > 0 ? 1 + (double)(int64_t)gap : gap);
        const double next[2] = {-1, now};
        clock[from + going[k]] = next[now >= s.end];
        going[left] = going[k];
        luck[left] = luck[k];
        left += now >= s.end;
    }
    for (size_t k = 0; k < left; k++) {
        size_t i = from + going[k];
        double u = uniform((uint32_t)luck[k]), w = 0;
        if (market.density) w = draw(s.sampler, (uint32_t)luck[k]);
        else if (u <= s.sampler[market.cells - 1])
            w = market.upper[dk_search(s.sampler, market.cells, u)];
        const double asked[2] = {0, dk_max(w, 0)};
        weight[i] = asked[w <= capacity[i] + (market.density ? 0 : dk_slack(w, s.opening))];
    }
    return left > 0;
}

/* `price` has a stride of 0 where one price and one law serve every request. */
static void sell(const dk_simulation *simulation, const double *price, size_t stride,
                 const double *used, size_t from, size_t to)
{
    const dk_simulation s = *simulation;
    const dk_market market = dk_market_view(s.market);
    const dk_stream stream = s.streams[from / DK_STREAM_RUNS];
    double *capacity = row_of(&s, DK_RUN_CAPACITY), *sold = row_of(&s, DK_RUN_SOLD);
    double *paid = row_of(&s, DK_RUN_PAID), *worth = row_of(&s, DK_RUN_WORTH);
    const double *weight = row_of(&s, DK_RUN_WEIGHT);
    size_t near = 0;
    dk_values v = dk_values_of(&market, market.upper[0]);
    double chance = stride ? 0 : dk_chance(&v, *price, &near);
    /* Only mean welfare is reported, so a buyer's expected value does as well as a draw. */
    double value = chance > 0 ? *price + dk_excess(&v, *price) / chance : 0;
    for (size_t i = from; i < to; i++) {
        double w = weight[i], p = price[stride * i];
        if (stride) {
            if (w == 0) continue;
            v = dk_values_of(&market, w);
            chance = dk_chance(&v, p, &near);
            if (chance < s.ceiling &&
                !(s.ceiling * uniform((uint32_t)stream.bits(stream.state)) < chance))
                continue;
            value = p + dk_excess(&v, p) / chance;
        }
        double taken = dk_min(used[i], capacity[i]);
        capacity[i] -= taken;
        sold[i] = dk_min(sold[i] + taken, s.opening);
        paid[i] += w * p;
        worth[i] += w * value;
    }
}

typedef struct {
    const dk_simulation *simulation;
    const double *price, *used;
    size_t arrivals;
} turn;

static dknap_status take_turn(void *context, size_t from, size_t to)
{
    const turn *t = context;
    const dk_simulation *s = t->simulation;
    if (!t->price) arrive(s, from, to);
    if (t->used) sell(s, t->price, 1, t->used, from, to);
    for (size_t k = 0; k < t->arrivals && arrive(s, from, to); k++)
        sell(s, t->price, 0, row_of(s, DK_RUN_WEIGHT), from, to);
    return DKNAP_OK;
}

static dknap_status run(turn t, const dk_crew *crew)
{
    return dk_map(take_turn, &t, t.simulation->count, DK_STREAM_RUNS, 25 * (1 + (double)t.arrivals),
                  crew);
}

dknap_status dk_arrive(const dk_simulation *simulation, const dk_crew *crew)
{
    return run((turn){simulation, NULL, NULL, 0}, crew);
}

dknap_status dk_sell(const dk_simulation *simulation, const double *price, const double *used,
                     const dk_crew *crew)
{
    return run((turn){simulation, price, used, 0}, crew);
}

dknap_status dk_sell_at(const dk_simulation *simulation, double price, size_t arrivals,
                        const dk_crew *crew)
{
    return run((turn){simulation, &price, NULL, arrivals}, crew);
}
