/* Timings that need C: `native quote POLICY STATES SECONDS` and `native peak avx512|avx2`.
 * Each prints its least time in seconds, and then its answer. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "dknap.h"

static double now(void)
{
    static time_t origin; /* without it, a double would resolve only 240 ns */
    struct timespec t;
    timespec_get(&t, TIME_UTC);
    if (!origin) origin = t.tv_sec;
    return (double)(t.tv_sec - origin) + 1e-9 * (double)t.tv_nsec;
}

/* Sum the finite prices at a file of (weight, capacity, time left) triples, again and again for
 * `budget` seconds and at least twice. */
static int time_quotes(const char *path, const char *states_path, double budget)
{
    enum { MOST = 1 << 20 };
    static double states[3 * MOST];
    dknap_policy *policy;
    FILE *file = fopen(states_path, "rb");
    if (!file) return 1;
    size_t count = fread(states, 3 * sizeof(double), MOST, file);
    fclose(file);
    if (dknap_policy_load(path, &policy)) return 1;
    double best = INFINITY, sum = 0, end = now() + budget;
    for (int repeat = 0; repeat < 2 || now() < end; repeat++) {
        double start = now();
        sum = 0;
        for (const double *s = states; s < states + 3 * count; s += 3) {
            double price = dknap_price(policy, s[0], s[1], s[2]);
            sum += price == INFINITY ? 0 : price;
        }
        best = fmin(best, now() - start);
    }
    printf("%g %.17g\n", best, sum);
    dknap_policy_free(policy);
    return 0;
}

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

enum { CHAINS = 12, STEPS = 10000000 };

/* Time one fused multiply-add. Twelve independent chains keep every unit busy. */
#define DEFINE_PEAK(name, features, vector, set, fmadd)                                            \
    __attribute__((target(features))) static int name(void)                                        \
    {                                                                                              \
        vector x[CHAINS], slope = set(0.999), step = set(1e-3 + now() * 1e-30);                    \
        double best = INFINITY;                                                                    \
        for (int i = 0; i < CHAINS; i++) x[i] = set(i);                                            \
        for (int repeat = 0; repeat < 7; repeat++) {                                               \
            double start = now();                                                                  \
            for (int k = 0; k < STEPS; k++) {                                                      \
                _Pragma("GCC unroll 12") for (int i = 0; i < CHAINS; i++) x[i] =                   \
                    fmadd(x[i], slope, step);                                                      \
            }                                                                                      \
            best = fmin(best, now() - start);                                                      \
        }                                                                                          \
        for (int i = 1; i < CHAINS; i++) x[0] += x[i];                                             \
        printf("%g %g\n", best / CHAINS / STEPS, x[0][0]);                                         \
        return 0;                                                                                  \
    }

DEFINE_PEAK(peak_avx512, "avx512f", __m512d, _mm512_set1_pd, _mm512_fmadd_pd)
DEFINE_PEAK(peak_avx2, "avx2,fma", __m256d, _mm256_set1_pd, _mm256_fmadd_pd)

static int time_peak(const char *name)
{
    return !strcmp(name, "avx512") ? peak_avx512() : !strcmp(name, "avx2") ? peak_avx2() : 2;
}
#else
static int time_peak(const char *name)
{
    (void)name;
    return 1;
}
#endif

int main(int count, char **words)
{
    if (count == 5 && !strcmp(words[1], "quote"))
        return time_quotes(words[2], words[3], atof(words[4]));
    return count == 3 && !strcmp(words[1], "peak") ? time_peak(words[2]) : 2;
}
