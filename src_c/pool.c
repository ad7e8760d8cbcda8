#include "pool.h"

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

int dk_pool_crowded(const dk_pool *pool)
{
    double atoms = 0;
    for (size_t j = 0; j < pool->count; j++)
        atoms += pool->requests[j].values.law[DK_LAW_DISCRETE] * pool->requests[j].values.law[DK_LAW_MARKS];
    return pool->total && atoms * (double)pool->count > 20000 && atoms > 32 * (double)pool->count;
}

int dk_pool_discrete(const dk_pool *pool)
{
    if (dk_pool_crowded(pool)) return 0;
    for (size_t j = 0; j < pool->count; j++)
        if (pool->requests[j].values.law[DK_LAW_DISCRETE] == 0 || !pool->requests[j].survival) return 0;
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
        if (!prices->count || p[i] > p[prices->count - 1] * (1 + 1e-13)) p[prices->count++] = p[i];
}

void dk_pool_own_prices(const dk_pool *pool, dk_buffer *prices)
{
    size_t stride = pool->count <= 16 ? 1 : pool->count / 6;
    double highest = 0;
    for (size_t j = 0; j < pool->count; j++) {
        double own = pool->requests[j].own * factor(pool, j);
        if (j % stride == 0) dk_push(prices, own);
        highest = dk_max(highest, own);
    }
    dk_push(prices, highest);
    dk_tidy_prices(prices);
}

static void add_landmarks(const dk_pool *pool, size_t j, double allowance, int crowded,
                          dk_buffer *prices)
{
    dk_request *r = pool->requests + j;
    const dk_values *v = &r->values;
    size_t count = dk_count(v->law[DK_LAW_MARKS]);
    const double *mark = v->law + DK_LAW_HEADER, *chance = mark + count;
    /* The gain of many requests is smoother than one's, and their landmarks interleave. */
    size_t reach = v->law[DK_LAW_DISCRETE] != 0 ? 0 : pool->count > 12 ? 5 : 1;
    if (crowded) reach = 1 + count / 12;
    double enough = (dk_request_gain(r, r->own) - allowance) / (r->mass * r->weight);
    double scale = factor(pool, j) * (1 - 5 * v->shade);
    for (size_t i = 0; i < count; i += reach + !reach) {
        /* An upper bound on the gain between this landmark and the next. */
        size_t next = dk_fewer(i + reach, count - 1);
        double margin = v->loc + v->scale * mark[next] - r->bid;
        if (chance[margin > 0 ? i : next] * margin < enough) continue;
        dk_push(prices, scale * dk_max(v->loc + v->scale * mark[i], 0));
        if (reach) dk_push(prices, scale * dk_max(v->loc + v->scale * mark[next], 0));
    }
    /* Selling nothing may be the least loss. */
    double top = v->loc + v->scale * mark[count - 1];
    if (enough <= 0) dk_push(prices, factor(pool, j) * dk_max(top * (1 + 1e-8), r->bid));
}

void dk_pool_candidates(const dk_pool *pool, double allowance, dk_buffer *prices)
{
    enum { EVEN = 8, FEW = 8 };
    size_t stride = pool->count <= FEW ? 1 : pool->count / 2;
    double lo = DK_INF, hi = 0;
    int peaked = 1;
    for (size_t j = 0; j < pool->count; j++) {
        const dk_request *r = pool->requests + j;
        lo = dk_min(lo, r->own * factor(pool, j));
        hi = dk_max(hi, r->own * factor(pool, j));
        peaked &= r->values.law[DK_LAW_PEAKED] != 0;
        /* Below zero the tables' own price is too high, and bounds nothing. */
        if (r->bid < -1e-9 * r->own) lo = 0, allowance = DK_INF;
    }
    /* Gains with one peak each all rise below the lowest peak, and all fall above the highest. */
    int crowded = dk_pool_crowded(pool), discrete = dk_pool_discrete(pool);
    for (int i = 0; i <= EVEN && !discrete; i++)
        dk_push(prices, lo + (hi - lo) * i / EVEN);
    for (size_t j = 0; j < pool->count; j++) {
        const dk_values *v = &pool->requests[j].values;
        double corner = (v->loc + v->scale * v->law[DK_LAW_HEADER]) * factor(pool, j);
        if (peaked && corner > lo && corner < hi && pool->count <= 4 * FEW)
            dk_push(prices, corner);
        int sampled = j % stride == 0 || j + 1 == pool->count;
        if (!peaked && (sampled || (v->law[DK_LAW_DISCRETE] != 0 && !crowded)))
            add_landmarks(pool, j, allowance * (1 + 1e-9), crowded, prices);
    }
    dk_tidy_prices(prices);
}

/* Brent's method: parabolas through the three best points, or golden sections where they stall. */
double dk_pool_polish(const dk_pool *pool, const dk_buffer *prices, size_t at)
{
    const double *p = prices->data;
    double a = p[at ? at - 1 : 0], b = p[dk_fewer(at + 1, prices->count - 1)];
    double x = p[at], second = a, third = b, step = b - a, earlier = b - a;
    double fx = dk_pool_gain(pool, x), f2 = dk_pool_gain(pool, a), f3 = dk_pool_gain(pool, b);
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
        double u = x + (fabs(step) < fine ? copysign(fine, step) : step), fu = dk_pool_gain(pool, u);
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
