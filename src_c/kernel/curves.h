/* A curve and its derivatives at eight points.
 *
 * Neighbouring states lie on a few neighbouring pieces: a window. A register holds one coefficient
 * of all those, so that a permutation does the work of a gather. A hint remembers where the window
 * was last time. It may be any count, and changes no result. */

/* y[k] is the k-th derivative in t over k!, for k up to `order`. Coefficients are `stride` apart.
 */
DK_INLINE KERNEL void v_pieces(const double *coef, size_t stride, places at, vec t, const int order,
                               vec *y)
{
#define COEF(d) v_pick(coef + (size_t)(d) * stride, at)
    DK_UNROLL
    for (int k = 0; k <= order; k++) y[k] = COEF(DK_ORDER - 1);
    DK_UNROLL
    for (int d = DK_ORDER - 2; d >= 0; d--) {
        y[0] = v_fma(y[0], t, COEF(d));
        DK_UNROLL
        for (int k = 1; k <= order; k++)
            if (d >= k) y[k] = v_fma(y[k], t, y[k - 1]);
    }
#undef COEF
}

/* The live lane with the least x. */
DK_INLINE KERNEL int least_lane(const double *x, unsigned live)
{
    int least = dk_lowest_bit(live);
    for (int i = least + 1; i < 8; i++) least = live >> i & 1 && x[i] < x[least] ? i : least;
    return least;
}

/* The lanes in which x is on the window that starts at piece `base`. */
DK_INLINE KERNEL unsigned v_in_window(const double *curve, size_t base, vec x)
{
    return ~v_less(v_set(curve[base + WINDOW]), x) & (base ? v_less(v_set(curve[base]), x) : 0xFF);
}

/* The first piece of a window for the least of the live lanes, and in `*in` those that it holds. */
static KERNEL size_t find_window(const double *curve, vec x, unsigned live, size_t near,
                                 unsigned *in)
{
    double at[8];
    v_store(at, x);
    int lane = least_lane(at, live);
    size_t piece = dk_curve_find_near(curve, at[lane], near);
    size_t base = dk_fewer(piece - (piece > 0), dk_curve_size(curve) - WINDOW);
    *in = (v_in_window(curve, base, x) & live) | 1u << lane;
    return base;
}

DK_INLINE KERNEL void v_window(const double *curve, size_t base, vec x, const int order, vec *y)
{
    size_t n = dk_curve_size(curve);
    const double *window = curve + 1 + base;
    places at = v_rank(window, x);
    vec inverse = v_pick(window + DK_INVERSE * n, at), stretch = inverse;
    vec t = v_mul(v_sub(x, v_pick(window + DK_ORIGIN * n, at)), inverse);
    v_pieces(window + DK_COEF * n, n, at, t, order, y);
    DK_UNROLL
    for (int k = 1; k <= order; k++, stretch = v_mul(stretch, inverse)) y[k] = v_mul(y[k], stretch);
}

/* y[k] is the k-th derivative over k!, for k up to `order`. Lanes that are not `live` get 0. */
DK_INLINE KERNEL void v_derivatives(const double *curve, vec x, unsigned live, int *hint,
                                    const int order, vec *y)
{
    size_t base = dk_fewer((size_t)*hint, dk_curve_size(curve) - WINDOW);
    unsigned in = v_in_window(curve, base, x) & live;
    DK_UNROLL
    for (int k = 0; k <= order; k++) y[k] = v_set(0);
    if (in != live) *hint = (int)(base = find_window(curve, x, live, base + 1, &in));
    for (;;) {
        vec here[4];
        v_window(curve, base, x, order, here);
        DK_UNROLL
        for (int k = 0; k <= order; k++) y[k] = v_where(in, here[k], y[k]);
        if (!(live &= ~in)) return;
        base = find_window(curve, x, live, base + WINDOW, &in);
    }
}

static KERNEL vec v_curve(const double *curve, vec x, unsigned live, int *hint)
{
    vec y;
    v_derivatives(curve, x, live, hint, 0, &y);
    return y;
}

