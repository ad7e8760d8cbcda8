/* A curve and its derivatives at eight points. Neighbouring states are mostly on one piece, whose
 * coefficients then serve every lane. */

/* y[k] is the k-th derivative over k!, for k up to `order`. */
DK_INLINE KERNEL void v_piece(const double *curve, size_t piece, vec x, const int order, vec *y)
{
    size_t n = dk_curve_size(curve);
    const double *p = curve + 1 + piece;
    double inverse = p[DK_INVERSE * n], stretch = 1;
    vec t = v_mul(v_sub(x, v_set(p[DK_ORIGIN * n])), v_set(inverse)), c[DK_ORDER];
    DK_UNROLL
    for (size_t d = 0; d < DK_ORDER; d++) c[d] = v_set(p[(DK_COEF + d) * n]);
    if (!order) {
        vec t2 = v_mul(t, t), low = v_fma(v_fma(c[3], t, c[2]), t2, v_fma(c[1], t, c[0]));
        y[0] = v_fma(v_fma(v_fma(c[7], t, c[6]), t2, v_fma(c[5], t, c[4])), v_mul(t2, t2), low);
        return;
    }
    DK_UNROLL
    for (int k = 0; k <= order; k++, stretch *= inverse) {
        DK_UNROLL
        for (int d = DK_ORDER - 2; d >= k; d--) c[d] = v_fma(c[d + 1], t, c[d]);
        y[k] = k ? v_mul(c[k], v_set(stretch)) : c[0];
    }
}

/* The lanes in which x is on a piece. */
DK_INLINE KERNEL unsigned v_on_piece(const double *curve, size_t piece, vec x)
{
    return ~v_less(v_set(curve[1 + piece]), x) & (piece ? v_less(v_set(curve[piece]), x) : 0xFF);
}

/* The lanes that are not `live` get 0. `*hint` remembers a piece between calls. */
DK_INLINE KERNEL void v_derivatives(const double *curve, vec x, unsigned live, int *hint,
                                    const int order, vec *y)
{
    double at[8];
    size_t piece = (size_t)*hint;
    DK_UNROLL
    for (int k = 0; k <= order; k++) y[k] = v_set(0);
    v_store(at, x);
    while (live) {
        unsigned on = v_on_piece(curve, piece, x) & live;
        if (!on) {
            piece = dk_curve_find_near(curve, at[dk_lowest_bit(live)], piece);
            on = (v_on_piece(curve, piece, x) & live) | (live & (0 - live));
        }
        vec here[4];
        v_piece(curve, piece, x, order, here);
        DK_UNROLL
        for (int k = 0; k <= order; k++) y[k] = v_where(on, here[k], y[k]);
        live &= ~on;
    }
    *hint = (int)piece;
}

static KERNEL vec v_curve(const double *curve, vec x, unsigned live, int *hint)
{
    vec y;
    v_derivatives(curve, x, live, hint, 0, &y);
    return y;
}

#ifndef HAS_LOOKUP
static KERNEL void v_curves(const dk_lookup *lookups, size_t count, vec *x)
{
    for (size_t i = 0; i < count; i++)
        x[i] = v_curve(lookups[i].curve, x[i], lookups[i].live, lookups[i].hint);
}

DK_INLINE KERNEL int v_even(const dk_even *even, vec *x, unsigned live)
{
    double s[8], y[8] = {0};
    v_store(s, v_fma(*x, v_set(even->slope), v_set(even->offset)));
    DK_UNROLL
    for (int i = 0; i < 8; i++) {
        if (!(live >> i & 1)) continue;
        if (!(s[i] >= -0.5 && s[i] < DK_EVEN_PIECES - 0.5)) return 0;
        int piece = (int)(s[i] + 0.5) % DK_EVEN_PIECES;
        y[i] = dk_polynomial(&even->coef[0][0] + piece, DK_EVEN_PIECES, s[i] - piece);
    }
    *x = v_load(y);
    return 1;
}

/* row[0], row[1], ... in the lanes from `first` on. */
DK_INLINE KERNEL vec v_load_from(const double *row, size_t first)
{
    double lanes[8] = {0};
    for (size_t i = first; i < 8; i++) lanes[i] = row[i - first];
    return v_load(lanes);
}
#endif
