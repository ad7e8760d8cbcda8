/* Sums of rows, for strides in time. */

static KERNEL void sum_rows(const double *const *rows, const double *shares, size_t count,
                            size_t width, double *out)
{
    for (size_t at = 0; at < width; at += 8) {
        vec sum = v_mul(v_load(rows[0] + at), v_set(shares[0]));
        for (size_t i = 1; i < count; i++) sum = v_fma(v_load(rows[i] + at), v_set(shares[i]), sum);
        v_store(out + at, sum);
    }
}
