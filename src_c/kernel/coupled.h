/* A period of the recursion under a rule that couples the prices of a menu.
 *
 * Its gain is that of equation (1), less what the rule gives up. On a grid only that loss then
 * rests on the sample of weights, and for truthful menus it is zero at most states. */

/* The price tables are good to about this, so a smaller fall is no fall. */
#define PRICE_NOISE 2e-10

/* Eight states, and the search at them. */
typedef struct {
    const dk_plan *plan;
    block all;
    vec apart; /* under equation (1), where that is needed */
    vec doubt;
    int pooled;
} states;

/* R(c) - R(c - w) at an element's nodes. `*source` is the last element that c - w was in. */
DK_INLINE KERNEL vec grid_cost(const dk_plan *plan, const double *in, size_t element, vec here,
                               double weight, size_t *source)
{
    const dk_space *space = &plan->space;
    const double *state = plan->spec.states + 8 * element;
    vec left = v_max(v_sub(v_load(state), v_set(weight)), v_set(0)), cost = here;
    while (*source && state[7] - weight <= space->upper[*source - 1]) --*source;
    for (size_t e = *source, lanes = 0xFF; lanes; e--) {
        const double *coef = in + DK_ORDER * e;
        vec t = v_mul(v_sub(left, v_set(space->origin[e])), v_set(space->inverse[e]));
        vec step = v_sub(v_add(here, v_set(in[DK_ORDER * element] - coef[0])), rise(coef, t));
        cost = v_where((unsigned)lanes, step, cost);
        lanes = e ? ~v_less(v_set(space->upper[e - 1]), left) & 0xFF : 0;
    }
    return cost;
}

DK_INLINE KERNEL vec own_gain(const dk_request *r, dk_lanes *l, vec bid, vec weight)
{
    vec z = v_fma(bid, v_set(r->slope * r->unit), v_set(r->offset));
    vec gain = v_curve(r->gain, z, v_less(v_set(0), weight), l->hints + ON_GAIN);
    return v_mul(gain, v_mul(weight, v_set(r->scale)));
}

