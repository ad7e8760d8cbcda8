/* A period of equation (1) on a thinned lattice, where most multiples of the unit are weights.
 *
 * R is written out at the lattice points below an element's nodes. The lanes then hold eight
 * weights in a row, whose values of R(c - w) lie side by side. */

DK_INLINE size_t last_point(const dk_space *space, size_t element)
{
    return dk_count(space->upper[element] * space->per_unit);
}

/* Write R, less `base`, at the points from `from` to `end`, and rubbish at up to seven more. They
 * lie in the elements from `source` on. Returns the last of those. */
DK_INLINE KERNEL size_t write_out(const dk_space *space, const double *in, double base,
                                  size_t source, size_t from, size_t end, double *to)
{
    static const double lanes[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    while (from < end) {
        while (last_point(space, source) < from) source++;
        const double *coef = in + DK_ORDER * source;
        size_t count = dk_fewer(end, last_point(space, source) + 1) - from;
        vec constant = v_set(coef[0] - base), step = v_set(space->unit * space->inverse[source]);
        double start = (double)(ptrdiff_t)from - space->origin[source] * space->per_unit;
        vec at = v_add(v_load(lanes), v_set(start));
        double held[DK_ORDER]; /* where no store can change them */
        memcpy(held, coef, sizeof held);
        for (size_t i = 0; i < count; i += 8, at = v_add(at, v_set(8)))
            v_store(to + i, v_add(constant, rise(held, v_mul(at, step))));
        from += count, to += count;
    }
    return source;
}

static KERNEL dknap_status thinned_step(const dk_plan *plan, dk_scratch *scratch, const double *in,
                                        double *out, size_t item, double rho)
{
    const dk_space *space = &plan->space;
    const dk_sheaf *sheaves = plan->sheaves.data;
    size_t reach = sheaves[plan->sheaves.count - 1].step, node[8];
    for (size_t i = 0; i < 8; i++)
        node[i] = dk_count(plan->spec.states[8 * item + i] * space->per_unit + 0.5);
    /* values[i] is for the point node[0] + i - reach, which may be below zero. */
    double *values = dk_renew(&scratch->values, reach + node[7] - node[0] + 8, sizeof *values);
    if (!values) return DKNAP_NO_MEMORY;
    if (node[0] < reach) memset(values, 0, (reach - node[0]) * sizeof *values);
    size_t source = item, end = 0;
    while (source && last_point(space, source - 1) + reach >= node[1]) source--;
    for (size_t i = 1; i < 8; i++) {
        size_t from = dk_larger(end, node[i] - dk_fewer(reach, node[i]));
        while (i < 7 && node[i + 1] <= node[i] + reach + 8) i++;
        source = write_out(space, in, in[DK_ORDER * item], source, from, end = node[i] + 1,
                           values + (from + reach - node[0]));
    }
    vec sums[8];
    for (size_t i = 1; i < 8; i++) sums[i] = v_set(0);
    int *hints = scratch->hints + 2 * 7 * item * plan->sheaves.count;
    const dk_sheaf *last = sheaves + plan->sheaves.count;
    while (last > sheaves && last[-1].step > node[7] + 7) last--;
    for (const dk_sheaf *o = sheaves; o < last;) {
        lookup asked[BATCH];
        vec x[BATCH];
        size_t count = 7 * dk_fewer(BATCH / 7, (size_t)(last - o));
        for (size_t k = 0; k < count; k += 7) {
            const dk_sheaf *each = o + k / 7;
            vec slope = v_load(each->slope), offset = v_load(each->offset);
            DK_UNROLL
            for (size_t i = 1; i < 8; i++) {
                const double *here = values + (node[i] + reach - node[0]);
                x[k + i - 1] = v_fma(v_sub(v_set(*here), v_load(here - each->step)), slope, offset);
                asked[k + i - 1] = (lookup){each->curve, each->live};
            }
            for (size_t i = 1; i < 8 && each->step > node[i]; i++)
                asked[k + i - 1].live &= 0xFFu << dk_fewer(each->step - node[i], 8);
        }
        look_up(plan->even, asked, count, hints, x);
        for (size_t k = 0; k < count; k += 7, o++, hints += 2 * 7) {
            for (size_t i = 1; i < 8 && o->step > node[i]; i++)
                x[k + i - 1] = v_where(asked[k + i - 1].live, x[k + i - 1], v_set(0));
            DK_UNROLL
            for (size_t i = 1; i < 8; i++)
                sums[i] = v_fma(x[k + i - 1], v_load(o->height), sums[i]);
        }
    }
    double gains[8] = {0};
    for (size_t i = 1; i < 8; i++) {
        double l[8];
        v_store(l, sums[i]);
        gains[i] = ((l[0] + l[4]) + (l[2] + l[6])) + ((l[1] + l[5]) + (l[3] + l[7]));
    }
    plan->last_gain[item] = 0;
    add_nodal(plan, in, out, item, v_load(gains), rho);
    return DKNAP_OK;
}
