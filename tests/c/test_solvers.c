/* The solvers of dknap.h, against the paper's formulas written out plainly. */
#include "check.h"

#include <stdlib.h>
#include <string.h>

#include "dknap.h"
#include "random.h"

enum { MOST = 40 };

typedef struct {
    dknap_lattice problem;
    size_t weights[MOST];
    double probabilities[MOST], prices[MOST], buy[MOST * MOST];
} example;

static void invent(example *e, uint64_t seed, size_t weights, size_t prices, size_t capacity,
                   size_t periods)
{
    for (size_t r = 0; r < prices; r++) e->prices[r] = (r ? e->prices[r - 1] : 0) + uniform(&seed);
    for (size_t j = 0; j < weights; j++) {
        e->weights[j] = (j ? e->weights[j - 1] : 0) + 1 + draw(&seed, 4);
        e->probabilities[j] = (1 + uniform(&seed)) / 2 / (double)weights;
        double chance = 1;
        for (size_t r = 0; r < prices; r++)
            e->buy[j * prices + r] = chance *= 1 - 0.3 * uniform(&seed);
    }
    e->problem = (dknap_lattice){weights,   e->weights, e->probabilities, prices,
                                 e->prices, e->buy,     capacity,         periods};
}

static size_t states(const dknap_lattice *p) { return (p->periods + 1) * (p->capacity + 1); }

/* The values start as NaN, so that a state left unwritten is noticed. */
static double *solved(const dknap_lattice *p, int workers)
{
    double *values = malloc(states(p) * sizeof *values);
    if (!values) abort();
    memset(values, 0xFF, states(p) * sizeof *values);
    CHECK(dknap_solve_lattice(p, workers, values) == DKNAP_OK);
    return values;
}

static void agrees_with_plain_solver(const dknap_lattice *p)
{
    double *values = solved(p, 1), *plain = allocate(p->capacity + 1, sizeof *plain);
    for (size_t k = 0; k <= p->periods; k++)
        for (size_t c = p->capacity + 1; c-- > 0;) { /* downwards, so one row will do */
            double gain = 0;
            for (size_t j = 0; k && j < p->weight_count && p->weights[j] <= c; j++) {
                double best = 0, cost = plain[c] - plain[c - p->weights[j]];
                for (size_t r = 0; r < p->price_count; r++) {
                    double margin = p->prices[r] * (double)p->weights[j] - cost;
                    best = fmax(best, p->buy_probabilities[j * p->price_count + r] * margin);
                }
                gain += p->probabilities[j] * best;
            }
            CHECK_NEAR(values[k * (p->capacity + 1) + c], plain[c] += gain, 1e-10);
        }
    free(values);
    free(plain);
}

static void random_lattices(void)
{
    example e;
    for (uint64_t seed = 1, state = 0; seed <= 25; seed++) {
        size_t weights = 1 + draw(&state, 12), prices = 1 + draw(&state, 20);
        size_t capacity = draw(&state, 300), periods = draw(&state, 50);
        invent(&e, seed, weights, prices, capacity, periods);
        agrees_with_plain_solver(&e.problem);
    }
}

static void capacities_at_the_edges_of_vectors_and_tiles(void)
{
    const size_t capacities[] = {0, 1, 7, 8, 9, 63, 64, 65, 71, 72, 95, 96, 127, 128, 129};
    example e;
    for (size_t i = 0; i < COUNT(capacities); i++) {
        invent(&e, i, MOST, 3, capacities[i], 12);
        agrees_with_plain_solver(&e.problem);
    }
}

static void no_periods(void)
{
    example e;
    invent(&e, 1, 3, 3, 20, 0);
    agrees_with_plain_solver(&e.problem);
}

static void more_rows_than_are_swept_at_once(void)
{
    example e;
    invent(&e, 2, 1, 2, 120000, 7);
    agrees_with_plain_solver(&e.problem);
}

static void workers_give_the_same_bits(void)
{
    example e;
    invent(&e, 3, 20, 10, 2000, 40);
    double *alone = solved(&e.problem, 1);
    for (int workers = 2; workers <= 8; workers += 3) {
        double *shared = solved(&e.problem, workers);
        CHECK(!memcmp(alone, shared, states(&e.problem) * sizeof *alone));
        free(shared);
    }
    free(alone);
}

static void bad_lattices(void)
{
    example e;
    double values[6 * 3];
#define REFUSED(change)                                                                            \
    (invent(&e, 4, 2, 2, 5, 2), change,                                                            \
     CHECK(dknap_solve_lattice(&e.problem, 1, values) == DKNAP_BAD_ARGUMENT))
    REFUSED(e.problem.weights = NULL);
    REFUSED(e.problem.probabilities = NULL);
    REFUSED(e.problem.prices = NULL);
    REFUSED(e.problem.buy_probabilities = NULL);
    REFUSED(e.problem.weight_count = 0);
    REFUSED(e.problem.price_count = 0);
    REFUSED(e.problem.capacity = SIZE_MAX);
    REFUSED(e.problem.periods = SIZE_MAX);
    REFUSED(e.weights[0] = 0);
    REFUSED(e.weights[1] = e.weights[0]);
    REFUSED(e.probabilities[0] = -0.1);
    REFUSED(e.probabilities[0] = 0.9);
    REFUSED(e.probabilities[1] = NAN);
    REFUSED(e.prices[0] = -1);
    REFUSED(e.prices[1] = e.prices[0]);
    REFUSED(e.prices[1] = INFINITY);
    REFUSED(e.prices[0] = NAN);
    REFUSED(e.buy[0] = 1.1);
    REFUSED(e.buy[3] = 1);
    REFUSED(e.buy[3] = NAN);
    invent(&e, 4, 2, 2, 5, 2);
    CHECK(dknap_solve_lattice(NULL, 1, values) == DKNAP_BAD_ARGUMENT);
    CHECK(dknap_solve_lattice(&e.problem, 0, values) == DKNAP_BAD_ARGUMENT);
    CHECK(dknap_solve_lattice(&e.problem, 1, NULL) == DKNAP_BAD_ARGUMENT);
    CHECK(dknap_solve_lattice(&e.problem, 1, values) == DKNAP_OK);
}

