#include "tables/curve.h"

const double dk_nodes[DK_ORDER] = {-1.0,
                                   -0.90096886790241912624,
                                   -0.62348980185873353053,
                                   -0.22252093395631440429,
                                   0.22252093395631440429,
                                   0.62348980185873353053,
                                   0.90096886790241912624,
                                   1.0};

dk_piece dk_curve_piece(const double *curve, size_t index)
{
    size_t n = dk_curve_size(curve);
    const double *p = curve + 1 + index;
    dk_piece piece = {p[DK_UPPER * n], p[DK_ORIGIN * n], p[DK_INVERSE * n], {0}};
    for (size_t d = 0; d < DK_ORDER; d++) piece.coef[d] = p[(DK_COEF + d) * n];
    return piece;
}

void dk_piece_derivatives(const dk_piece *piece, double x, double out[3])
{
    double t = (x - piece->origin) * piece->inverse, value = 0, slope = 0, bend = 0;
    for (int d = DK_ORDER - 1; d >= 0; d--) {
        bend = bend * t + slope;
        slope = slope * t + value;
        value = value * t + piece->coef[d];
    }
    out[0] = value;
    out[1] = slope * piece->inverse;
    out[2] = 2 * bend * piece->inverse * piece->inverse;
}

dk_piece dk_line(double upper, double origin, double value, double slope)
{
    dk_piece piece = {upper, origin, slope, {value, 1}};
    return piece;
}

void dk_interpolate(const double y[DK_ORDER], double coef[DK_ORDER])
{
    /* Divided differences, then Newton's form multiplied out. A constant comes out exactly. */
    double c[DK_ORDER];
    memcpy(c, y, sizeof c);
    DK_UNROLL
    for (int k = 1; k < DK_ORDER; k++) {
        DK_UNROLL
        for (int i = DK_ORDER - 1; i >= k; i--)
            c[i] = (c[i] - c[i - 1]) * (1 / (dk_nodes[i] - dk_nodes[i - k]));
    }
    DK_UNROLL
    for (int k = DK_ORDER - 2; k >= 0; k--) {
        DK_UNROLL
        for (int i = k; i < DK_ORDER - 1; i++) c[i] -= dk_nodes[k] * c[i + 1];
    }
    memcpy(coef, c, sizeof c);
}

void dk_curve_pack(const dk_piece *pieces, size_t count, dk_buffer *out)
{
    size_t n = count < DK_ORDER ? DK_ORDER : count;
    double *curve = dk_extend(out, 1 + DK_CURVE_ROWS * n, sizeof(double));
    if (!curve) return;
    curve[0] = (double)n;
    for (size_t i = 0; i < n; i++) {
        const dk_piece *piece = pieces + dk_fewer(i, count - 1);
        double *p = curve + 1 + i;
        p[DK_UPPER * n] = i + 1 < count ? piece->upper : DK_INF;
        p[DK_ORIGIN * n] = piece->origin;
        p[DK_INVERSE * n] = piece->inverse;
        for (size_t d = 0; d < DK_ORDER; d++) p[(DK_COEF + d) * n] = piece->coef[d];
    }
}

double dk_curve_invert(const double *curve, double y)
{
    const double *upper = curve + 1;
    size_t lo = 0, hi = dk_curve_find(curve, DK_INF);
    if (hi == 0) return DK_NAN;
    for (hi--; lo < hi;) {
        size_t middle = (lo + hi) / 2;
        if (dk_curve_in(curve, middle, upper[middle]) <= y) hi = middle;
        else lo = middle + 1;
    }
    if (lo == 0) return upper[0];
    dk_piece piece = dk_curve_piece(curve, lo);
    double a = upper[lo - 1], b = upper[lo], x = (a + b) / 2, f[3];
    if (dk_piece_at(&piece, a) <= y) return a;
    for (int step = 0; step < 100; step++) {
        dk_piece_derivatives(&piece, x, f);
        if (f[0] <= y) b = x;
        else a = x;
        double next = x - (f[0] - y) / f[1];
        if (!(next >= a && next <= b)) next = (a + b) / 2;
        if (fabs(next - x) <= 1e-14 * fabs(x)) return next;
        x = next;
    }
    return x;
}

int dk_curve_valid(const double *table, size_t size, double offset)
{
    if (size == 0 || !dk_is_count(offset, 0, size - 1)) return 0;
    size_t at = dk_count(offset);
    return dk_is_count(table[at], DK_ORDER, (size - at - 1) / DK_CURVE_ROWS);
}
