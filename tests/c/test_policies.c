/* Loading policy files, sound and damaged, and quoting from them. */
#include "check.h"

#include <stdio.h>

#include "base/parallel.h"
#include "tamper.h"

static const char *folder, *version;
static const char *const scratch = "dknap_tests.tmp";

static const char *path_of(const char *name, const char *suffix)
{
    static char path[4096];
    snprintf(path, sizeof path, "%s/%s/%s%s", folder, version, name, suffix);
    return path;
}

static FILE *must_open(const char *path, const char *mode)
{
    FILE *file = fopen(path, mode);
    if (!file) perror(path), exit(2);
    return file;
}

/* A fixture's bytes, with room for one more. */
static unsigned char *contents(const char *name, size_t *size)
{
    FILE *file = must_open(path_of(name, ".dknap"), "rb");
    fseek(file, 0, SEEK_END);
    *size = (size_t)ftell(file);
    rewind(file);
    unsigned char *bytes = allocate(*size + 1, 1);
    CHECK(fread(bytes, 1, *size, file) == *size);
    fclose(file);
    return bytes;
}

static dknap_policy *load(const char *name)
{
    dknap_policy *policy;
    CHECK(dknap_policy_load(path_of(name, ".dknap"), &policy) == DKNAP_OK);
    return policy;
}

static dknap_status status_of(const unsigned char *bytes, size_t size)
{
    dknap_policy *policy;
    dknap_status status = dknap_policy_from_bytes(bytes, size, &policy);
    CHECK((status == DKNAP_OK) == (policy != NULL));
    if (policy) CHECK(quotes_keep_their_promise(policy));
    dknap_policy_free(policy);
    return status;
}

static void both_readers_say(dknap_status expected, const unsigned char *bytes, size_t size)
{
    FILE *file = must_open(scratch, "wb");
    CHECK(fwrite(bytes, 1, size, file) == size);
    fclose(file);
    dknap_policy *policy;
    CHECK(dknap_policy_load(scratch, &policy) == expected && !policy == (expected != DKNAP_OK));
    CHECK(status_of(bytes, size) == expected);
    dknap_policy_free(policy);
    remove(scratch);
}

static void survives_tampering(const char *name, size_t trials)
{
    size_t size, loaded = 0;
    unsigned char *sound = contents(name, &size), *bytes = allocate(size, 1);
    both_readers_say(DKNAP_OK, sound, size);
    for (uint64_t trial = 0, state = 1; trial < trials; trial++) {
        memcpy(bytes, sound, size);
        for (uint64_t change = 0; change <= trial % 3; change++) tamper(bytes, size, &state);
        seal(bytes, size);
        loaded += status_of(bytes, size) == DKNAP_OK;
    }
    CHECK(loaded > 0 && loaded < trials);
    free(sound);
    free(bytes);
}

/* Each policy in prices.txt is one test of its prices, and one of its damaged copies. */
static void every_fixture(size_t trials)
{
    FILE *table = must_open(path_of("prices", ".txt"), "r");
    char name[64], current[64];
    double weight, capacity, time_left, expected, tolerance, price;
#define NEXT()                                                                                     \
    (fscanf(table, "%63s %lf %lf %lf %lf %lf", name, &weight, &capacity, &time_left, &expected,    \
            &tolerance) == 6)
    for (int more = NEXT(); more;) {
        dknap_policy *policy = load(strcpy(current, name));
        for (; more && !strcmp(name, current); more = NEXT()) {
            CHECK(quote_any(policy, weight, capacity, time_left, &price) == DKNAP_OK);
            CHECK(dknap_network_products(policy) ||
                  dknap_price(policy, weight, capacity, time_left) == price);
            CHECK_NEAR(price, expected, tolerance);
        }
        dknap_policy_free(policy);
        finish("prices of", current);
        survives_tampering(current, trials);
        finish("tampering with", current);
    }
    CHECK(feof(table));
    fclose(table);
}

static void cut_files(void)
{
    size_t size;
    unsigned char *bytes = contents("lattice", &size);
    for (size_t cut = 0; cut < size; cut += cut < 48 || cut + 120 > size ? 1 : 101)
        both_readers_say(DKNAP_TRUNCATED, bytes, cut);
    /* A claim of terabytes must take no memory. */
    bytes[prefix_of(bytes) - (SIZE_MAX > UINT32_MAX ? 3 : 5)] = 3;
    both_readers_say(DKNAP_TRUNCATED, bytes, size);
    free(bytes);
}

