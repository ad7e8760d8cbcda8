/* A period of the recursion under a rule that couples the prices of a menu.
 *
 * Its gain is that of equation (1), less what the rule gives up. On a grid only that loss then
 * rests on the sample of weights, and for truthful menus it is zero at most states. */

/* Whether no level changes from one lane to the next by so much that it may have jumped. */
static KERNEL int moves_little(const states *s)
{
    const block *b = &s->all;
    const double small = 0.03;
    for (size_t j = 0; j < (b->linear ? dk_fewer(b->count, 1) : b->count); j++) {
        if (!b->linear && !s->flags[j]) continue;
        vec level = v_load(b->lanes[j].level), next = v_load(b->lanes[j].level + 1);
        if (v_less(v_mul(level, v_set(small)), v_abs(v_sub(next, level))) & 0x7F) return 0;
    }
    return 1;
}

/* For each of an element's nodes but the last: whether a state between it and the next does best
 * with a blend of their menus; or else where the next one's overtakes it. */
static KERNEL void find_switches(const states *s, double *switches)
{
    const block *b = &s->all;
    if (!b->menus->levels.discrete && moves_little(s)) {
        v_store(switches, v_set(DK_BLEND));
        return;
    }
    vec zero = v_set(0), keeps = zero, yields = zero, blend = zero;
    unsigned apart = 0;
    for (size_t j = 0; j < b->count; j++) {
        if (!b->linear && !s->flags[j]) continue;
        const dk_request *r = b->requests + j;
        dk_lanes *l = b->lanes + j;
        const double *level = b->linear ? b->lanes->level : l->level;
        double next[3][9];
        vec here = v_load(level), load = v_load(l->load), cost = v_load(l->cost);
        vec chance = chance_at(r, l, here);
        here = v_min(here, v_set(l->cap));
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
        /* A refusal is not to be blended with a price. */
        vec refusal = v_set(b->menus->all.refusal);
        apart |= (v_less(refusal, v_load(level)) ^ v_less(refusal, v_load(level + 1))) & fitting(l);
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
    v_store(switches, v_where(v_less(zero, blend) & ~apart, v_set(DK_BLEND), share));
}

static KERNEL void write_menus(states *s, int pooled, splice spliced)
{
    const dk_plan *plan = s->plan;
    const block *b = &s->all;
    double *entries = plan->menu_row + DK_MENU_ENTRY * plan->space.width + s->first;
    double *switches = plan->space.elements ? entries + DK_MENU_SWITCH * plan->space.width : NULL;
    if (b->menus->chain.links) {
        if (switches) v_store(switches, v_set(0.5));
        write_spliced(s, spliced, entries);
        return;
    }
    /* Between a grid's states and weights, totals that are not known to rise might fall unseen. */
    for (size_t j = 0; j < b->count && plan->space.elements && !pooled; j++) pooled = s->flags[j];
    if (b->linear) write_linear(s, entries);
    else if (!pooled) v_store(entries, v_set(0));
    else if (!plan->space.elements) write_pools(s, entries);
    else dk_write_whole_menus(b->menus, b->room, b->lanes, s->flags, b->count, entries);
    if (!switches) return;
    if (b->linear || pooled) find_switches(s, switches);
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
    dk_lanes *lanes = dk_renew_aligned(&room->lanes, count * sizeof *lanes + count + 1);
    if (!lanes) return DKNAP_NO_MEMORY;
    for (size_t j = 0; j < count && fresh; j++)
        lanes[j] = (dk_lanes){.cap = ((dk_request *)menus->all.requests.data)[j].cap};
    dknap_status status =
        plan->apart && out ? plan->apart(plan, scratch, in, out, item, rho) : DKNAP_OK;
    states s = {.plan = plan,
                .in = in,
                .all = {menus, room, menus->all.requests.data, lanes, 0, linear},
                .flags = (unsigned char *)(lanes + count)};
    if (plan->space.elements && out && plan->apart) s.whole = plan->last_gain[item];
    else if (plan->space.elements && out) plan->last_gain[item] = 0;
    vec doubt = v_set(0);
    for (s.first = start; s.first < stop && !status; s.first += 8) {
        vec change = v_set(0);
        int pooled = 0;
        open_states(&s);
        splice spliced = {0};
        if (menus->chain.links) change = spliced_gain(&s, &spliced);
        else if (!linear) pooled = truthful_loss(&s, &change), change = v_sub(v_set(0), change);
        else if (s.all.count) change = linear_gain(&s), change = v_sub(change, s.apart);
        doubt = v_max(doubt, s.doubt);
        if (plan->menu_row) write_menus(&s, pooled, spliced);
        if (!out) continue;
        const double *before = plan->apart ? out : in;
        if (plan->space.elements) add_nodal(plan, before, out, item, change, rho);
        else v_store(out + s.first, v_fma(change, v_set(rho), v_load(before + s.first)));
    }
    plan->outcomes[item] = (dk_outcome){v_greatest(doubt), room};
    int failed = room->values.failed || room->offers.failed || room->chances.failed ||
                 room->knots.failed || room->written.failed || room->lists.failed;
    return failed ? DKNAP_NO_MEMORY : status;
}
