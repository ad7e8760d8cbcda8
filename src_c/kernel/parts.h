/* Eight doubles as several registers. The including file defines `part`, LANES (the doubles in
 * one), KERNEL, and p_set, p_load, p_store, p_add, p_sub, p_mul, p_div, p_fma, p_min,
 * p_max, p_less, and p_where, whose lanes go by the bits from `first` on. */
typedef struct {
    part p[8 / LANES];
} vec;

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

DK_INLINE KERNEL unsigned v_less(vec a, vec b)
{
    unsigned bits = 0;
    EACH_PART
        bits |= p_less(a.p[i], b.p[i]) << LANES * i;
    return bits;
}

DK_INLINE KERNEL void v_store(double *to, vec a)
{
    EACH_PART
        p_store(to + LANES * i, a.p[i]);
}
