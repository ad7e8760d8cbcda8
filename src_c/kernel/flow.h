/* The flow step of plan/period.h. */

DK_INLINE KERNEL double lanes_sum(vec a)
{
    double x[8];
    v_store(x, a);
    return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
}

/* Add each bend's chance of a sale to `rate`, at the states whose chances are `mass`. */
static KERNEL void flow_bends(const dk_move *move, const vec *delta, const vec *mass, int count,
                              vec *rate)
{
    for (dk_bend *b = move->bends; b < move->bends + move->bend_count; b++) {
        vec half = v_set(0.5 * b->slope / b->sharp), sold = v_set(0), paid = sold;
        int hints[2] = {0, 0};
        for (int v = 0; v < count; v++) {
            unsigned live = v_less(delta[v], v_set(DK_WALL)) & v_less(v_set(0), mass[v]);
            if (!live) continue;
            vec z = v_fma(delta[v], v_set(b->slope), v_set(b->offset));
            vec low = v_shape(b->shape, v_sub(z, half), live, hints);
            vec high = v_shape(b->shape, v_add(z, half), live, hints);
            vec chance = v_mul(v_sub(low, high), v_set(b->height * b->sharp));
            vec gain = v_mul(v_add(low, high), v_set(b->height / 2));
            rate[v] = v_add(rate[v], chance);
            sold = v_fma(chance, mass[v], sold);
            paid = v_fma(v_fma(chance, delta[v], gain), mass[v], paid);
        }
        b->sold += lanes_sum(sold), b->paid += lanes_sum(paid);
    }
}

DK_INLINE KERNEL void add_to(double *row, vec a, double times)
{
    v_store(row, v_fma(a, v_set(times), v_load(row)));
}

DK_INLINE KERNEL void flow_block(const dk_move *move, const double *in, const double *before,
                                 double *after, size_t c, const int count)
{
    vec here[WIDE], delta[WIDE], mass[WIDE], rate[WIDE];
    DK_UNROLL
    for (int v = 0; v < count; v++)
        here[v] = v_load(in + c + 8 * v), mass[v] = v_load(before + c + 8 * v), rate[v] = v_set(0);
    move_costs(move, in, c, count, here, delta);
    for (dk_hinge *h = move->hinges, *end = h + move->hinge_count; h < end; h++) {
        vec sold = v_set(0), middle = v_set(0.5 + h->at * h->sharp), fall = v_set(-h->sharp);
        DK_UNROLL
        for (int v = 0; v < count; v++) {
            vec share = v_min(v_max(v_fma(delta[v], fall, middle), v_set(0)), v_set(1));
            rate[v] = v_fma(share, v_set(h->slope), rate[v]);
            sold = v_fma(share, mass[v], sold);
        }
        h->sold += lanes_sum(sold);
    }
    if (move->bend_count) {
        vec kept[3][WIDE]; /* copies, so that the hinges' loop keeps its registers */
        DK_UNROLL
        for (int v = 0; v < count; v++)
            kept[0][v] = delta[v], kept[1][v] = mass[v], kept[2][v] = rate[v];
        flow_bends(move, kept[0], kept[1], count, kept[2]);
        DK_UNROLL
        for (int v = 0; v < count; v++) rate[v] = kept[2][v];
    }
    DK_UNROLL
    for (int v = 0; v < count; v++)
        add_to(after + c + 8 * v, rate[v] = v_mul(rate[v], mass[v]), -1);
    double *there = after + c - move->back;
    DK_UNROLL
    for (int v = 0; v < count; v++) add_to(there + 8 * v, rate[v], 1 - move->blend);
    for (int v = 0; v < count && move->blend > 0; v++)
        add_to(there + 8 * v - 1, rate[v], move->blend);
}

static KERNEL void flow_step(const dk_move *moves, size_t count, const double *in,
                             const double *before, double *after, size_t from, size_t to)
{
    for (const dk_move *move = moves; move < moves + count; move++)
        for (size_t c = dk_larger(from, move->first); c < to; c += 8 * WIDE) {
            if (WIDE > 2 && to - c <= 16) flow_block(move, in, before, after, c, (WIDE + 1) / 2);
            else flow_block(move, in, before, after, c, WIDE);
        }
}
