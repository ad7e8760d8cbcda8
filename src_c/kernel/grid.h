/* A period of equation (1) on a grid. */

/* An element's polynomial without its constant, which cancels exactly within the element. */
DK_INLINE KERNEL vec rise(const double *coef, vec t)
{
    vec t2 = v_mul(t, t), odd = v_set(coef[7]), even = v_set(coef[6]);
    DK_UNROLL
    for (int d = 5; d > 0; d -= 2) odd = v_fma(odd, t2, v_set(coef[d]));
    DK_UNROLL
    for (int d = 4; d > 0; d -= 2) even = v_fma(even, t2, v_set(coef[d]));
    return v_fma(odd, t, v_mul(even, t2));
}

DK_INLINE KERNEL vec best_rung(const dk_plan *plan, size_t band, vec bid)
{
    const double *chance = (double *)plan->chances.data + 8 * plan->market.rung_count * band;
    vec best = v_set(0);
    for (size_t r = 0; r < plan->market.rung_count; r++)
        best = v_max(best, v_mul(v_load(chance + 8 * r), v_sub(v_set(plan->market.rungs[r]), bid)));
    return best;
}

/* Set an element of `out` to that of `in`, plus the polynomial through the gains at its nodes. */
DK_INLINE KERNEL void add_nodal(const dk_plan *plan, const double *in, double *out, size_t item,
                                vec gain, double rho)
{
    double nodal[8];
    v_store(nodal, gain);
    plan->last_gain[item] += nodal[7];
    if (plan->spec.joined) nodal[0] = 0;
    vec change = v_set(0);
    DK_UNROLL
    for (size_t i = 0; i < 8; i++)
        change =
            v_fma(v_set(nodal[i]), v_load(plan->spec.to_coef + DK_ORDER * (8 * item + i)), change);
    v_store(out + DK_ORDER * item, v_fma(change, v_set(rho), v_load(in + DK_ORDER * item)));
}

static KERNEL dknap_status grid_step(const dk_plan *plan, dk_scratch *scratch, const double *in,
                                     double *out, size_t item, double rho)
{
    const size_t *first_band = plan->first_band.data;
    const dk_band *bands = plan->bands.data;
    const double *own = in + DK_ORDER * item;
    vec t = v_sub(v_load(plan->spec.states + 8 * item), v_set(plan->space.origin[item]));
    vec here = rise(own, v_mul(t, v_set(plan->space.inverse[item]))), gain = v_set(0);
    for (size_t b = first_band[item], end = first_band[item + 1]; b < end;) {
        lookup asked[BATCH];
        vec z[BATCH];
        size_t batch = dk_fewer(BATCH, end - b);
        for (size_t i = 0; i < batch; i++) {
            const dk_band *band = bands + b + i;
            const double *source = in + DK_ORDER * band->source;
            vec delta =
                v_sub(v_add(here, v_set(own[0] - source[0])), rise(source, v_load(band->t)));
            z[i] = v_fma(delta, v_load(band->slope), v_load(band->offset));
            asked[i] = (lookup){band->curve, band->live};
        }
        if (plan->spec.rule == DK_FIXED)
            for (size_t i = 0; i < batch; i++) z[i] = v_sub(v_set(0), z[i]);
        else if (plan->chances.count)
            for (size_t i = 0; i < batch; i++) z[i] = best_rung(plan, b + i, z[i]);
        else look_up(plan->even, asked, batch, scratch->hints + 2 * b, z);
        /* Idle lanes have no height. */
        for (size_t i = 0; i < batch; i++, b++) gain = v_fma(z[i], v_load(bands[b].height), gain);
    }
    if (plan->spec.leak)
        gain = v_sub(gain, v_mul(v_add(here, v_set(own[0])), v_load(plan->spec.leak + 8 * item)));
    plan->last_gain[item] = 0;
    add_nodal(plan, in, out, item, gain, rho);
    return DKNAP_OK;
}

/* The same step a node at a time, for laws that the lanes of a band could seldom share. */
static KERNEL dknap_status node_step(const dk_plan *plan, dk_scratch *scratch, const double *in,
                                     double *out, size_t item, double rho)
{
    const dk_plan_spec *spec = &plan->spec;
    double gains[8] = {0};
    (void)scratch;
    for (size_t i = 8 * item + (size_t)spec->joined; i < 8 * item + 8; i++)
        for (size_t at = i * spec->columns; at < (i + 1) * spec->columns && spec->weight[at] > 0;
             at++) {
            double w = spec->weight[at], state = spec->states[i];
            dk_place ends[2] = {dk_space_place(&plan->space, state),
                                dk_space_place(&plan->space, state - w)};
            const double *numbers[2] = {in + ends[0].at, in + ends[1].at};
            double bid = spec->salvage + dk_space_slope(&plan->space, numbers, ends, state, w);
            dk_values values = dk_values_of(&plan->market, w);
            gains[i % 8] += spec->mass[at] * w * dk_best_gain(&plan->market, &values, bid);
        }
    plan->last_gain[item] = 0;
    add_nodal(plan, in, out, item, v_load(gains), rho);
    return DKNAP_OK;
}
