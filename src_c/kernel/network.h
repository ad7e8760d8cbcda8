/* The steps of plan/period.h. */

/* How many vectors of values, differences and sums fit in registers together. */
#define WIDE (BLOCK < DK_SPAN / 8 ? BLOCK : DK_SPAN / 8)

/* What a sale costs at `count` vectors of states from c on. */
DK_INLINE KERNEL void move_costs(const dk_move *move, const double *in, size_t c, const int count,
                                 const vec *here, vec *delta)
{
    const double *there = in + c - move->back;
    DK_UNROLL
    for (int v = 0; v < count; v++) delta[v] = v_sub(here[v], v_load(there + 8 * v));
    if (move->blend > 0) {
        DK_UNROLL
        for (int v = 0; v < count; v++)
            delta[v] = v_fma(v_sub(v_load(there + 8 * v), v_load(there + 8 * v - 1)),
                             v_set(move->blend), delta[v]);
    }
    if (c < move->clear) {
        const double *wall = move->wall + (c + DK_SPAN - move->first);
        DK_UNROLL
        for (int v = 0; v < count; v++) delta[v] = v_max(delta[v], v_load(wall + 8 * v));
    }
}

/* A shape at z, with two hints of its own. Lanes that are not `live`, whose z is huge, get 0. */
DK_INLINE KERNEL vec v_shape(const dk_shape *shape, vec z, unsigned live, int *hints)
{
    vec within = v_max(z, v_set(shape->floor));
    vec y = shape->even.curve ? v_even(&shape->even, within, live, hints)
                              : v_curve(shape->curve, within, live, hints);
    if (live != 0xFF) y = v_where(live, y, v_set(0));
    return v_fma(v_sub(within, z), v_set(shape->chance), y);
}

static KERNEL void add_bends(const dk_move *moves, size_t count, const double *in, double *out,
                             size_t from, size_t to)
{
    vec gain[DK_STRIP / 8], delta[DK_STRIP / 8];
    unsigned live[DK_STRIP / 8];
    size_t end = (to - from + 7) / 8;
    int hints[DK_STRIP / 8][2];
    const dk_shape *shape = NULL;
    for (size_t v = 0; v < end; v++) gain[v] = v_set(0);
    for (const dk_move *move = moves; move < moves + count; move++) {
        if (!move->bend_count || move->first >= to) continue;
        size_t start = move->first > from ? (move->first - from) / 8 : 0;
        for (size_t v = start; v < end; v++) {
            vec here = v_load(in + from + 8 * v);
            move_costs(move, in, from + 8 * v, 1, &here, delta + v);
            live[v] = v_less(delta[v], v_set(DK_WALL));
        }
        live[end - 1] &= 0xFFu >> (8 * end - (to - from));
        for (const dk_bend *b = move->bends; b < move->bends + move->bend_count; b++) {
            if (b->shape != shape) memset(hints, 0, end * sizeof *hints), shape = b->shape;
            vec slope = v_set(b->slope), offset = v_set(b->offset), height = v_set(b->height);
            for (size_t v = start; v < end; v++)
                gain[v] = v_fma(v_shape(shape, v_fma(delta[v], slope, offset), live[v], hints[v]),
                                height, gain[v]);
        }
    }
    double sums[DK_STRIP];
    for (size_t v = 0; v < end; v++) v_store(sums + 8 * v, gain[v]);
    for (size_t c = from; c < to; c++) out[c] += sums[c - from];
}

/* A hinge is slope * (at - min(at, Delta)), which takes two operations. */
static KERNEL void gain_step(const dk_move *moves, size_t count, const double *in, double *out,
                             size_t from, size_t to)
{
    size_t bends = 0;
    for (size_t m = 0; m < count; m++) bends += moves[m].bend_count;
    for (size_t c = from; c < to; c += 8 * WIDE) {
        vec here[WIDE], delta[WIDE], cost[WIDE];
        double most = 0, last[8 * WIDE];
        DK_UNROLL
        for (int v = 0; v < WIDE; v++) here[v] = v_load(in + c + 8 * v), cost[v] = v_set(0);
        for (const dk_move *move = moves; move < moves + count; move++) {
            if (!move->hinge_count || move->first >= c + 8 * WIDE) continue;
            move_costs(move, in, c, WIDE, here, delta);
            most += move->most;
            for (const dk_hinge *h = move->hinges, *end = h + move->hinge_count; h < end; h++) {
                DK_UNROLL
                for (int v = 0; v < WIDE; v++)
                    cost[v] = v_fma(v_min(delta[v], v_set(h->at)), v_set(h->slope), cost[v]);
            }
        }
        double *result = c + 8 * WIDE <= to ? out + c : last;
        DK_UNROLL
        for (int v = 0; v < WIDE; v++)
            v_store(result + 8 * v, v_add(here[v], v_sub(v_set(most), cost[v])));
        if (result == last) memcpy(out + c, last, (to - c) * sizeof *last);
    }
    if (bends) add_bends(moves, count, in, out, from, to);
}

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
