#include "calls/chebyshev.h"

/* The asymptotic series of log x - digamma(x), and of trigamma(x) - 1 / x, for x >= 16. */
static double digamma_tail(double x)
{
    double y = 1 / (x * x);
    return 0.5 / x + y * (1 / 12. - y * (1 / 120. - y * (1 / 252. - y * (1 / 240. - y / 132))));
}

static double trigamma_tail(double x)
{
    double y = 1 / (x * x);
    return y * (0.5 + (1 / 6. - y * (1 / 30. - y * (1 / 42. - y * (1 / 30. - y * 5 / 66)))) / x);
}

/* In units of the mean, period i has the term (v + s i) / (a - i)^2, or 1 where that is more or
 * i >= a. The terms rise with i. Returns the sum of one minus the term. */
static double sure_periods(const dk_demand_run *run, double weight)
{
    double a = (run->room - weight) / run->mean, square = run->mean * run->mean;
    double s = run->variance / square, v = run->earlier_variance / square, sum = 0;
    double rounding = 1e-9 + 1e-14 * fabs(a);
    if (!(a > rounding && v < DK_INF)) return 0;
    if (!(s < 1e150)) return dk_max(1 - v / (a * a), 0);
    double top = v + s * a, cross = top > 0 ? 2 * top / (sqrt(s * s + 4 * top) + s) : 0;
    double below = dk_clamp(ceil(a - dk_max(cross, rounding)), 1, run->periods), rest = below;
    for (; rest > 0 && (rest <= 16 || a - rest < 15); rest--)
        sum += dk_min((v + s * (rest - 1)) / ((a - rest + 1) * (a - rest + 1)), 1);
    if (rest > 0) {
        double lo = a - rest + 1, hi = a + 1;
        sum += top * (rest / (lo * hi) + trigamma_tail(lo) - trigamma_tail(hi)) -
               s * (log1p(rest / lo) + digamma_tail(lo) - digamma_tail(hi));
    }
    return dk_max(below - sum, 0);
}

double dk_chebyshev_revenue(const dk_demand_run *run, const double *weights, const double *revenue,
                            size_t count)
{
    double total = 0;
    for (size_t j = 0; j < count && run->mean > 0 && run->periods > 0; j++)
        if (revenue[j] > 0) total += revenue[j] * sure_periods(run, weights[j]);
    return total;
}

dknap_status dknap_chebyshev_ratio(size_t count, const double *weights, const double *prices,
                                   const double *sale_probabilities, double periods, double *ratio)
{
    if (ratio) *ratio = DK_NAN;
    if (!weights || !prices || !sale_probabilities || !ratio || !count ||
        !(periods >= 0 && periods <= 1e15 && periods == floor(periods)))
        return DKNAP_BAD_ARGUMENT;
    double chance = 0, mean = 0, square = 0, all = 0, sure = 0;
    for (size_t j = 0; j < count; j++) {
        double w = weights[j], q = sale_probabilities[j];
        if (!(w > 0 && prices[j] >= 0 && q >= 0 && w * prices[j] < DK_INF))
            return DKNAP_BAD_ARGUMENT;
        chance += q, mean += q * w, square += q * w * w;
    }
    if (chance > 1 + 1e-9) return DKNAP_BAD_ARGUMENT;
    dk_demand_run run = {periods, periods * mean, 0, mean, dk_max(square - mean * mean, 0)};
    for (size_t j = 0; j < count; j++) {
        double revenue = sale_probabilities[j] * weights[j] * prices[j];
        all += periods * revenue;
        sure += dk_chebyshev_revenue(&run, weights + j, &revenue, 1);
    }
    *ratio = all > 0 ? sure / all : 1;
    return DKNAP_OK;
}
