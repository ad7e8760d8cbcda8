/* Timings that need C: `native quote POLICY STATES` and `native peak`. Each prints nanoseconds. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "dknap.h"

static double now(void)
{
    struct timespec t;
    timespec_get(&t, TIME_UTC);
    return 1e9 * (double)t.tv_sec + (double)t.tv_nsec;
}

/* Quote every state in a file of (weight, capacity, time left) triples, and print the prices' sum.
 */
static int time_quotes(const char *path, const char *states_path)
{
    enum { MOST = 1 << 20 };
    static double states[3 * MOST];
    dknap_policy *policy;
    FILE *file = fopen(states_path, "rb");
    if (!file || dknap_policy_load(path, &policy)) return 1;
    size_t count = fread(states, 3 * sizeof(double), MOST, file);
    double best = 1e30, sum = 0;
    fclose(file);
    for (int repeat = 0; repeat < 100; repeat++) {
        double start = now();
        sum = 0;
        for (const double *s = states; s < states + 3 * count; s += 3)
            sum += dknap_price(policy, s[0], s[1], s[2]);
        double each = (now() - start) / (double)count;
        if (each < best) best = each;
    }
    printf("%g %.17g\n", best, sum);
    dknap_policy_free(policy);
    return 0;
}

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

/* Twelve independent chains keep every multiply-add unit busy. */
__attribute__((target("avx512f"))) static int time_peak(void)
{
    enum { CHAINS = 12, STEPS = 10000000 };
    __m512d x[CHAINS], slope = _mm512_set1_pd(0.999), step = _mm512_set1_pd(now() * 1e-30);
    double best = 1e30;
    for (int i = 0; i < CHAINS; i++) x[i] = _mm512_set1_pd(i);
    for (int repeat = 0; repeat < 7; repeat++) {
        double start = now();
        for (int k = 0; k < STEPS; k++)
#pragma GCC unroll 12
            for (int i = 0; i < CHAINS; i++) x[i] = _mm512_fmadd_pd(x[i], slope, step);
        double each = (now() - start) / CHAINS / STEPS;
        if (each < best) best = each;
    }
    for (int i = 1; i < CHAINS; i++) x[0] = _mm512_add_pd(x[0], x[i]);
    printf("%g %g\n", best, _mm512_reduce_add_pd(x[0]));
    return 0;
}
#else
static int time_peak(void) { return 1; }
#endif

int main(int count, char **words)
{
    if (count == 4 && !strcmp(words[1], "quote")) return time_quotes(words[2], words[3]);
    return count == 2 && !strcmp(words[1], "peak") ? time_peak() : 2;
}
