#include "menus/pool.h"

/* How far above an atom, relatively, a price is sure to have lost it. */
#define CLIFF 1e-8

static double factor(const dk_pool *pool, size_t j)
{
    return pool->total ? pool->requests[j].weight : 1;
}

double dk_pool_gain(const dk_pool *pool, double price)
{
    double gain = 0;
    for (size_t j = 0; j < pool->count; j++)
        gain += dk_request_gain(pool->requests + j,
                                pool->total ? price * pool->requests[j].per_weight : price);
    return gain;
}

/* Whether a request may put a peak of its own on the pool's gain: at the corner where its values
 * begin, or because they are narrow beside the step from its neighbour's. */
static int stands_out(const dk_pool *pool, size_t j)
{
    enum { LOWER_QUARTILE = 12, UPPER_QUARTILE = 36 }; /* landmarks are about 2% apart */
    const dk_values *v = &pool->requests[j].values, *before = &pool->requests[j - 1].values;
    const double *mark = v->law + DK_LAW_HEADER;
    size_t last = dk_count(v->law[DK_LAW_MARKS]) - 1;
    double low = mark[dk_fewer(LOWER_QUARTILE, last)], high = mark[dk_fewer(UPPER_QUARTILE, last)];
    double here = factor(pool, j) * (v->loc + v->scale * low);
    double step = here - factor(pool, j - 1) * (before->loc + before->scale * low);
    return v->loc + v->scale * mark[0] > 0.05 * (v->loc + v->scale * low) ||
           fabs(step) > 0.6 * factor(pool, j) * v->scale * (high - low);
}

int dk_pool_thorough(const dk_pool *pool)
{
    const dk_request *r = pool->requests;
    size_t count = pool->count, changes = 0, turns = 0, irregular = 0;
    if (count <= 16) return 1;
    if (!r->listed || dk_pool_crowded(pool)) return 0;
    for (size_t j = 1; j + 1 < count; j++) {
        changes += r[j].values.law != r[j - 1].values.law;
        turns += (r[j].values.scale - r[j - 1].values.scale) *
                     (r[j + 1].values.scale - r[j].values.scale) <
                 0;
        turns +=
            (r[j].values.loc - r[j - 1].values.loc) * (r[j + 1].values.loc - r[j].values.loc) < 0;
        irregular += r[j].values.law[DK_LAW_PEAKED] == 0 || stands_out(pool, j);
    }
    return changes > 1 || turns > 1 || irregular;
}

int dk_pool_crowded(const dk_pool *pool)
{
    double atoms = 0;
    for (size_t j = 0; j < pool->count; j++)
        atoms += pool->requests[j].values.law[DK_LAW_DISCRETE] *
                 pool->requests[j].values.law[DK_LAW_MARKS];
    return pool->total && atoms * (double)pool->count > 20000 && atoms > 32 * (double)pool->count;
}

int dk_pool_discrete(const dk_pool *pool)
{
    if (dk_pool_crowded(pool)) return 0;
    for (size_t j = 0; j < pool->count; j++)
        if (pool->requests[j].values.law[DK_LAW_DISCRETE] == 0 || !pool->requests[j].survival)
            return 0;
    return 1;
}

void dk_tidy_prices(dk_buffer *prices)
{
    double *p = prices->data;
    size_t kept = 0;
    for (size_t i = 0; i < prices->count; i++)
        if (p[i] >= 0 && p[i] < DK_INF) p[kept++] = p[i];
    dk_sort(p, kept, sizeof *p);
    prices->count = 0;
    for (size_t i = 0; i < kept; i++)
        if (!prices->count || p[i] > p[prices->count - 1] * (1 + DK_SAME_PRICE))
            p[prices->count++] = p[i];
}

void dk_pool_own_prices(const dk_pool *pool, dk_buffer *prices)
{
    size_t stride = dk_pool_thorough(pool) ? 1 : pool->count / 6;
    double highest = 0;
    for (size_t j = 0; j < pool->count; j++) {
        double own = pool->requests[j].own * factor(pool, j);
        if (j % stride == 0) dk_push(prices, own);
        highest = dk_max(highest, own);
    }
    dk_push(prices, highest);
    dk_tidy_prices(prices);
}

typedef struct {
    const dk_pool *pool;
    double lo, hi, allowance; /* no candidate is needed outside the range, or beyond the loss */
    int peaked, crowded, discrete, thorough;
    dk_buffer *prices;
} listing;

static void add_within(const listing *l, double price)
{
    if (price > l->lo && price < l->hi) dk_push(l->prices, price);
}

static void add_landmarks(const listing *l, size_t j)
{
    dk_request *r = l->pool->requests + j;
    const dk_values *v = &r->values;
    size_t count = dk_count(v->law[DK_LAW_MARKS]);
    const double *mark = v->law + DK_LAW_HEADER, *chance = mark + count;
    int atoms = v->law[DK_LAW_DISCRETE] != 0 && !l->crowded;
    /* The gain of many requests is smoother than one's, and their landmarks interleave. */
    size_t reach = l->crowded ? 1 + count / 12 : atoms ? 0 : l->peaked || !l->thorough ? 5 : 1;
    double enough = (dk_request_gain(r, r->own) - l->allowance) / (r->mass * r->weight);
    double scale = factor(l->pool, j) * (1 - 5 * v->shade);
    for (size_t i = 0; i < count; i += reach + !reach) {
        /* An upper bound on the gain between this landmark and the next. */
        size_t next = dk_fewer(i + reach, count - 1);
        double margin = v->loc + v->scale * mark[next] - r->bid;
        if (chance[margin > 0 ? i : next] * margin < enough) continue;
        add_within(l, scale * (v->loc + v->scale * mark[i]));
        if (reach) add_within(l, scale * (v->loc + v->scale * mark[next]));
        if (atoms && i && !l->discrete)
            add_within(l, scale * (v->loc + v->scale * mark[i - 1]) * (1 + CLIFF));
    }
    /* Selling nothing may be the least loss. */
    double top = v->loc + v->scale * mark[count - 1];
    if (enough <= 0) add_within(l, factor(l->pool, j) * dk_max(top * (1 + CLIFF), r->bid));
    if (enough <= 0 && atoms && !l->discrete) add_within(l, scale * top * (1 + CLIFF));
}

