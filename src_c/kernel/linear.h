/* Remark 2: the best single price per unit for all the requests. */

/* A last step of Newton's method this short, in gaps between levels, leaves an error of its square.
 */
#define SETTLED_STEP 1e-3

/* A request's load and cost, from menus/costs.h. */
DK_INLINE KERNEL vec integrate_cost(const states *s, size_t j, vec *load)
{
    const dk_menus *menus = s->all.menus;
    const dk_cost *own =
        (dk_cost *)menus->costs.costs.data + s->first / 8 * menus->all.requests.count + j;
    vec cost = v_mul(*load = v_load(own->load), v_set(s->plan->spec.salvage));
    for (size_t k = own->first; k < own->end; k++) {
        const dk_cost_part *share = (dk_cost_part *)menus->costs.parts.data + k;
        const double *coef = s->in + share->source;
        vec sum = v_mul(v_add(s->here, v_set(s->in[s->first] - coef[0])), v_load(share->moment[0]));
        DK_UNROLL
        for (size_t d = 1; d < DK_ORDER; d++)
            sum = v_fma(v_set(-coef[d]), v_load(share->moment[d]), sum);
        cost = v_add(cost, sum);
    }
    return cost;
}

/* As meet_all, on a lattice where every request is one weight, which fits all eight states. */
DK_INLINE KERNEL void meet_plainly(states *s, double range[2])
{
    const dk_node *nodes = s->all.menus->all.nodes.data;
    const dk_reach *reaches = s->all.menus->all.reaches.data;
    const double *in = s->in + s->first;
    dk_lanes *l = s->all.lanes;
    vec least = v_set(DK_INF), most = v_set(-DK_INF);
    vec here = s->here, salvage = v_set(s->plan->spec.salvage);
    for (size_t j = 0, count = s->all.count; j < count; j++, l++) {
        vec load = v_set(nodes[j].mass * nodes[j].weight);
        vec bid =
            v_fma(v_sub(here, v_load(in - reaches[j].step)), v_set(reaches[j].per_weight), salvage);
        v_store(l->load, load), v_store(l->cost, v_mul(load, bid)), v_store(l->bid, bid);
        if (nodes[j].mass > 0) least = v_min(least, bid), most = v_max(most, bid);
    }
    range[0] = v_least(least), range[1] = v_greatest(most);
}

/* Set every request's load, cost and mean bid price, and the range of those prices. */
DK_INLINE KERNEL void meet_all(states *s, double range[2])
{
    vec zero = v_set(0), least = v_set(DK_INF), most = v_set(-DK_INF);
    int hint = (int)(s->first / 8), sampled = s->plan->apart != NULL;
    int integrated = s->all.menus->costs.costs.count > 0;
    for (size_t j = 0; j < s->all.count; j++) {
        const dk_request *r = s->all.requests + j;
        dk_lanes *l = s->all.lanes + j;
        vec load = zero, cost = zero, bid = zero, unused;
        if (integrated) cost = integrate_cost(s, j, &load);
        if (integrated && s->all.linear && v_less(zero, load) != 0xFF)
            bid = node_bid(s, r->first, &hint, &unused);
        for (size_t k = r->first; k < r->end && !integrated; k++) {
            vec weight, own = node_bid(s, k, &hint, &weight);
            if (k == r->first) bid = own;
            else if (!v_less(zero, weight) && !sampled) break;
            load = v_add(load, weight);
            cost = v_fma(weight, own, cost);
            if (sampled) s->apart = v_add(s->apart, own_gain(r, l, own, weight));
        }
        unsigned fits = v_less(zero, load);
        if (integrated || r->end > r->first + 1)
            bid = v_where(fits, v_div(cost, v_where(fits, load, v_set(1))), bid);
        v_store(l->load, load), v_store(l->cost, cost), v_store(l->bid, bid);
        least = v_where(fits, v_min(least, bid), least);
        most = v_where(fits, v_max(most, bid), most);
    }
    range[0] = v_least(least), range[1] = v_greatest(most);
}

