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

/* Times and weights. Returns whether any of the runs goes on. */
static int arrive(const dk_buyers *buyers, size_t from, size_t to)
{
    const dk_buyers s = *buyers;
    const dk_market market = dk_market_view(s.market);
    const dk_stream stream = s.streams[from / DK_STREAM_RUNS];
    double *clock = s.rows + DK_BUYER_CLOCK * s.count, *weight = s.rows + DK_BUYER_WEIGHT * s.count;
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
        double u = uniform((uint32_t)luck[k]), w = 0;
        if (market.density) w = draw(s.sampler, (uint32_t)luck[k]);
        else if (u <= s.sampler[market.cells - 1])
            w = market.upper[dk_search(s.sampler, market.cells, u)];
        weight[from + going[k]] = dk_max(w, 0);
    }
    return left > 0;
}

static void draw_ranks(const dk_buyers *buyers, size_t from, size_t to)
{
    const dk_buyers s = *buyers;
    const dk_stream stream = s.streams[from / DK_STREAM_RUNS];
    const double *weight = s.rows + DK_BUYER_WEIGHT * s.count;
    double *rank = s.rows + DK_BUYER_RANK * s.count;
    for (size_t i = from; i < to; i++)
        if (weight[i] > 0) rank[i] = s.ceiling * uniform((uint32_t)stream.bits(stream.state));
}

typedef struct {
    const dk_buyers *buyers;
    const dk_books *books;
    const double *price, *used;
    size_t arrivals;
} turn;

/* `price` has a stride of 0 where one price and one law serve every request, and all buy. */
static inline void sell(const turn *t, const size_t stride, size_t from, size_t to)
{
    const size_t count = t->buyers->count;
    const dk_market market = dk_market_view(t->buyers->market);
    const double *weight = t->buyers->rows + DK_BUYER_WEIGHT * count;
    const double *rank = t->buyers->rows + DK_BUYER_RANK * count;
    const double *price = t->price, *used = t->used, opening = t->books->opening;
    double *books = t->books->rows;
    double *capacity = books + DK_BOOK_CAPACITY * count, *sold = books + DK_BOOK_SOLD * count;
    double *paid = books + DK_BOOK_PAID * count, *worth = books + DK_BOOK_WORTH * count;
    size_t near = 0;
    dk_values v = dk_values_of(&market, market.upper[0]);
    double chance = stride ? 0 : dk_chance(&v, *price, &near);
    /* Only mean welfare is reported, so a buyer's expected value does as well as a draw. */
    double value = chance > 0 ? *price + dk_excess(&v, *price) / chance : 0;
    for (size_t i = from; i < to; i++) {
        const double asked[2] = {0, weight[i]};
        double slack = market.density ? 0 : dk_slack(weight[i], opening);
        double w = asked[weight[i] <= capacity[i] + slack], p = price[stride * i];
        if (stride) {
            if (w == 0) continue;
            v = dk_values_of(&market, w);
            chance = dk_chance(&v, p, &near);
            if (!(rank[i] < chance)) continue;
            value = p + dk_excess(&v, p) / chance;
        }
        double taken = dk_min(stride ? used[i] : w, capacity[i]);
        capacity[i] -= taken;
        sold[i] = dk_min(sold[i] + taken, opening);
        paid[i] += w * p;
        worth[i] += w * value;
    }
}

static dknap_status arrive_once(void *context, size_t from, size_t to)
{
    const turn *t = context;
    if (arrive(t->buyers, from, to)) draw_ranks(t->buyers, from, to);
    return DKNAP_OK;
}

static dknap_status sell_once(void *context, size_t from, size_t to)
{
    sell(context, 1, from, to);
    return DKNAP_OK;
}

static dknap_status sell_to_all(void *context, size_t from, size_t to)
{
    const turn *t = context;
    for (size_t k = 0; k < t->arrivals && arrive(t->buyers, from, to); k++) sell(t, 0, from, to);
    return DKNAP_OK;
}

static dknap_status run(dk_stretch work, turn t, const dk_crew *crew)
{
    return dk_map(work, &t, t.buyers->count, DK_STREAM_RUNS, 25 * (1 + (double)t.arrivals), crew);
}

dknap_status dk_arrive(const dk_buyers *buyers, const dk_crew *crew)
{
    return run(arrive_once, (turn){buyers, NULL, NULL, NULL, 0}, crew);
}

dknap_status dk_sell(const dk_buyers *buyers, const dk_books *books, const double *price,
                     const double *used, const dk_crew *crew)
{
    return run(sell_once, (turn){buyers, books, price, used, 0}, crew);
}

dknap_status dk_sell_at(const dk_buyers *buyers, const dk_books *books, double price,
                        size_t arrivals, const dk_crew *crew)
{
    return run(sell_to_all, (turn){buyers, books, &price, NULL, arrivals}, crew);
}