void dk_pool_candidates(const dk_pool *pool, double allowance, dk_buffer *prices)
{
    enum { EVEN = 8 };
    listing l = {pool,
                 DK_INF,
                 0,
                 allowance * (1 + 1e-9),
                 1,
                 dk_pool_crowded(pool),
                 dk_pool_discrete(pool),
                 dk_pool_thorough(pool),
                 prices};
    for (size_t j = 0; j < pool->count; j++) {
        const dk_request *r = pool->requests + j;
        l.lo = dk_min(l.lo, r->own * factor(pool, j));
        l.hi = dk_max(l.hi, r->own * factor(pool, j));
        l.peaked &= r->values.law[DK_LAW_PEAKED] != 0;
        /* Below zero the tables' own price is too high, and bounds nothing. */
        if (r->bid < -1e-9 * r->own) l.lo = 0, l.allowance = DK_INF;
    }
    for (int i = 0; i <= EVEN && !l.discrete; i++) dk_push(prices, l.lo + (l.hi - l.lo) * i / EVEN);
    /* Gains with one peak each all rise below the lowest peak, and all fall above the highest. */
    if (!l.peaked) l.lo = -1, l.hi = DK_INF;
    size_t stride = l.thorough ? 1 : pool->count / 2;
    for (size_t j = 0; j < pool->count; j++) {
        const dk_values *v = &pool->requests[j].values;
        int sampled = j % stride == 0 || j + 1 == pool->count;
        if (l.peaked ? stride == 1 : sampled || (v->law[DK_LAW_DISCRETE] != 0 && !l.crowded))
            add_landmarks(&l, j);
    }
    dk_tidy_prices(prices);
}

/* Just above an atom the gain starts afresh, so what lies below the cliff does not count. */
static int on_cliff(const double *p, size_t at)
{
    return at && p[at] <= p[at - 1] * (1 + 2 * CLIFF) && p[at] >= p[at - 1] * (1 + CLIFF / 2);
}

int dk_is_peak(const dk_buffer *prices, const double *gains, size_t at)
{
    const double *p = prices->data;
    int rises = !at || gains[at] > gains[at - 1] || on_cliff(p, at);
    return rises && (at + 1 == prices->count || gains[at] >= gains[at + 1] || on_cliff(p, at + 1));
}

/* Brent's method: parabolas through the three best points, or golden sections where they stall. */
double dk_pool_polish(const dk_pool *pool, const dk_buffer *prices, size_t at)
{
    const double *p = prices->data;
    double a = p[at && !on_cliff(p, at) ? at - 1 : at];
    double b = p[at + 1 < prices->count && !on_cliff(p, at + 1) ? at + 1 : at];
    double x = p[at], second = a, third = b, step = b - a, earlier = b - a;
    double fx = dk_pool_gain(pool, x), f2 = dk_pool_gain(pool, a), f3 = dk_pool_gain(pool, b);
    if (f2 > fx) x = a, fx = f2; /* a group's own peak need not be the sweep's */
    if (f3 > fx) x = b, fx = f3;
    double fa = f2, fb = f3, precision = dk_pool_crowded(pool) ? 1e-3 : 2e-7;
    for (int round = 0; round < 100; round++) {
        double middle = (a + b) / 2, fine = precision * (x + 1e-4 * b);
        if (fabs(x - middle) + (b - a) / 2 <= 2 * fine) {
            /* That is close enough for a round peak, but not for a pointed one. */
            if (precision != 2e-7 || fx - dk_min(fa, fb) <= 1e-10 * fabs(fx)) break;
            precision = 2e-11;
            continue;
        }
        double r = (x - second) * (fx - f3), q = (x - third) * (fx - f2);
        double vertex = ((x - second) * r - (x - third) * q) / (2 * (q - r));
        if (fabs(vertex) < fabs(earlier) / 2 && x + vertex > a && x + vertex < b) {
            earlier = step;
            step = vertex;
            if (dk_min(x + step - a, b - x - step) < 2 * fine) step = copysign(fine, middle - x);
        } else {
            earlier = (x < middle ? b : a) - x;
            step = 0.381966 * earlier;
        }
        double u = x + (fabs(step) < fine ? copysign(fine, step) : step),
               fu = dk_pool_gain(pool, u);
        if (fu > fx) {
            if (u < x) b = x, fb = fx;
            else a = x, fa = fx;
            third = second, f3 = f2, second = x, f2 = fx, x = u, fx = fu;
            continue;
        }
        if (u < x) a = u, fa = fu;
        else b = u, fb = fu;
        if (fu >= f2 || second == x) third = second, f3 = f2, second = u, f2 = fu;
        else if (fu >= f3 || third == x || third == second) third = u, f3 = fu;
    }
    return x;
}