/* Lemma 2(ii), period by period. */
static double direct_chebyshev(size_t count, const double *w, const double *price, const double *q,
                               int periods)
{
    double mean = 0, square = 0, sure = 0, all = 0;
    for (size_t j = 0; j < count; j++) mean += q[j] * w[j], square += q[j] * w[j] * w[j];
    for (size_t j = 0; j < count; j++)
        for (int k = 1; k <= periods; k++) {
            double room = k * mean - w[j], spread = (periods - k) * (square - mean * mean);
            all += q[j] * w[j] * price[j];
            if (room > 0) sure += q[j] * w[j] * price[j] * fmax(1 - spread / (room * room), 0);
        }
    return sure / all;
}

static void chebyshev_is_the_direct_sum(void)
{
    uint64_t state = 5;
    for (int trial = 0; trial < 200; trial++) {
        double w[5], price[5], q[5], ratio, busy = uniform(&state);
        size_t count = 1 + draw(&state, 5);
        int periods = 1 + (int)draw(&state, trial % 2 ? 40 : 3000);
        for (size_t j = 0; j < count; j++) {
            w[j] = 10 * uniform(&state);
            price[j] = uniform(&state);
            q[j] = busy * uniform(&state) / (double)count;
        }
        CHECK(dknap_chebyshev_ratio(count, w, price, q, periods, &ratio) == DKNAP_OK);
        CHECK_NEAR(ratio, direct_chebyshev(count, w, price, q, periods), 1e-11);
    }
}

static void chebyshev_at_the_extremes(void)
{
    const double one = 1, half = 0.5, none = 0;
    double ratio;
    /* The loss shrinks as 2 sqrt(s / T), where s is the variance over the square of the mean. */
    CHECK(dknap_chebyshev_ratio(1, &one, &one, &half, 1e12, &ratio) == DKNAP_OK);
    CHECK_NEAR((1 - ratio) * 1e6, 2, 1e-3);
    /* Demand that is certain loses only the last period, where the bound has no room to spare. */
    CHECK(dknap_chebyshev_ratio(1, &one, &one, &one, 10, &ratio) == DKNAP_OK);
    CHECK_NEAR(ratio, 0.9, 1e-14);
    CHECK(dknap_chebyshev_ratio(1, &one, &one, &none, 10, &ratio) == DKNAP_OK && ratio == 1);
    CHECK(dknap_chebyshev_ratio(1, &one, &one, &half, 0, &ratio) == DKNAP_OK && ratio == 1);
}

static void bad_chebyshev_arguments(void)
{
    /* A weight, a price, a chance and the periods. */
    const double cases[][4] = {{0, 1, 0.5, 9},   {NAN, 1, 0.5, 9}, {INFINITY, 1, 0.5, 9},
                               {1, -1, 0.5, 9},  {1, NAN, 0.5, 9}, {1, 1, -0.5, 9},
                               {1, 1, 1.5, 9},   {1, 1, NAN, 9},   {1, 1, 0.5, -1},
                               {1, 1, 0.5, 2.5}, {1, 1, 0.5, NAN}, {1, 1, 0.5, INFINITY}};
    const double x = 0.5;
    double ratio;
    for (size_t i = 0; i < COUNT(cases); i++) {
        const double *c = cases[i];
        ratio = 0;
        CHECK(dknap_chebyshev_ratio(1, c, c + 1, c + 2, c[3], &ratio) == DKNAP_BAD_ARGUMENT);
        CHECK(isnan(ratio));
    }
    CHECK(dknap_chebyshev_ratio(0, &x, &x, &x, 9, &ratio) == DKNAP_BAD_ARGUMENT);
    CHECK(dknap_chebyshev_ratio(1, NULL, &x, &x, 9, &ratio) == DKNAP_BAD_ARGUMENT);
    CHECK(dknap_chebyshev_ratio(1, &x, NULL, &x, 9, &ratio) == DKNAP_BAD_ARGUMENT);
    CHECK(dknap_chebyshev_ratio(1, &x, &x, NULL, 9, &ratio) == DKNAP_BAD_ARGUMENT);
    CHECK(dknap_chebyshev_ratio(1, &x, &x, &x, 9, NULL) == DKNAP_BAD_ARGUMENT);
}

static void each_status_has_its_own_message(void)
{
    for (int a = DKNAP_OK; a <= DKNAP_STOPPED + 1; a++)
        for (int b = DKNAP_OK; b < a; b++)
            CHECK(strcmp(dknap_status_message((dknap_status)a),
                         dknap_status_message((dknap_status)b)));
}

void test_solvers(void)
{
    RUN(random_lattices);
    RUN(capacities_at_the_edges_of_vectors_and_tiles);
    RUN(no_periods);
    RUN(more_rows_than_are_swept_at_once);
    RUN(workers_give_the_same_bits);
    RUN(bad_lattices);
    RUN(chebyshev_is_the_direct_sum);
    RUN(chebyshev_at_the_extremes);
    RUN(bad_chebyshev_arguments);
    RUN(each_status_has_its_own_message);
}