static void corrupt_files(void)
{
    size_t size;
    unsigned char *bytes = contents("lattice", &size);
    both_readers_say(DKNAP_CORRUPT, bytes, size + 1);
    for (size_t at = 0, prefix = prefix_of(bytes); at < size; at++) {
        bytes[at] ^= (unsigned char)(1 << at % 8);
        dknap_status status = status_of(bytes, size);
        CHECK(at < prefix ? status != DKNAP_OK : status == DKNAP_CORRUPT);
        bytes[at] ^= (unsigned char)(1 << at % 8);
    }
    bytes[size / 2] ^= 1;
    both_readers_say(DKNAP_CORRUPT, bytes, size);
    free(bytes);
}

static void other_versions_and_other_files(void)
{
    const struct {
        size_t at;
        unsigned char byte;
        dknap_status status;
    } cases[] = {{0, 'd', DKNAP_NOT_A_POLICY}, {8, DKNAP_FORMAT_VERSION + 1, DKNAP_NEWER_FORMAT},
                 {8, 0, DKNAP_CORRUPT},        {12, 1, DKNAP_CORRUPT},
                 {23, 0xFF, DKNAP_CORRUPT},    {31, 0xFF, DKNAP_CORRUPT}};
    for (size_t i = 0, size; i < COUNT(cases); i++) {
        unsigned char *bytes = contents("lattice", &size);
        bytes[cases[i].at] = cases[i].byte;
        seal(bytes, size);
        both_readers_say(cases[i].status, bytes, size);
        free(bytes);
    }
    /* A newer file may have any layout after its version. */
    both_readers_say(DKNAP_NEWER_FORMAT, (const unsigned char *)"DKNAPPOL\xFF\0\0\0", 12);
    both_readers_say(DKNAP_NOT_A_POLICY, (const unsigned char *)"a,b\n", 4);
}

static void wrong_structure_with_the_right_checksum(void)
{
    const double cases[][2] = {
        {DK_POLICY_RULE, 4},      {DK_POLICY_RULE, 0.5},    {DK_POLICY_RULE, DK_FIXED},
        {DK_POLICY_CAPACITY, -1}, {DK_POLICY_HORIZON, 4},   {DK_POLICY_SALVAGE, NAN},
        {DK_POLICY_CLOCK, 1e9},   {DK_POLICY_SPACE, -1},    {DK_POLICY_RUNS, 0},
        {DK_POLICY_RUNS, 1e30},   {DK_POLICY_HEADER + 1, 2}};
    for (size_t i = 0, size; i < COUNT(cases); i++) {
        unsigned char *bytes = contents("lattice", &size);
        set_number(bytes, (size_t)cases[i][0], cases[i][1]);
        seal(bytes, size);
        CHECK(status_of(bytes, size) == DKNAP_CORRUPT);
        free(bytes);
    }
}

static void checksum_is_that_of_zlib(void)
{
    CHECK(dk_crc32(0, "123456789", 9) == 0xCBF43926u);
    CHECK(dk_crc32(dk_crc32(0, "123", 3), "456789", 6) == 0xCBF43926u);
}

static void missing_arguments(void)
{
    dknap_policy *policy = load("lattice"), *other = policy;
    double price = 0;
    CHECK(dknap_policy_load(path_of("absent", ""), &other) == DKNAP_CANNOT_READ && !other);
    CHECK(dknap_policy_load(folder, &other) == DKNAP_CANNOT_READ);
    CHECK(dknap_policy_load(NULL, &other) == DKNAP_BAD_ARGUMENT);
    CHECK(dknap_policy_load(folder, NULL) == DKNAP_BAD_ARGUMENT);
    CHECK(dknap_policy_from_bytes(NULL, 1, &other) == DKNAP_BAD_ARGUMENT);
    CHECK(dknap_policy_from_bytes(NULL, 0, &other) == DKNAP_TRUNCATED);
    CHECK(dknap_policy_from_bytes("", 0, NULL) == DKNAP_BAD_ARGUMENT);
    CHECK(dknap_quote(NULL, 1, 1, 1, &price) == DKNAP_BAD_ARGUMENT && isnan(price));
    CHECK(dknap_quote(policy, 1, 1, 1, NULL) == DKNAP_BAD_ARGUMENT);
    CHECK(isnan(dknap_policy_capacity(NULL)) && isnan(dknap_policy_horizon(NULL)));
    dknap_policy_free(NULL);
    dknap_policy_free(policy);
}