/* As dk_search. From one state to the next the answer moves little, so it starts `*near`. */
DK_INLINE KERNEL size_t search_near(const double *sorted, size_t count, double x, size_t *near)
{
    enum { STEPS = 4 };
    size_t at = dk_fewer(*near, count - 1);
    for (int step = 0; step < STEPS; step++) {
        if (sorted[at] < x && at + 1 < count) at++;
        else if (at && sorted[at - 1] >= x) at--;
        else return *near = at;
    }
    return *near = dk_search(sorted, count, x);
}

/* As offer_table and sum_offers, where all the requests fit all eight states. What they pay is then
 * known, which halves the work. Only the last request is given its offers. */
static KERNEL unsigned sum_costs(const block *b, size_t first, size_t count, double *values)
{
    const dk_levels *table = &b->menus->levels;
    const double *paid = (double *)table->paid.data + first;
    for (size_t next = 0; next < count; next += BLOCK) {
        size_t at = dk_fewer(next, count - BLOCK), stride = table->count;
        const double *chance = (double *)table->chances.data + first + at;
        vec sum[BLOCK];
        DK_UNROLL
        for (size_t i = 0; i < BLOCK; i++) sum[i] = v_set(0);
        for (const dk_lanes *l = b->lanes; l < b->lanes + b->count; l++, chance += stride) {
            vec cost = v_load(l->cost);
            DK_UNROLL
            for (size_t i = 0; i < BLOCK; i++) sum[i] = v_fma(v_set(chance[i]), cost, sum[i]);
        }
        DK_UNROLL
        for (size_t i = 0; i < BLOCK; i++)
            v_store(values + 8 * (at + i), v_sub(v_set(paid[at + i]), sum[i]));
    }
    dk_lanes *last = b->lanes + b->count - 1;
    last->offers = (double *)table->levels.data + first, last->count = count;
    b->room->work += count * b->count / 4;
    return climb_values(last, values);
}

/* Where the sum of the gains has one peak, and the polynomial through its values at eight levels is
 * near enough to that sum, its peak is the answer. Returns 0 where that is not so. The levels to
 * try are `count` from the `first`, and `whole` says whether all requests fit everywhere. */
static KERNEL int interpolate_peak(const block *b, size_t first, size_t count, int whole, vec *gain,
                                   vec *doubt)
{
    const dk_levels *table = &b->menus->levels;
    const dk_lanes *last = b->lanes + b->count - 1;
    double *values = dk_renew_aligned(&b->room->values, 8 * count * sizeof *values), best[8];
    unsigned left = 0;
    if (!(whole &= count >= BLOCK)) offer_table(b, first, count);
    if (!values || (whole ? sum_costs(b, first, count, values) : sum_offers(b, values))) return 0;
    for (const dk_lanes *l = b->lanes; l <= last && left != 0xFF; l++) left |= fitting(l);
    vec peak = v_load(last->start), zero = v_set(0), origin = peak, half = zero, c[DK_ORDER];
    v_store(best, peak);
    for (int d = 0; d < DK_ORDER; d++) c[d] = v_set(d == 2 ? -1 : 0);
    while (left) {
        size_t at = search_near(table->levels.data, table->count, best[dk_lowest_bit(left)],
                                b->room->near + 2);
        const dk_stencil *stencil = (dk_stencil *)table->stencils.data + at;
        if ((at -= first) < DK_STENCIL_BELOW || at - DK_STENCIL_BELOW + DK_ORDER > count) return 0;
        unsigned here = ~v_differ(peak, v_set(last->offers[at])) & left;
        const double *value = values + 8 * (at - DK_STENCIL_BELOW);
        DK_UNROLL
        for (int d = 0; d < DK_ORDER; d++) {
            vec sum = zero;
            DK_UNROLL
            for (int k = 0; k < DK_ORDER; k++)
                sum = v_fma(v_set(stencil->to_coef[d][k]), v_load(value + 8 * k), sum);
            c[d] = v_where(here, sum, c[d]);
        }
        *doubt = v_where(here, v_set(stencil->error), *doubt);
        half = v_where(here, v_set(stencil->half), half);
        left &= ~(here | (left & (0 - left)));
    }
    /* Newton's method, from the peak of the first three terms. Two more steps double the digits
     * twice. */
    vec t = v_div(c[1], v_mul(c[2], v_set(-2))), step = zero, slope = zero;
    for (int round = 0; round < 2; round++) {
        vec bend = slope = zero;
        *gain = c[DK_ORDER - 1];
        DK_UNROLL
        for (int d = DK_ORDER - 2; d >= 0; d--) {
            bend = v_fma(bend, t, slope);
            slope = v_fma(slope, t, *gain);
            *gain = v_fma(*gain, t, c[d]);
        }
        step = v_div(slope, v_mul(bend, v_set(-2)));
        t = v_add(t, step);
    }
    if ((v_less(v_abs(t), v_set(1)) & v_less(v_abs(step), v_set(SETTLED_STEP)) &
         v_less(c[2], zero)) != 0xFF)
        return 0;
    *gain = v_fma(v_mul(slope, step), v_set(0.5), *gain);
    v_store(b->lanes->level, v_fma(t, half, origin));
    return !v_less(v_mul(*gain, v_set(b->menus->tolerance)), *doubt);
}

