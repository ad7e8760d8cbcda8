#include "menus/menus.h"

/* With fewer atoms, a sample's luck fades quickly enough for refinement to show it. */
enum { FLATTERING_ATOMS = 100 };

static int flatters(const dk_requests *all, const dk_space *space)
{
    const dk_request *r = all->requests.data;
    size_t count = all->requests.count,
           listed = dk_rank(all->market.upper, all->market.cells, space->top);
    int many = 0;
    for (size_t j = 0; j < count; j++)
        many |= dk_request_is_discrete(r + j) && r[j].law[DK_LAW_MARKS] > FLATTERING_ATOMS;
    return many && all->rule == DK_TRUTHFUL && (all->market.density || count < listed);
}

dknap_status dk_menus_new(dk_rule rule, const dk_market *market, const dk_space *space,
                          dk_state_rules rules, size_t panels, double tolerance, dk_menus **result)
{
    dk_menus *menus = *result = calloc(1, sizeof *menus);
    if (!menus) return DKNAP_NO_MEMORY;
    menus->tolerance = tolerance;
    dknap_status status = dk_requests_make(&menus->all, rule, market, space, rules.states, panels);
    if (!status && rule == DK_LINEAR && space->points && rules.columns)
        status = dk_costs_make(&menus->costs, &menus->all, space, rules);
    if (!status) status = dk_levels_make(&menus->levels, &menus->all);
    menus->flattered = !status && flatters(&menus->all, space);
    const dk_node *nodes = menus->all.nodes.data;
    if (rule == DK_TRUTHFUL && menus->levels.discrete && !market->rung_count)
        for (size_t j = 0; j < menus->all.nodes.count && !status; j++)
            status = dk_offers_add(&menus->offers, market, nodes[j].weight);
    return status;
}

dknap_status dk_menus_of_chain(const double *chain, const dk_market *market, const dk_space *space,
                               const double *states, dk_menus **result)
{
    dk_menus *menus = *result = calloc(1, sizeof *menus);
    if (!menus) return DKNAP_NO_MEMORY;
    menus->chain = dk_chain_view(chain);
    dknap_status status =
        dk_requests_of_cells(&menus->all, market, space, menus->chain.ends, menus->chain.cells);
    if (status || !space->elements) return status;
    return dk_costs_of_nodes(&menus->costs, &menus->all, space, states);
}

void dk_menus_free(dk_menus *menus)
{
    if (!menus) return;
    dk_requests_free(&menus->all);
    dk_levels_free(&menus->levels);
    dk_offers_free(&menus->offers);
    dk_costs_free(&menus->costs);
    free(menus);
}

void dk_search_room_free(dk_search_room *room)
{
    dk_buffer *buffers[] = {&room->lanes, &room->values,  &room->offers, &room->chances,
                            &room->knots, &room->written, &room->lists};
    dk_front_room_free(&room->front);
    dk_atom_list *lists = room->lists.data;
    for (size_t i = 0; i < room->lists.count; i++)
        dk_release(&lists[i].offers), dk_release(&lists[i].chances);
    for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++) dk_release(buffers[i]);
}

double dk_covering_price(const dk_menus *menus, const dk_lanes *lanes, size_t count, size_t lane,
                         double price)
{
    const dk_market *market = &menus->all.market;
    const dk_request *r = menus->all.requests.data;
    double load = 0, cost = 0;
    for (size_t j = 0; j < count; j++) {
        if (lanes[j].load[lane] > 0 &&
            dk_curve_at(r[j].survival, price * r[j].slope + r[j].offset) > 0)
            return price;
        load += lanes[j].load[lane];
        cost += lanes[j].cost[lane];
    }
    if (market->highest < cost / load) return DK_INF;
    if (!market->rung_count) return cost / load;
    size_t below = dk_rank(market->rungs, market->rung_count, cost / load * (1 - 1e-12));
    return below < market->rung_count ? market->rungs[below] : DK_INF;
}

