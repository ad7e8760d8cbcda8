#include "menus/menus.h"

#include "menus/knots.h"

dknap_status dk_menus_new(dk_rule rule, const dk_market *market, const dk_space *space,
                          const double *states, size_t panels, double tolerance, dk_menus **result)
{
    dk_menus *menus = *result = calloc(1, sizeof *menus);
    if (!menus) return DKNAP_NO_MEMORY;
    menus->tolerance = tolerance;
    dknap_status status = dk_requests_make(&menus->all, rule, market, space, states, panels);
    return status ? status : dk_levels_make(&menus->levels, &menus->all);
}

void dk_menus_free(dk_menus *menus)
{
    if (!menus) return;
    dk_requests_free(&menus->all);
    dk_levels_free(&menus->levels);
    free(menus);
}

void dk_search_room_free(dk_search_room *room)
{
    dk_buffer *buffers[] = {&room->lanes,   &room->values, &room->offers,
                            &room->chances, &room->knots,  &room->written};
    for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++) dk_release(buffers[i]);
}

/* A level as a price per unit. Dividing may land a rounding error above the atom it came from. */
static double price_of(const dk_request *r, double level)
{
    double price = level / r->unit;
    if (!(price < DK_REFUSAL / 2)) return DK_INF;
    if (dk_request_is_discrete(r)) {
        const double *atoms = r->law + DK_LAW_HEADER;
        double z = (price * (1 - 1e-12) - r->loc) / r->scale;
        double atom =
            r->loc + r->scale * atoms[dk_search(atoms, dk_count(r->law[DK_LAW_MARKS]), z)];
        if (fabs(atom - price) <= 1e-12 * price) price = atom;
    }
    return dk_max(price * (1 - 5 * r->shade), 0);
}

/* Where nothing sells any price would do, but one that covers the cost is the safest to post. */
static double linear_price(const dk_menus *menus, const dk_lanes *lanes, size_t count, size_t lane)
{
    const dk_market *market = &menus->all.market;
    const dk_request *r = menus->all.requests.data;
    double load = 0, cost = 0, shade = 0, price = count ? lanes->level[lane] : DK_INF;
    for (size_t j = 0; j < count; j++) {
        load += lanes[j].load[lane];
        cost += lanes[j].cost[lane];
        shade = dk_max(shade, r[j].shade);
    }
    if (!(price < DK_REFUSAL / 2)) return DK_INF;
    if (!(price * load < cost * (1 - 1e-12))) return dk_max(price * (1 - 5 * shade), 0);
    for (size_t j = 0; j < count; j++)
        if (lanes[j].load[lane] > 0 &&
            dk_curve_at(r[j].survival, price * r[j].slope + r[j].offset) > 0)
            return dk_max(price * (1 - 5 * shade), 0);
    if (!market->rung_count) return cost / load;
    size_t below = dk_rank(market->rungs, market->rung_count, cost / load * (1 - 1e-12));
    return below < market->rung_count ? market->rungs[below] : DK_INF;
}

/* A pool begins or ends between two sampled weights, where their own totals pass its level. */
static void add_pool_end(dk_knots *knots, const dk_node *nodes, const dk_lanes *two, size_t lane,
                         double tolerance)
{
    double from = two[0].own[lane], to = two[1].own[lane];
    int begins = two[0].level[lane] == from, ends = two[1].level[lane] == to;
    double level = two[begins].level[lane], share = (level - from) / (to - from);
    double weight = nodes[0].weight + share * (nodes[1].weight - nodes[0].weight);
    if (begins != ends && to < DK_REFUSAL && from < to && weight > nodes[0].weight &&
        weight < nodes[1].weight)
        dk_knots_add(knots, weight, level / weight, tolerance);
}

double dk_menu_write(const dk_menus *menus, dk_search_room *room, const dk_lanes *lanes,
                     size_t count, size_t lane, int whole)
{
    if (menus->all.rule == DK_LINEAR) return linear_price(menus, lanes, count, lane);
    const dk_request *r = menus->all.requests.data;
    const dk_node *nodes = menus->all.nodes.data;
    double *space = dk_renew(&room->knots, 4 * count, sizeof *space);
    if (!space) return 0;
    dk_knots knots = {space, space + 2 * count, 0, 0, 0, 0};
    /* An error in a price costs its square in revenue. */
    double smooth = whole ? sqrt(menus->tolerance) : 1e-9;
    for (size_t j = 0; j < count; j++) {
        double level = lanes[j].level[lane];
        if (whole && j && menus->levels.peaked && lanes[j].load[lane] > 0)
            add_pool_end(&knots, nodes + j - 1, lanes + j - 1, lane, smooth);
        if (!whole && level == lanes[j].own[lane]) knots.open = 0;
        else if (lanes[j].load[lane] > 0)
            dk_knots_add(&knots, nodes[j].weight, price_of(r + j, level),
                         dk_request_is_discrete(r + j) ? 0 : smooth);
    }
    if (!knots.count) return 0;
    size_t offset = room->written.count;
    dk_knots_write(&knots, &room->written);
    return (double)offset + 1;
}
