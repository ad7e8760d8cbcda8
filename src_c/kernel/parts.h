/* Eight doubles as several registers. The including file defines `part`, `part_places`, LANES (the
 * doubles in a part), and for each v_ operation of steps.h but v_load_from, a p_ operation on
 * parts. The lanes of p_where go by the bits from `first` on. */
typedef struct {
    part p[8 / LANES];
} vec;

typedef struct {
    part_places p[8 / LANES];
} places;

#define EACH_PART                                                                                  \
    DK_UNROLL                                                                                      \
    for (int i = 0; i < 8 / LANES; i++)
#define OPERATION(name, parameters, expression)                                                    \
    DK_INLINE KERNEL vec name parameters                                                           \
    {                                                                                              \
        vec r;                                                                                     \
        EACH_PART                                                                                  \
            r.p[i] = expression;                                                                   \
        return r;                                                                                  \
    }

OPERATION(v_set, (double x), p_set(x))
OPERATION(v_load, (const double *from), p_load(from + LANES * i))
OPERATION(v_add, (vec a, vec b), p_add(a.p[i], b.p[i]))
OPERATION(v_sub, (vec a, vec b), p_sub(a.p[i], b.p[i]))
OPERATION(v_mul, (vec a, vec b), p_mul(a.p[i], b.p[i]))
OPERATION(v_div, (vec a, vec b), p_div(a.p[i], b.p[i]))
OPERATION(v_where, (unsigned bits, vec a, vec b), p_where(bits, LANES *i, a.p[i], b.p[i]))
OPERATION(v_min, (vec a, vec b), p_min(a.p[i], b.p[i]))
OPERATION(v_max, (vec a, vec b), p_max(a.p[i], b.p[i]))
OPERATION(v_fma, (vec a, vec b, vec c), p_fma(a.p[i], b.p[i], c.p[i]))
OPERATION(v_pick, (const double *window, places at), p_pick(window, at.p[i]))

DK_INLINE KERNEL unsigned v_less(vec a, vec b)
{
    unsigned bits = 0;
    EACH_PART
        bits |= p_less(a.p[i], b.p[i]) << LANES * i;
    return bits;
}

DK_INLINE KERNEL unsigned v_places(vec whole, int64_t first, places *at)
{
    unsigned bits = 0;
    EACH_PART
        bits |= p_places(whole.p[i], first, at->p + i) << LANES * i;
    return bits;
}

DK_INLINE KERNEL places v_rank(const double *sorted, vec x)
{
    places at;
    EACH_PART
        at.p[i] = p_rank(sorted, x.p[i]);
    return at;
}

DK_INLINE KERNEL void v_store(double *to, vec a)
{
    EACH_PART
        p_store(to + LANES * i, a.p[i]);
}

DK_INLINE KERNEL vec v_load_from(const double *row, size_t first)
{
    static const double steps[16] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7};
    places at;
    vec whole = v_add(v_load(steps + 8 - first), v_set(DK_ROUNDER));
    unsigned later = v_places(whole, DK_ROUNDER_BITS, &at);
    vec low = v_pick(row, at);
    if (WINDOW == 8) return low;
    v_places(whole, DK_ROUNDER_BITS + WINDOW, &at);
    return v_where(later, v_pick(row + WINDOW, at), low);
}