/* A pool begins or ends between two sampled weights, where their own totals pass its level. */
static void add_pool_end(dk_knots *knots, const dk_node *nodes, const dk_lanes *two, size_t lane,
                         double tolerance)
{
    double from = two[0].own[lane], to = two[1].own[lane];
    int begins = two[0].level[lane] == from;
    double level = two[begins].level[lane], share = (level - from) / (to - from);
    double weight = nodes[0].weight + share * (nodes[1].weight - nodes[0].weight);
    if (to < DK_REFUSAL && from < to && weight > nodes[0].weight && weight < nodes[1].weight)
        dk_knots_add(knots, weight, level / weight, tolerance);
}

/* Halfway between the prices of two peaks lies one that is good for neither. So where the price has
 * jumped since the last knot, it does so at once, midway. */
static void add_jump(dk_knots *knots, double weight, double price, double tolerance)
{
    const double jump = 1.1, at_once = 1 + 1e-9;
    dk_knot last = knots->knots[knots->count - 1];
    double middle = (last.weight + weight) / 2;
    if (!(price > jump * fabs(last.price) && middle * at_once < weight)) return;
    dk_knots_add(knots, middle, fabs(last.price), tolerance);
    dk_knots_add(knots, middle * at_once, price, price < DK_INF ? tolerance : 0);
}

/* Whether a request is inside a pool, or inside a run of weights that pay one atom. */
static int is_implied(const dk_request *r, const dk_lanes *l, size_t lane)
{
    double before = l[-1].level[lane], after = l[1].level[lane], own = l->level[lane] * r->per_unit;
    if (before == after) return 1;
    double apart = fabs(before * r[-1].per_unit - own) + fabs(after * r[1].per_unit - own);
    return apart <= DK_TIE * own && dk_request_is_discrete(r) && r[-1].law == r[1].law;
}

void dk_write_whole_menus(const dk_menus *menus, dk_search_room *room, const dk_lanes *lanes,
                          const unsigned char *met, size_t count, double entries[8])
{
    const dk_request *r = menus->all.requests.data;
    const dk_node *nodes = menus->all.nodes.data;
    size_t room_each = 3 * count + 1;
    dk_knot *space = dk_renew(&room->knots, 8 * room_each, sizeof *space);
    dk_knots knots[8];
    double smooth = sqrt(menus->tolerance); /* an error in a price costs its square in revenue */
    if (!space) return;
    for (size_t lane = 0; lane < 8; lane++)
        knots[lane] = (dk_knots){space + room_each * lane, 0, 0, 0};
    unsigned skipped = 0; /* the lanes in which some request has been, since the last knot */
    for (size_t j = 0; j < count; j++) {
        if (!met[j]) skipped = 0xFF;
        for (size_t lane = 0; lane < 8 && met[j]; lane++) {
            const dk_lanes *l = lanes + j;
            if (!(l->load[lane] > 0)) continue;
            int between = j && j + 1 < count && met[j - 1] && met[j + 1] && l[1].load[lane] > 0;
            if (between && l[-1].load[lane] > 0 && is_implied(r + j, l, lane)) continue;
            double price = dk_request_price(&menus->all, r + j, l->level[lane]);
            if (skipped >> lane & 1) {
                dk_knots_resume(knots + lane, nodes[j].weight, price);
                skipped &= ~(1u << lane);
                continue;
            }
            if (!menus->levels.peaked && !dk_request_is_discrete(r + j) && knots[lane].count)
                add_jump(knots + lane, nodes[j].weight, price, smooth);
            if (j && menus->levels.peaked &&
                (l->level[lane] == l->own[lane]) != (l[-1].level[lane] == l[-1].own[lane]))
                add_pool_end(knots + lane, nodes + j - 1, l - 1, lane, smooth);
            dk_knots_add(knots + lane, nodes[j].weight, price,
                         dk_request_is_discrete(r + j) || price == DK_INF ? 0 : smooth);
        }
    }
    for (size_t lane = 0; lane < 8; lane++) {
        if (skipped >> lane & 1) dk_knots_resume(knots + lane, DK_INF, DK_INF);
        entries[lane] = dk_knots_write(knots[lane].knots, knots[lane].count, &room->written);
    }
}
