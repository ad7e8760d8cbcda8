#include "menus/costs.h"

/* Whether a weight is request j's: it has its values, and does not lie past the next request. */
static int belongs(const dk_requests *all, size_t j, double weight)
{
    const dk_request *r = (dk_request *)all->requests.data + j;
    const dk_node *nodes = all->nodes.data;
    if (r->end < all->nodes.count && weight > nodes[r->end].weight) return 0;
    dk_values own = dk_values_of(&all->market, nodes[r->first].weight),
              other = dk_values_of(&all->market, weight);
    return dk_values_equal(&own, &other);
}

static void add_weight(dk_costs *costs, dk_cost *cost, const dk_space *space, size_t lane,
                       double state, dk_node node)
{
    dk_place place = dk_space_place(space, state - node.weight);
    size_t at = cost->first;
    while (at < cost->end && ((dk_cost_part *)costs->parts.data)[at].source != place.at) at++;
    if (at == cost->end) {
        dk_append(&costs->parts, &(dk_cost_part){{{0}}, place.at}, 1, sizeof(dk_cost_part));
        if (costs->parts.failed) return;
        cost->end++;
    }
    cost->load[lane] += node.mass * node.weight;
    for (size_t d = 0; d < DK_ORDER; d++, node.mass *= place.t)
        ((dk_cost_part *)costs->parts.data)[at].moment[d][lane] += node.mass;
}

dknap_status dk_costs_make(dk_costs *costs, const dk_requests *all, const dk_space *space,
                           dk_state_rules rules)
{
    int complete = 1;
    for (size_t first = 0; first < space->width && complete; first += 8) {
        size_t done[8] = {0}; /* of each state's weights */
        for (size_t j = 0; j < all->requests.count; j++) {
            dk_cost cost = {{0}, costs->parts.count, costs->parts.count};
            for (size_t lane = 0; lane < 8; lane++)
                for (; done[lane] < rules.columns; done[lane]++) {
                    size_t at = (first + lane) * rules.columns + done[lane];
                    dk_node node = {rules.weight[at], rules.mass[at]};
                    if (!(node.mass > 0)) continue;
                    if (!belongs(all, j, node.weight)) break;
                    add_weight(costs, &cost, space, lane, rules.states[first + lane], node);
                }
            dk_append(&costs->costs, &cost, 1, sizeof cost);
        }
        for (size_t lane = 0; lane < 8; lane++) complete &= done[lane] == rules.columns;
    }
    int failed = costs->costs.failed || costs->parts.failed;
    if (!complete) dk_costs_free(costs);
    return failed ? DKNAP_NO_MEMORY : DKNAP_OK;
}

dknap_status dk_costs_of_nodes(dk_costs *costs, const dk_requests *all, const dk_space *space,
                               const double *states)
{
    const dk_request *requests = all->requests.data;
    const dk_node *nodes = all->nodes.data;
    for (size_t first = 0; first < space->width; first += 8)
        for (const dk_request *r = requests; r < requests + all->requests.count; r++) {
            dk_cost cost = {{0}, costs->parts.count, costs->parts.count};
            for (size_t lane = 0; lane < 8; lane++) {
                double fits = dk_heaviest_that_fits(&all->market, space, states[first + lane]);
                for (size_t k = r->first; k < r->end && nodes[k].weight <= fits; k++)
                    add_weight(costs, &cost, space, lane, states[first + lane], nodes[k]);
            }
            dk_append(&costs->costs, &cost, 1, sizeof cost);
        }
    return costs->costs.failed || costs->parts.failed ? DKNAP_NO_MEMORY : DKNAP_OK;
}

void dk_costs_free(dk_costs *costs)
{
    dk_release(&costs->costs);
    dk_release(&costs->parts);
}
