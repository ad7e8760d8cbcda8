/* A period of equation (1) on a lattice. */

/* Add a bin's terms of one degree to the sums of BLOCK vectors. Returns the words that follow. */
DK_INLINE KERNEL const dk_word *add_degree(const dk_word *word, size_t count, const int degree,
                                           const double *in, const vec *here, vec *sum)
{
    for (; count > 0; count--, word += degree + 1) {
        const double *there = in - word[0].whole;
        DK_IN_REGISTER(there);
        DK_UNROLL
        for (int v = 0; v < BLOCK; v++) {
            vec delta = v_sub(here[v], v_load(there + 8 * v)), p = v_set(word[degree].number);
            DK_UNROLL
            for (int d = degree - 1; d > 0; d--) p = v_fma(p, delta, v_set(word[d].number));
            sum[v] = v_fma(p, delta, sum[v]);
        }
    }
    return word;
}

/* The gain of a tile from a bin's polynomials. Returns the indices of the terms it has none for. */
static KERNEL const dk_word *gain_from_bin(const dk_word *bin, const double *in, double *gain)
{
    const dk_word *word = NULL;
    for (int at = 0; at < DK_TILE; at += 8 * BLOCK) {
        vec here[BLOCK], sum[BLOCK];
        DK_UNROLL
        for (int v = 0; v < BLOCK; v++) {
            here[v] = v_load(in + at + 8 * v);
            sum[v] = v_set(bin[0].number);
        }
        word = add_degree(bin + DK_BIN_HEADER, bin[1].whole, 1, in + at, here, sum);
        word = add_degree(word, bin[2].whole, 2, in + at, here, sum);
        word = add_degree(word, bin[3].whole, 3, in + at, here, sum);
        word = add_degree(word, bin[4].whole, 4, in + at, here, sum);
        word = add_degree(word, bin[5].whole, 5, in + at, here, sum);
        word = add_degree(word, bin[6].whole, 6, in + at, here, sum);
        word = add_degree(word, bin[7].whole, 7, in + at, here, sum);
        DK_UNROLL
        for (int v = 0; v < BLOCK; v++) v_store(gain + at + 8 * v, sum[v]);
    }
    return word;
}

/* The range of row[c] - row[c-1] for c from 1 to `count`, which is at least 8. */
DK_INLINE KERNEL void difference_range(const double *row, size_t count, double *lo, double *hi)
{
    vec least = v_sub(v_load(row + 1), v_load(row)), most = least;
    for (size_t end = count; end > 8; end -= 8) {
        vec d = v_sub(v_load(row + end - 7), v_load(row + end - 8));
        least = v_min(least, d);
        most = v_max(most, d);
    }
    double a[8], b[8];
    v_store(a, least);
    v_store(b, most);
    DK_UNROLL
    for (int i = 0; i < 4; i++) a[i] = dk_min(a[i], a[i + 4]), b[i] = dk_max(b[i], b[i + 4]);
    *lo = dk_min(dk_min(a[0], a[1]), dk_min(a[2], a[3]));
    *hi = dk_max(dk_max(b[0], b[1]), dk_max(b[2], b[3]));
}

/* Add terms, read from their curves, to the gain of the capacities from `first` to `end`. They are
 * those that `listed` names, or else those from `next` on. */
static KERNEL void gain_from_curves(const dk_plan *plan, int *hints, const dk_word *listed,
                                    size_t next, size_t last, const double *in, size_t first,
                                    size_t end, double *gain)
{
    const dk_term *terms = plan->terms.data;
    const dk_even *even = plan->even;
    for (; next < last; next++) {
        size_t j = listed ? listed[next].whole : next, step = terms[j].step;
        const double *curve = terms[j].curve;
        vec slope = v_set(terms[j].slope), offset = v_set(terms[j].offset);
        vec height = v_set(terms[j].height);
        for (size_t c = step > first ? step / 8 * 8 : first; c < end; c += 8) {
            unsigned live = step > c ? 0xFFu << (step - c) & 0xFF : 0xFF;
            vec there = step > c ? v_load_from(in, step - c) : v_load(in + c - step), h;
            vec x = v_fma(v_sub(v_load(in + c), there), slope, offset);
            int *hint = hints + 2 * (DK_HINTS * j + dk_fewer((c + 7 - step) / 8, DK_HINTS - 1));
            if (curve == even->curve) h = v_even(even, x, live, hint);
            else v_derivatives(curve, x, live, hint, 0, &h);
            if (step > c) h = v_where(live, h, v_set(0));
            v_store(gain + (c - first), v_fma(h, height, v_load(gain + (c - first))));
        }
    }
}

/* The bin for the capacities from `from` to `end`, and in `*binned` how many terms it serves: those
 * that fit all over, unless they are few and far back. NULL with none, or if out of memory. */
DK_INLINE KERNEL const dk_word *bin_over(const dk_plan *plan, dk_scratch *scratch, const double *in,
                                         size_t from, size_t end, size_t *binned)
{
    const dk_term *terms = plan->terms.data;
    size_t count = from >= DK_TILE / 2 && !plan->brief ? plan->terms.count : 0;
    while (count && (terms[count - 1].step > from || terms[count - 1].step > 64 * count)) count--;
    *binned = count;
    if (!count) return NULL;
    size_t reach = terms[count - 1].step;
    double lo, hi;
    difference_range(in + from - reach, reach + end - from - 1, &lo, &hi);
    return dk_bin_for(plan, &scratch->bins, count, lo, hi);
}

static KERNEL dknap_status lattice_step(const dk_plan *plan, dk_scratch *scratch, const double *in,
                                        double *out, size_t item, double rho)
{
    const dk_term *terms = plan->terms.data;
    size_t start = item * DK_ITEM, stop = dk_fewer(start + DK_ITEM, plan->space.width), binned = 0;
    /* Far from zero, bid prices change so slowly that an item's tiles can share a bin. */
    int shared = start >= 8 * DK_ITEM && stop - start > DK_TILE;
    const dk_word *bin = shared ? bin_over(plan, scratch, in, start, stop, &binned) : NULL;
    for (size_t first = start; first < stop; first += DK_TILE) {
        size_t end = dk_fewer(first + DK_TILE, stop), fitting = plan->terms.count;
        size_t from = first ? end - DK_TILE : 0; /* a short last tile overlaps the one before */
        double tile[DK_TILE], *gain = tile + (first - from);
        if (!shared) bin = bin_over(plan, scratch, in, from, end, &binned);
        if (bin) {
            const dk_word *unfit = gain_from_bin(bin, in + from, tile);
            size_t count = bin[DK_BIN_UNFIT].whole;
            if (count)
                gain_from_curves(plan, scratch->hints, unfit, 0, count, in, first, end, gain);
        } else {
            if (binned) return DKNAP_NO_MEMORY;
            DK_UNROLL
            for (size_t c = 0; c < DK_TILE; c += 8) v_store(tile + c, v_set(0));
        }
        while (fitting && terms[fitting - 1].step >= end) fitting--;
        if (binned < fitting)
            gain_from_curves(plan, scratch->hints, NULL, binned, fitting, in, first, end, gain);
        for (size_t c = first; c < end; c += 8) {
            vec here = v_load(in + c), net = v_load(gain + (c - first));
            if (plan->spec.leak) net = v_sub(net, v_mul(here, v_load(plan->spec.leak + c)));
            v_store(out + c, v_fma(net, v_set(rho), here));
        }
    }
    return DKNAP_OK;
}