/* The best gain. The price is the first request's level; where nobody fits, its own. */
static KERNEL vec linear_gain(states *s)
{
    const block *b = &s->all;
    const dk_levels *table = &b->menus->levels;
    vec gain = v_set(0);
    double bids[2];
    const dk_requests *all = &b->menus->all;
    int plain = !s->plan->space.elements && b->requests[b->count - 1].end == b->count &&
                ((dk_reach *)all->reaches.data)[b->count - 1].step <= s->first;
    if (plain) meet_plainly(s, bids);
    else meet_all(s, bids);
    b->room->work += b->count;
    s->dearest = bids[1];
    if (bids[0] > bids[1] || (b->count == 1 && bids[0] >= 0)) {
        v_store(b->lanes->level, own_level(b->requests, b->lanes, 0xFF));
        return weigh_apart(b);
    }
    size_t first = 0, last = table->count - 1, more = table->stencils.count ? DK_STENCIL_BELOW : 0;
    if (table->peaked) {
        const double *rises = table->bids.data;
        first = search_near(rises, table->count, bids[0], b->room->near);
        first -= dk_fewer(first, 1 + more);
        last = search_near(rises + table->count, table->count, bids[1], b->room->near + 1);
        last = dk_fewer(dk_larger(last, first) + more + (more > 0), table->count - 1);
    }
    int whole = plain && b->count == all->requests.count;
    if (!more || !interpolate_peak(b, first, last + 1 - first, whole, &gain, &s->doubt)) {
        offer_table(b, first, last + 1 - first);
        vec apart = weigh_apart(b);
        gain = search_block(b, apart, v_mul(apart, v_set(b->menus->tolerance)), &s->doubt);
    }
    unsigned any = 0;
    for (size_t j = 0; j < b->count && any != 0xFF; j++) any |= fitting(b->lanes + j);
    if (any != 0xFF)
        v_store(b->lanes->level,
                v_where(any, v_load(b->lanes->level), own_level(b->requests, b->lanes, 0xFF)));
    return gain;
}

static KERNEL void write_linear(const states *s, double *prices)
{
    const block *b = &s->all;
    const dk_requests *all = &b->menus->all;
    vec load = v_set(0), cost = load,
        level = b->count ? v_load(b->lanes->level) : v_set(DK_REFUSAL);
    /* A price above every bid price covers the cost. */
    size_t count = v_less(level, v_set(s->dearest)) ? b->count : 0;
    for (const dk_lanes *l = b->lanes; l < b->lanes + count; l++)
        load = v_add(load, v_load(l->load)), cost = v_add(cost, v_load(l->cost));
    unsigned losing = v_less(v_mul(level, load), v_mul(cost, v_set(1 - SAME_LEVEL)));
    v_store(prices,
            v_where(v_less(v_set(all->refusal * (1 + 2 * DK_TIE)), level), v_set(DK_INF),
                    v_min(v_mul(level, v_set(1 - 5 * all->shade)), v_set(all->market.highest))));
    for (; losing; losing &= losing - 1) {
        size_t lane = (size_t)dk_lowest_bit(losing);
        prices[lane] = dk_covering_price(b->menus, b->lanes, b->count, lane, prices[lane]);
    }
}
