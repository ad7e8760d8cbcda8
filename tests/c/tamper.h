/* Policy files that are wrong but carry the right checksum, for the tests and the fuzzer. */
#ifndef TAMPER_H
#define TAMPER_H

#include "policy/file.h"
#include "random.h"

enum { FILE_PREFIX = 32, FILE_SUFFIX = 4 };

static inline void seal(unsigned char *file, size_t size)
{
    if (size < FILE_SUFFIX) return;
    uint32_t crc = dk_crc32(0, file, size - FILE_SUFFIX);
    for (size_t i = 0; i < FILE_SUFFIX; i++)
        file[size - FILE_SUFFIX + i] = (unsigned char)(crc >> 8 * i);
}

/* Version 1 has a prefix of fixed length, and later ones an entry for each section. */
static inline size_t prefix_of(const unsigned char *file)
{
    return file[12] ? 16 + 16 * (size_t)file[12] : FILE_PREFIX;
}

static inline size_t numbers_in(const unsigned char *file, size_t size)
{
    return size > FILE_PREFIX && size > prefix_of(file) + FILE_SUFFIX
               ? (size - prefix_of(file) - FILE_SUFFIX) / 8
               : 0;
}

static inline double get_number(const unsigned char *file, size_t index)
{
    double number;
    memcpy(&number, file + prefix_of(file) + 8 * index, sizeof number);
    return number;
}

static inline void set_number(unsigned char *file, size_t index, double number)
{
    memcpy(file + prefix_of(file) + 8 * index, &number, sizeof number);
}

/* Change one number: more often a count or an offset than a coefficient. */
static inline void tamper(unsigned char *file, size_t size, uint64_t *state)
{
    const double odd[] = {0, -1, 0.5, 1e-320, 1e-300, 1e-9, 1e9, 1e19, 1e299, DBL_MAX, DK_INF};
    size_t count = numbers_in(file, size), at = draw(state, count);
    /* Headers are at the start, and small sections at the end. */
    if (draw(state, 3) == 0) at = draw(state, dk_fewer(count, 80));
    else if (draw(state, 4) == 0) at = count - 1 - draw(state, dk_fewer(count, 80));
    for (size_t tries = 40 * draw(state, 2); tries > 0; tries--) {
        if (dk_is_count(get_number(file, at), 2, count)) break;
        at = draw(state, count);
    }
    at = dk_fewer(at + draw(state, 2) * draw(state, 4), count - 1);
    double old = get_number(file, at), strange = odd[draw(state, sizeof odd / sizeof *odd)];
    double other = get_number(file, draw(state, count)), small = (double)draw(state, 9);
    const double choices[] = {strange, -strange, other, small, old + small - 4, -old, old * small};
    set_number(file, at, choices[draw(state, sizeof choices / sizeof *choices)]);
}

/* A quote from any policy. Of a network it is for the last product, with the same capacity left of
 * each resource. */
static inline dknap_status quote_any(const dknap_policy *policy, double weight, double capacity,
                                     double time_left, double *price)
{
    size_t resources = dknap_network_resources(policy);
    if (!resources) return dknap_quote(policy, weight, capacity, time_left, price);
    double *left = malloc(resources * sizeof *left);
    if (!left) abort();
    for (size_t r = 0; r < resources; r++) left[r] = capacity;
    dknap_status status = dknap_network_quote(policy, dknap_network_products(policy) - 1, weight,
                                              left, time_left, price);
    free(left);
    return status;
}

/* Quote all over a policy and past its edges. Returns whether each failure came with NaN, and
 * each success with a price. */
static inline int quotes_keep_their_promise(const dknap_policy *policy)
{
    double capacity = dknap_policy_capacity(policy), horizon = dknap_policy_horizon(policy);
    if (dknap_network_resources(policy)) capacity = dknap_network_capacity(policy, 0);
    const double weights[] = {0, 1e-320, 0.7, 1, 2.5, capacity, 1e300, DK_INF};
    const double states[][2] = {{capacity, horizon},
                                {capacity * 0.6, 1},
                                {0, 2},
                                {3, 0},
                                {-1, 2},
                                {capacity * 0.3, floor(horizon / 2)},
                                {1e300, 2},
                                {DK_INF, 1e17}};
    int kept = dknap_network_find_product(policy, "long") <= dknap_network_products(policy) &&
               dknap_network_find_resource(policy, "back") <= dknap_network_resources(policy);
    for (size_t s = 0; s < sizeof states / sizeof *states; s++)
        for (size_t w = 0; w < sizeof weights / sizeof *weights; w++) {
            double price = 0;
            dknap_status status = quote_any(policy, weights[w], states[s][0], states[s][1], &price);
            kept &= status ? isnan(price) != 0 : price >= 0;
        }
    return kept;
}

#endif
