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

/* `sums` are the running sums of the masses. What they leave is nobody, of weight 0. */
static inline double draw_listed(const dk_market *market, const double *sums, uint32_t bits)
{
    double u = uniform(bits);
    return u <= sums[market->cells - 1] ? market->upper[dk_search(sums, market->cells, u)] : 0;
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
    for (size_t k = 0; k < left; k++)
        weight[from + going[k]] = market.density
                                      ? dk_max(draw(s.sampler, (uint32_t)luck[k]), 0)
                                      : draw_listed(&market, s.sampler, (uint32_t)luck[k]);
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
    const double *price, *used, *counts;
} turn;

static inline void enter(const turn *t, size_t run, double weight, double used, double price,
                         double value)
{
    size_t count = t->buyers->count;
    double *books = t->books->rows + run, taken = dk_min(used, books[DK_BOOK_CAPACITY * count]);
    books[DK_BOOK_CAPACITY * count] -= taken;
    books[DK_BOOK_SOLD * count] = dk_min(books[DK_BOOK_SOLD * count] + taken, t->books->opening);
    books[DK_BOOK_PAID * count] += weight * price;
    books[DK_BOOK_WORTH * count] += weight * value;
}

static dknap_status sell_once(void *context, size_t from, size_t to)
{
    const turn *t = context;
    const size_t count = t->buyers->count;
    const dk_market market = dk_market_view(t->buyers->market);
    const double *weight = t->buyers->rows + DK_BUYER_WEIGHT * count;
    const double *rank = t->buyers->rows + DK_BUYER_RANK * count;
    size_t near = 0;
    for (size_t i = from; i < to; i++) {
        double w = weight[i], p = t->price[i], left = t->books->rows[DK_BOOK_CAPACITY * count + i];
        if (w == 0 || !(w <= left + (market.density ? 0 : dk_slack(w, t->books->opening))))
            continue;
        dk_values v = dk_values_of(&market, w);
        double chance = dk_chance(&v, p, &near);
        /* Only mean welfare is reported, so a buyer's expected value does as well as a draw. */
        if (rank[i] < chance) enter(t, i, w, t->used[i], p, p + dk_excess(&v, p) / chance);
    }
    return DKNAP_OK;
}

static dknap_status arrive_once(void *context, size_t from, size_t to)
{
    const turn *t = context;
    if (arrive(t->buyers, from, to)) draw_ranks(t->buyers, from, to);
    return DKNAP_OK;
}

/* Weights, drawn ahead so that the draws overlap. */
enum { AHEAD = 256 };

static void draw_ahead(const dk_buyers *buyers, const dk_market *market, dk_stream stream,
                       double weights[AHEAD])
{
    uint32_t luck[AHEAD];
    for (size_t k = 0; k < AHEAD; k += 2) {
        uint64_t bits = stream.bits(stream.state);
        luck[k] = (uint32_t)bits, luck[k + 1] = (uint32_t)(bits >> 32);
    }
    const double *sampler = buyers->sampler;
    if (market->density)
        for (size_t k = 0; k < AHEAD; k++) weights[k] = dk_max(draw(sampler, luck[k]), 0);
    else
        for (size_t k = 0; k < AHEAD; k++) weights[k] = draw_listed(market, sampler, luck[k]);
}

/* The weight sold, if each of some requests is served in turn where it fits what is `left`. */
static inline double serve(const double *w, size_t count, double left, double opening, int listed)
{
    double sold = 0;
    size_t k = 0;
    for (; k + 8 <= count; k += 8) { /* eight at once, while they all fit */
        double sum = ((w[k] + w[k + 1]) + (w[k + 2] + w[k + 3])) +
                     ((w[k + 4] + w[k + 5]) + (w[k + 6] + w[k + 7]));
        if (!(sold + sum <= left)) break;
        sold += sum;
    }
    for (; k < count; k++)
        if (w[k] <= dk_max(left - sold, 0) + (listed ? dk_slack(w[k], opening) : 0)) sold += w[k];
    return sold;
}

static dknap_status sell_to_all(void *context, size_t from, size_t to)
{
    const turn *t = context;
    const dk_buyers *buyers = t->buyers;
    const dk_market market = dk_market_view(buyers->market);
    const double *capacity = t->books->rows + DK_BOOK_CAPACITY * buyers->count;
    dk_values v = dk_values_of(&market, market.upper[0]);
    size_t near = 0, next = AHEAD;
    double price = *t->price, chance = dk_chance(&v, price, &near), weights[AHEAD];
    double value = chance > 0 ? price + dk_excess(&v, price) / chance : 0;
    for (size_t i = from; i < to; i++)
        for (size_t coming = dk_count(t->counts[i]); coming > 0;) {
            if (next == AHEAD)
                draw_ahead(buyers, &market, buyers->streams[from / DK_STREAM_RUNS], weights),
                    next = 0;
            size_t count = dk_fewer(coming, AHEAD - next);
            double sold =
                serve(weights + next, count, capacity[i], t->books->opening, !market.density);
            enter(t, i, sold, sold, price, value);
            coming -= count, next += count;
        }
    return DKNAP_OK;
}

static dknap_status run(dk_stretch work, turn t, double cost, const dk_crew *crew)
{
    return dk_map(work, &t, t.buyers->count, DK_STREAM_RUNS, cost, crew);
}

dknap_status dk_arrive(const dk_buyers *buyers, const dk_crew *crew)
{
    return run(arrive_once, (turn){buyers, NULL, NULL, NULL, NULL}, 25, crew);
}

dknap_status dk_sell(const dk_buyers *buyers, const dk_books *books, const double *price,
                     const double *used, const dk_crew *crew)
{
    return run(sell_once, (turn){buyers, books, price, used, NULL}, 25, crew);
}

dknap_status dk_sell_at(const dk_buyers *buyers, const dk_books *books, double price,
                        const double *counts, const dk_crew *crew)
{
    return run(sell_to_all, (turn){buyers, books, &price, NULL, counts}, 10 + 4 * counts[0], crew);
}
