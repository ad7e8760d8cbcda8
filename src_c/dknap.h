/* dknap: prices for the dynamic knapsack problem.
 *
 * Every function is re-entrant, keeps no pointer to its arguments, never prints and never aborts.
 * Any number of threads may quote from one policy at once. Prices are per unit of weight. */
#ifndef DKNAP_H
#define DKNAP_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The newest policy file format that this library reads. */
#define DKNAP_FORMAT_VERSION 2

typedef enum dknap_status {
    DKNAP_OK = 0,
    DKNAP_BAD_ARGUMENT = 1, /* NULL, NaN, a negative size, a state outside the policy */
    DKNAP_NO_MEMORY = 2,
    DKNAP_CANNOT_READ = 3,
    DKNAP_NOT_A_POLICY = 4,
    DKNAP_TRUNCATED = 5,
    DKNAP_CORRUPT = 6,
    DKNAP_NEWER_FORMAT = 7,
    DKNAP_STOPPED = 8 /* interrupted; only the Python package asks for that */
} dknap_status;

/* A static description of a status. Never NULL. */
const char *dknap_status_message(dknap_status status);

/* ---- Saved policies ------------------------------------------------------------------------ */

typedef struct dknap_policy dknap_policy;

/* Read a file written by `policy.save`, or its `size` bytes, which are copied. The caller owns
 * `*policy` and releases it with dknap_policy_free. On failure `*policy` is NULL. */
dknap_status dknap_policy_load(const char *path, dknap_policy **policy);
dknap_status dknap_policy_from_bytes(const void *bytes, size_t size, dknap_policy **policy);

/* Accepts NULL. */
void dknap_policy_free(dknap_policy *policy);

/* The capacity (without any limit of overbooking) and the time left at the start of the problem
 * that was solved; NaN for NULL. */
double dknap_policy_capacity(const dknap_policy *policy);
double dknap_policy_horizon(const dknap_policy *policy);

/* The price of a request, or INFINITY where it is refused. `time_left` counts the current period
 * and is a whole number unless time is continuous. On failure `*price` is NaN. */
dknap_status dknap_quote(const dknap_policy *policy, double weight, double capacity,
                         double time_left, double *price);

/* The same, returning the price, and NaN on failure. */
double dknap_price(const dknap_policy *policy, double weight, double capacity, double time_left);

/* ---- Saved policies of networks ------------------------------------------------------------ */

/* They are loaded and freed as above, but dknap_quote refuses them, and their capacity there is
 * NaN. Resources and products are numbered from 0, in the network's order. These counts are 0 for
 * NULL, and for a policy that is not of a network. A policy with segments is quoted as a network of
 * one resource, whose products are the segments; its time left may be in days. */
size_t dknap_network_resources(const dknap_policy *policy);
size_t dknap_network_products(const dknap_policy *policy);

/* The number that goes with a name in UTF-8, or the count above if there is none. */
size_t dknap_network_find_resource(const dknap_policy *policy, const char *name);
size_t dknap_network_find_product(const dknap_policy *policy, const char *name);

/* A resource's capacity at the start; NaN if there is no such resource. */
double dknap_network_capacity(const dknap_policy *policy, size_t resource);

/* As dknap_quote and dknap_price. `capacity` has what is left of each resource. */
dknap_status dknap_network_quote(const dknap_policy *policy, size_t product, double weight,
                                 const double *capacity, double time_left, double *price);
double dknap_network_price(const dknap_policy *policy, size_t product, double weight,
                           const double *capacity, double time_left);

/* ---- Solvers on plain arrays --------------------------------------------------------------- */

/* Whole weights, and a seller who offers one of some prices or refuses. That is exact for values
 * with finitely many atoms (offer the atoms), and for a price ladder. */
typedef struct dknap_lattice {
    size_t weight_count;
    const size_t *weights;       /* [weight_count], positive and increasing */
    const double *probabilities; /* [weight_count], summing to at most 1: the rest is no arrival */
    size_t price_count;
    const double *prices;            /* [price_count], non-negative and increasing */
    const double *buy_probabilities; /* [weight_count][price_count], not rising along a row */
    size_t capacity;
    size_t periods;
} dknap_lattice;

/* Fill values[k * (capacity + 1) + c] with the optimal revenue R(c, k), for k from 0 to `periods`.
 * The result is the same for any number of `workers`, which is at least 1. */
dknap_status dknap_solve_lattice(const dknap_lattice *problem, int workers, double *values);

/* Lemma 2(ii): a floor on a fixed price list's share of the deterministic revenue, over `periods`
 * identical periods. Buyers of weights[j] pay prices[j], and sale_probabilities[j] is the chance
 * in one period that such a buyer arrives and accepts. The cost does not grow with `periods`. */
dknap_status dknap_chebyshev_ratio(size_t count, const double *weights, const double *prices,
                                   const double *sale_probabilities, double periods, double *ratio);

#ifdef __cplusplus
}
#endif
#endif