static void states_outside_the_policy(void)
{
    const double cases[][3] = {{-1, 4, 3}, {NAN, 4, 3}, {1, -1, 3},  {1, 5, 3},   {1, NAN, 3},
                               {1, 4, 0},  {1, 4, 4},   {1, 4, 1.5}, {1, 4, NAN}, {1, 4, INFINITY}};
    dknap_policy *policy = load("lattice"), *poisson = load("poisson");
    CHECK(dknap_policy_capacity(policy) == 4 && dknap_policy_horizon(policy) == 3);
    for (size_t i = 0; i < COUNT(cases); i++) {
        double price = 0;
        CHECK(dknap_quote(policy, cases[i][0], cases[i][1], cases[i][2], &price) ==
              DKNAP_BAD_ARGUMENT);
        CHECK(isnan(price));
    }
    CHECK(dknap_price(policy, 0, 4, 3) == DK_INF && dknap_price(policy, 2, 1.5, 3) == DK_INF);
    CHECK(dknap_price(policy, DK_INF, 4, 3) == DK_INF);
    CHECK(dknap_price(poisson, 1, 4, 1.5) > 0 && isnan(dknap_price(poisson, 1, 4, 3.5)));
    dknap_policy_free(policy);
    dknap_policy_free(poisson);
}

static void overflow_is_neither_nan_nor_free(void)
{
    dknap_policy *welfare = load("welfare"), *moving = load("grid-truthful");
    CHECK(dknap_price(welfare, 1e-320, 2.4, 1) == 0);
    CHECK(dknap_price(moving, 1e-300, 4, 3) > 0);
    dknap_policy_free(welfare);
    dknap_policy_free(moving);
}

/* A gain so noisy that polishing could find new peaks without end. */
static void noise_does_not_stall_a_truthful_menu(void)
{
    dknap_policy *policy = load("fuzzed/endless-peaks");
    CHECK(dknap_price(policy, 1, 4, 3) >= 0);
    dknap_policy_free(policy);
}

enum { QUOTES = 96 };

typedef struct {
    const dknap_policy *policy;
    double prices[QUOTES];
} quotes;

static dknap_status quote_stretch(void *context, size_t from, size_t to)
{
    quotes *q = context;
    for (size_t i = from; i < to; i++)
        q->prices[i] = dknap_price(q->policy, 0.6 + 0.02 * (double)i, 4 - 0.01 * (double)i, 2);
    return DKNAP_OK;
}

static void threads_share_a_policy(void)
{
    dknap_policy *policy = load("grid-truthful");
    quotes alone = {policy, {0}}, shared = alone;
    dk_crew four = {.workers = 4};
    quote_stretch(&alone, 0, QUOTES);
    CHECK(dk_map(quote_stretch, &shared, QUOTES, 1, 1e6, &four) == DKNAP_OK);
    for (size_t i = 0; i < QUOTES; i++)
        CHECK(alone.prices[i] > 0 && alone.prices[i] == shared.prices[i]);
    dknap_policy_free(policy);
}

void test_policies(const char *fixtures)
{
    folder = fixtures;
    for (size_t i = 0; i < 2; i++) {
        /* A coupled file of version 1 is solved again as it loads, so it gets fewer trials. */
        version = i ? "v1" : "v2";
        every_fixture(i ? 12 : 150);
        RUN(cut_files);
        RUN(corrupt_files);
    }
    RUN(other_versions_and_other_files);
    RUN(wrong_structure_with_the_right_checksum);
    RUN(checksum_is_that_of_zlib);
    RUN(missing_arguments);
    RUN(states_outside_the_policy);
    RUN(overflow_is_neither_nan_nor_free);
    RUN(noise_does_not_stall_a_truthful_menu);
    RUN(threads_share_a_policy);
}