/* Set the load, cost and own level of each request that fits any of the states from `first` on. */
static KERNEL void meet_states(states *s, const double *in, size_t first)
{
    static const double ramp[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    const dk_plan *plan = s->plan;
    const dk_space *space = &plan->space;
    const dk_requests *all = &plan->menus->all;
    const dk_node *nodes = all->nodes.data;
    size_t element = first / 8, source = element;
    vec zero = v_set(0), here = v_load(in + first), salvage = v_set(plan->spec.salvage);
    if (space->elements) {
        vec t = v_sub(v_load(plan->spec.states + first), v_set(space->origin[element]));
        here = rise(in + first, v_mul(t, v_set(space->inverse[element])));
    }
    s->apart = zero;
    s->all.count = 0;
    for (size_t j = 0; j < all->requests.count; j++) {
        const dk_request *r = s->all.requests + j;
        dk_lanes *l = s->all.lanes + j;
        vec weight = zero, cost = zero, bid = zero;
        for (size_t k = r->first; k < r->end; k++) {
            double w = nodes[k].weight;
            vec mass = v_set(nodes[k].mass), given_up;
            if (space->elements) {
                mass = v_load((double *)all->masses.data + 8 * (element * all->nodes.count + k));
                if (k && nodes[k - 1].weight > plan->spec.states[first + 7]) break;
                given_up = grid_cost(plan, in, element, here, w, &source);
            } else {
                size_t step = dk_count(w * space->per_unit + 0.5);
                if (step >= first + 8) break;
                if (step > first)
                    mass = v_where(v_less(v_load(ramp), v_set((double)(step - first))), zero, mass);
                given_up = v_sub(here, step > first ? v_load_from(in, step - first)
                                                    : v_load(in + first - step));
            }
            s->all.count = j + 1;
            bid = v_fma(given_up, v_set(1 / w), salvage);
            mass = v_mul(mass, v_set(w));
            weight = v_add(weight, mass);
            cost = v_fma(mass, bid, cost);
            if (s->all.linear && space->elements)
                s->apart = v_add(s->apart, own_gain(r, l, bid, mass));
        }
        if (s->all.count <= j) break;
        unsigned fits = v_less(zero, weight);
        if (r->end > r->first + 1)
            bid = v_where(fits, v_div(cost, v_where(fits, weight, v_set(1))), bid);
        vec z = v_fma(bid, v_set(r->slope * r->unit), v_set(r->offset));
        vec own = v_curve(r->price, z, j ? fits : 0xFF, l->hints + ON_PRICE);
        own = v_mul(v_max(v_fma(own, v_set(r->scale), v_set(r->loc)), zero), v_set(r->unit));
        v_store(l->load, v_mul(weight, v_set(r->slope * r->scale)));
        v_store(l->cost, cost);
        v_store(l->bid, bid);
        v_store(l->own, v_where(fits, own, v_set(DK_REFUSAL * 1e50 * (double)(j + 1))));
        v_store(l->level, s->all.linear ? own : v_load(l->own));
        l->joined = 0;
    }
    s->all.room->work += 2 * s->all.count;
}

static KERNEL vec weigh_apart(const block *b)
{
    vec sum = v_set(0);
    for (size_t j = 0; j < b->count; j++) {
        dk_lanes *l = b->lanes + j;
        vec weight = v_mul(v_load(l->load), v_set(b->requests[j].unit));
        vec gain = own_gain(b->requests + j, l, v_load(l->bid), weight);
        v_store(l->apart, gain);
        sum = v_add(sum, gain);
    }
    return sum;
}

/* The best gain at one level. Where nobody fits, that is the lightest request's own. */
static KERNEL vec linear_gain(states *s)
{
    const block *b = &s->all;
    dk_lanes *first = b->lanes;
    vec zero = v_set(0), own = v_load(first->level), size = zero;
    unsigned any = 0;
    if (b->count == 1 && !v_less(v_load(first->cost), zero)) return weigh_apart(b);
    for (size_t j = 0; j < b->count; j++) any |= fitting(b->lanes + j);
    if (!any) return zero;
    if (!b->menus->levels.peaked) size = weigh_apart(b);
    vec gain = search_block(b, size, v_mul(size, v_set(b->menus->tolerance)), &s->doubt);
    s->doubt = v_min(s->doubt, b->menus->levels.peaked ? s->doubt : v_max(v_sub(size, gain), zero));
    v_store(first->level, v_where(any, v_load(first->level), own));
    return gain;
}

/* Join each two requests between which the levels fall: some lighter one's is above some heavier
 * one's. A new joint is marked 1, and an old one 2. Returns whether there is a new one. */
static KERNEL int join_falls(const block *b)
{
    vec bound = v_set(DK_INF);
    unsigned falls = 0;
    for (size_t j = b->count; j-- > 1;) {
        bound = v_min(bound, v_load(b->lanes[j].level));
        v_store(b->lanes[j].start, bound);
        falls |= v_less(bound, v_mul(v_load(b->lanes[j - 1].level), v_set(1 - PRICE_NOISE)));
    }
    int found = 0;
    bound = v_set(0);
    for (size_t j = 1; j < b->count && falls; j++) {
        dk_lanes *l = b->lanes + j;
        bound = v_max(bound, v_where(fitting(l - 1), v_load(l[-1].level), bound));
        if (!l->joined && v_less(v_load(l->start), v_mul(bound, v_set(1 - PRICE_NOISE))))
            found = l->joined = 1;
    }
    return found;
}

/* What the best truthful menu gives up. Blocks are searched apart. That drops the constraints
 * between them, so if their levels rise all the same they are the best; if not, they are joined. */
static KERNEL vec truthful_loss(states *s)
{
    const block *all = &s->all;
    vec zero = v_set(0), loss = zero, share = zero;
    while (join_falls(all)) {
        /* Many atoms are costly to search, so each block gets a share of the whole allowance. */
        if (!s->pooled && all->menus->levels.atoms.count)
            share = v_mul(weigh_apart(all), v_set(1 / (double)all->count));
        s->pooled = 1;
        loss = s->doubt = zero;
        for (size_t first = 0, end; first < all->count; first = end) {
            int fresh = 0;
            for (end = first + 1; end < all->count && all->lanes[end].joined; end++) {
                fresh |= all->lanes[end].joined == 1;
                all->lanes[end].joined = 2;
            }
            if (end == first + 1) continue;
            block b = {all->menus,         all->room,   all->requests + first,
                       all->lanes + first, end - first, 0};
            if (fresh) {
                vec apart = weigh_apart(&b), doubt;
                vec size = v_max(apart, v_mul(share, v_set((double)b.count)));
                vec gain =
                    search_block(&b, apart, v_mul(size, v_set(all->menus->tolerance)), &doubt);
                v_store(b.lanes->loss, v_max(v_sub(apart, gain), zero));
                v_store(b.lanes->doubt, doubt);
            }
            loss = v_add(loss, v_load(b.lanes->loss));
            s->doubt = v_add(s->doubt, v_load(b.lanes->doubt));
        }
    }
    return loss;
}

/* For each of an element's nodes but the last: whether a state between it and the next does best
 * with a blend of their menus; or else where the next one's overtakes it. */
static KERNEL void find_switches(const block *b, double *switches)
{
    vec zero = v_set(0), keeps = zero, yields = zero, blend = zero;
    for (size_t j = 0; j < b->count; j++) {
        const dk_request *r = b->requests + j;
        dk_lanes *l = b->lanes + j;
        const double *level = b->linear ? b->lanes->level : l->level;
        double next[3][9];
        vec here = v_load(level), load = v_load(l->load), cost = v_load(l->cost);
        vec chance = chance_at(r, l, here);
        v_store(next[0], here), v_store(next[1], chance);
        v_store(next[2], v_mul(v_load(l->bid), v_set(r->unit)));
        for (int k = 0; k < 3; k++) next[k][8] = next[k][7];
        vec there = v_load(next[0] + 1), later_chance = v_load(next[1] + 1);
        vec later_cost = v_mul(v_load(next[2] + 1), load), both = v_add(cost, later_cost);
        vec paid = v_mul(v_mul(here, chance), load),
            later_paid = v_mul(v_mul(there, later_chance), load);
        vec more = v_sub(paid, later_paid), sold = v_sub(chance, later_chance);
        keeps = v_add(keeps, v_sub(more, v_mul(sold, cost)));
        yields = v_sub(yields, v_sub(more, v_mul(sold, later_cost)));
        if (b->menus->levels.discrete) continue;
        vec sum = v_add(here, there), half = v_set(0.5);
        vec mixed = v_mul(chance_at(r, l, v_mul(sum, half)), v_sub(v_mul(sum, load), both));
        vec pure =
            v_sub(v_add(paid, later_paid), v_mul(v_mul(v_add(chance, later_chance), half), both));
        blend = v_add(blend, v_fma(v_abs(pure), v_set(1e3 * GAIN_NOISE), v_sub(mixed, pure)));
    }
    keeps = v_max(keeps, zero);
    vec gap = v_add(keeps, v_max(yields, zero));
    unsigned crosses = v_less(zero, gap);
    vec share = v_where(crosses, v_div(keeps, v_where(crosses, gap, v_set(1))), v_set(0.5));
    v_store(switches, v_where(v_less(zero, blend), v_set(DK_BLEND), share));
}

static KERNEL void write_menus(const states *s, size_t first)
{
    const dk_plan *plan = s->plan;
    const block *b = &s->all;
    double *entries = plan->menu_row + DK_MENU_ENTRY * plan->space.width + first;
    int grid = plan->space.elements > 0, any = b->linear || s->pooled;
    for (size_t lane = 0; lane < 8; lane++)
        entries[lane] = any ? dk_menu_write(b->menus, b->room, b->lanes, b->count, lane, grid) : 0;
    if (!grid) return;
    double *switches = plan->menu_row + DK_MENU_SWITCH * plan->space.width + first;
    if (any) find_switches(b, switches);
    else v_store(switches, v_set(DK_BLEND));
}

static KERNEL dknap_status coupled_step(const dk_plan *plan, dk_scratch *scratch, const double *in,
                                        double *out, size_t item, double rho)
{
    const dk_menus *menus = plan->menus;
    dk_search_room *room = &scratch->room;
    size_t count = menus->all.requests.count, size = plan->space.elements ? 8 : DK_ITEM;
    size_t start = item * size, stop = dk_fewer(start + size, plan->space.width);
    int fresh = !room->lanes.data, linear = menus->all.rule == DK_LINEAR;
    dk_lanes *lanes = dk_renew_aligned(&room->lanes, count * sizeof *lanes);
    if (!lanes) return DKNAP_NO_MEMORY;
    if (fresh) memset(lanes, 0, count * sizeof *lanes);
    dknap_status status =
        plan->apart && out ? plan->apart(plan, scratch, in, out, item, rho) : DKNAP_OK;
    vec doubt = v_set(0);
    for (size_t first = start; first < stop && !status; first += 8) {
        states s = {.plan = plan, .all = {menus, room, menus->all.requests.data, lanes, 0, linear}};
        s.doubt = v_set(0);
        meet_states(&s, in, first);
        vec change = !linear       ? v_sub(v_set(0), truthful_loss(&s))
                     : s.all.count ? v_sub(linear_gain(&s), s.apart)
                                   : v_set(0);
        doubt = v_max(doubt, s.doubt);
        if (plan->menu_row) write_menus(&s, first);
        if (!out) continue;
        const double *before = plan->apart ? out : in;
        if (plan->space.elements) add_nodal(plan, before, out, item, change, rho);
        else v_store(out + first, v_fma(change, v_set(rho), v_load(before + first)));
    }
    plan->outcomes[item] = (dk_outcome){v_greatest(doubt), room};
    int failed = room->values.failed || room->offers.failed || room->chances.failed ||
                 room->knots.failed || room->written.failed;
    return failed ? DKNAP_NO_MEMORY : status;
}