/* Lanes that no one window of even pieces holds. Those past the last are read from the curve. */
static KERNEL vec even_apart(const dk_even *even, vec x, unsigned live, int *hint)
{
    vec s = v_fma(x, v_set(even->slope), v_set(even->offset)), whole = v_add(s, v_set(DK_ROUNDER));
    vec piece = v_sub(whole, v_set(DK_ROUNDER)), y = v_set(0);
    unsigned left = live & v_less(v_set(-1), piece) & v_less(piece, v_set(even->count));
    double pieces[8];
    v_store(pieces, piece);
    if (left != live) y = v_curve(even->curve, x, live & ~left, hint + 1);
    for (unsigned all = left; left;) {
        int base = (int)pieces[least_lane(pieces, left)];
        places at;
        /* Start on a cache line, or else leave room for bid prices to fall, if no lane is lost. */
        if (!(v_places(whole, DK_ROUNDER_BITS + base - base % WINDOW, &at) & left))
            base -= base % WINDOW;
        else if (base && !(v_places(whole, DK_ROUNDER_BITS + base - 1, &at) & left)) base--;
        if (base > even->count - WINDOW) base = even->count - WINDOW;
        if (left == all) *hint = base;
        unsigned in = left & ~v_places(whole, DK_ROUNDER_BITS + base, &at);
        vec here;
        v_pieces(even->coef[0] + base, DK_EVEN_PIECES, at, v_sub(s, piece), 0, &here);
        y = v_where(in, here, y);
        left &= ~in;
    }
    return y;
}

/* The same as v_curve, to the plan's tolerance, with two hints of this curve's own. Lanes that are
 * not `live` get some finite number. */
DK_INLINE KERNEL vec v_even(const dk_even *even, vec x, unsigned live, int *hints)
{
    vec s = v_fma(x, v_set(even->slope), v_set(even->offset)), whole = v_add(s, v_set(DK_ROUNDER));
    places at;
    if (v_places(whole, DK_ROUNDER_BITS + *hints, &at) & live)
        return even_apart(even, x, live, hints);
    v_pieces(even->coef[0] + *hints, DK_EVEN_PIECES, at, v_sub(s, v_sub(whole, v_set(DK_ROUNDER))),
             0, &x);
    return x;
}

/* Curves are read in batches, as several short loops overlap better than a long one. */
enum { BATCH = 28 };

typedef struct {
    const double *curve;
    unsigned live;
} lookup;

static KERNEL void look_up_each(const dk_even *even, const lookup *asked, size_t count, int *hints,
                                vec *x)
{
    for (size_t i = 0; i < count; i++, hints += 2)
        if (asked[i].curve == even->curve) x[i] = v_even(even, x[i], asked[i].live, hints);
        else v_derivatives(asked[i].curve, x[i], asked[i].live, hints, 0, x + i);
}

/* Replace each x as v_even or v_curve would, with a pair of hints for each. One look-up is a long
 * chain of operations, so several go in step. */
DK_INLINE KERNEL void look_up(const dk_even *even, const lookup *asked, size_t count, int *hints,
                              vec *x)
{
    vec slope = v_set(even->slope), offset = v_set(even->offset), rounder = v_set(DK_ROUNDER);
    for (; count >= TOGETHER; count -= TOGETHER) {
        vec t[TOGETHER], y[TOGETHER];
        places at[TOGETHER];
        unsigned apart = 0;
        DK_UNROLL
        for (int i = 0; i < TOGETHER; i++) {
            vec s = v_fma(x[i], slope, offset), whole = v_add(s, rounder);
            apart |= v_places(whole, DK_ROUNDER_BITS + hints[2 * i], at + i) & asked[i].live;
            apart |= asked[i].curve != even->curve;
            t[i] = v_sub(s, v_sub(whole, rounder));
        }
        if (apart) {
            look_up_each(even, asked, TOGETHER, hints, x);
        } else {
            DK_UNROLL
            for (int d = DK_ORDER - 1; d >= 0; d--) {
                DK_UNROLL
                for (int i = 0; i < TOGETHER; i++) {
                    vec coef = v_pick(even->coef[d] + hints[2 * i], at[i]);
                    y[i] = d == DK_ORDER - 1 ? coef : v_fma(y[i], t[i], coef);
                }
            }
            DK_UNROLL
            for (int i = 0; i < TOGETHER; i++) x[i] = y[i];
        }
        asked += TOGETHER, hints += 2 * TOGETHER, x += TOGETHER;
    }
    if (count) look_up_each(even, asked, count, hints, x);
}
