/* Quotes from the policy of a network. Its public functions are declared in dknap.h.
 *
 * Its sections are the network's table, its axes, its rows, and its names: those of the resources
 * and then of the products, each as its length and then its bytes of UTF-8. */
#ifndef DK_POLICY_NETWORK_H
#define DK_POLICY_NETWORK_H

#include "policy/policy.h"

/* View a network's sections, after checking that they are safe to read. The rows are those from
 * `first_row` periods left on. */
dknap_status dk_policy_view_network(dknap_policy *policy, size_t first_row);

/* Whether the turns and the names of a policy with segments are safe to read. */
dknap_status dk_policy_check_turns(const dknap_policy *policy);

/* Whether a request fits the capacities. */
int dk_network_fits(const dk_network *network, size_t product, double weight,
                    const double *capacity);

/* What the last `size` of a resource is worth, for each unit of it; the first, if less is left. It
 * is taken to be at least a step of the axis. NaN for a state outside the policy. */
double dk_network_bid(const dknap_policy *policy, size_t resource, double size,
                      const double *capacity, double time_left);

#endif
