/* The gain step of plan/period.h. */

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

DK_INLINE KERNEL void fetch(const double *line)
{
    DK_UNROLL
    for (int v = 0; v < WIDE; v++) DK_PREFETCH(line + 8 * v, 2);
}

/* A hinge is slope * (at - min(at, Delta)), which takes two operations. */
DK_INLINE KERNEL void add_hinge(double at, double slope, const vec *delta, vec *cost)
{
    DK_UNROLL
    for (int v = 0; v < WIDE; v++)
        cost[v] = v_fma(v_min(delta[v], v_set(at)), v_set(slope), cost[v]);
}

/* Over a long run of states, the moves that fit them all and have a few hinges are set apart by
 * how many, for loops with no test in them. */
enum { FEW_HINGES = 3, MOST_SORTED = 64, LONG_RUN = 64 };

typedef struct {
    size_t back;
    double at[FEW_HINGES], slope[FEW_HINGES];
} plain_move;

typedef struct {
    plain_move plain[FEW_HINGES][MOST_SORTED];
    size_t counts[FEW_HINGES];
    double most; /* of the plain moves */
    const dk_move *others;
    size_t other_count;
    dk_move room[MOST_SORTED];
} sorted_moves;

static void sort_moves(const dk_move *moves, size_t count, size_t from, size_t to, sorted_moves *s)
{
    memset(s->counts, 0, sizeof s->counts);
    s->most = 0, s->others = moves, s->other_count = count;
    if (!from || to - from < LONG_RUN || count > MOST_SORTED) return;
    s->others = s->room, s->other_count = 0;
    for (const dk_move *move = moves; move < moves + count; move++) {
        size_t hinges = move->hinge_count;
        if (!hinges || move->first >= to) continue;
        if (move->clear > from || move->blend > 0 || hinges > FEW_HINGES) {
            s->room[s->other_count++] = *move;
            continue;
        }
        plain_move *plain = s->plain[hinges - 1] + s->counts[hinges - 1]++;
        plain->back = move->back, s->most += move->most;
        for (size_t h = 0; h < hinges; h++)
            plain->at[h] = move->hinges[h].at, plain->slope[h] = move->hinges[h].slope;
    }
}

DK_INLINE KERNEL void add_plain(const sorted_moves *s, const int hinges, const double *in,
                                const vec *here, vec *cost)
{
    const plain_move *move = s->plain[hinges - 1], *end = move + s->counts[hinges - 1];
    for (; move < end; move++) {
        const double *there = in - move->back;
        vec delta[WIDE];
        DK_IN_REGISTER(there);
        DK_UNROLL
        for (int v = 1; v <= WIDE; v++) DK_PREFETCH(there + 8 * (WIDE + v), 3);
        DK_UNROLL
        for (int v = 0; v < WIDE; v++) delta[v] = v_sub(here[v], v_load(there + 8 * v));
        DK_UNROLL
        for (int h = 0; h < hinges; h++) add_hinge(move->at[h], move->slope[h], delta, cost);
    }
}

static KERNEL void add_hinges(const dk_move *moves, size_t count, const double *in, double *out,
                              dk_strip strip)
{
    sorted_moves s;
    sort_moves(moves, count, strip.from, strip.to, &s);
    for (size_t c = strip.from; c < strip.to; c += 8 * WIDE) {
        if (strip.fetch_count) fetch(out + c + strip.fetched[0]);
        for (size_t k = 0; k < strip.fetch_count; k++) fetch(in + c + strip.fetched[k]);
        vec here[WIDE], delta[WIDE], cost[WIDE];
        double most = s.most, last[8 * WIDE];
        DK_UNROLL
        for (int v = 0; v < WIDE; v++) here[v] = v_load(in + c + 8 * v), cost[v] = v_set(0);
        add_plain(&s, 1, in + c, here, cost);
        add_plain(&s, 2, in + c, here, cost);
        add_plain(&s, 3, in + c, here, cost);
        for (const dk_move *move = s.others; move < s.others + s.other_count; move++) {
            if (!move->hinge_count || move->first >= c + 8 * WIDE) continue;
            move_costs(move, in, c, WIDE, here, delta);
            most += move->most;
            for (const dk_hinge *h = move->hinges, *end = h + move->hinge_count; h < end; h++)
                add_hinge(h->at, h->slope, delta, cost);
        }
        double *result = c + 8 * WIDE <= strip.to ? out + c : last;
        DK_UNROLL
        for (int v = 0; v < WIDE; v++)
            v_store(result + 8 * v, v_add(here[v], v_sub(v_set(most), cost[v])));
        if (result == last) memcpy(out + c, last, (strip.to - c) * sizeof *last);
    }
}

static KERNEL void gain_step(const dk_move *moves, size_t count, const double *in, double *out,
                             dk_strip strip)
{
    /* Near 0 ever more moves fit, so they are sorted again at each doubling. */
    for (dk_strip run = strip; run.from < strip.to; run.from = run.to) {
        run.to = dk_larger(2 * run.from, LONG_RUN);
        if (run.to + LONG_RUN > strip.to) run.to = strip.to;
        add_hinges(moves, count, in, out, run);
    }
    size_t bends = 0;
    for (size_t m = 0; m < count; m++) bends += moves[m].bend_count;
    if (bends) add_bends(moves, count, in, out, strip.from, strip.to);
}
