/* Curves: piecewise polynomials of degree 7, the form in which every function is tabulated.
 *
 * Piece i covers (upper[i-1], upper[i]] and is a polynomial in t = (x - origin) * inverse. The
 * first and last pieces reach to infinity. Closing pieces on the right makes P(v >= p) count an
 * atom at p, and makes the lower of two equally good prices win.
 *
 * A packed curve is one array: n, then n uppers, n origins, n inverses, and n of each coefficient.
 * The last piece is repeated until n >= 8, so that a vector can hold eight neighbouring pieces. */
#ifndef DK_CURVE_H
#define DK_CURVE_H

#include "base/support.h"

enum { DK_ORDER = 8 };
enum { DK_UPPER, DK_ORIGIN, DK_INVERSE, DK_COEF, DK_CURVE_ROWS = DK_COEF + DK_ORDER };

typedef struct {
    double upper, origin, inverse, coef[DK_ORDER];
} dk_piece;

/* The Chebyshev-Lobatto points of [-1, 1], increasing. */
extern const double dk_nodes[DK_ORDER];

/* Estrin's scheme: three multiply-adds deep, where Horner's is seven. */
static inline double dk_polynomial(const double *c, size_t stride, double t)
{
    double t2 = t * t;
    double low = (c[0] + c[stride] * t) + (c[2 * stride] + c[3 * stride] * t) * t2;
    double high = (c[4 * stride] + c[5 * stride] * t) + (c[6 * stride] + c[7 * stride] * t) * t2;
    return low + high * t2 * t2;
}

static inline double dk_piece_at(const dk_piece *piece, double x)
{
    return dk_polynomial(piece->coef, 1, (x - piece->origin) * piece->inverse);
}

static inline size_t dk_curve_size(const double *curve) { return dk_count(curve[0]); }

static inline size_t dk_curve_find(const double *curve, double x)
{
    return dk_search(curve + 1, dk_curve_size(curve), x);
}

/* The same, quickly if x is in or beside the piece `near`. */
static inline size_t dk_curve_find_near(const double *curve, double x, size_t near)
{
    const double *upper = curve + 1;
    size_t n = dk_curve_size(curve);
    near += (size_t)(near + 1 < n && x > upper[near]);
    near -= (size_t)(near && near < n && x <= upper[near - 1]);
    if (near < n && x <= upper[near] && (near == 0 || x > upper[near - 1])) return near;
    return dk_search(upper, n, x);
}

static inline double dk_curve_in(const double *curve, size_t piece, double x)
{
    size_t n = dk_curve_size(curve);
    const double *p = curve + 1 + piece;
    return dk_polynomial(p + DK_COEF * n, n, (x - p[DK_ORIGIN * n]) * p[DK_INVERSE * n]);
}

static inline double dk_curve_at(const double *curve, double x)
{
    return dk_curve_in(curve, dk_curve_find(curve, x), x);
}

dk_piece dk_curve_piece(const double *curve, size_t index);

/* The value and its first two derivatives. */
void dk_piece_derivatives(const dk_piece *piece, double x, double out[3]);

/* The line through (origin, value), as a piece that ends at `upper`. */
dk_piece dk_line(double upper, double origin, double value, double slope);

/* The polynomial in t that takes the values y at dk_nodes. */
void dk_interpolate(const double y[DK_ORDER], double coef[DK_ORDER]);

/* Append the packed form of `count` >= 1 pieces to a buffer of doubles. */
void dk_curve_pack(const dk_piece *pieces, size_t count, dk_buffer *out);

/* The least x at which a falling curve is at most y, within its finite pieces. */
double dk_curve_invert(const double *curve, double y);

/* Whether table[offset] starts a curve that is safe to read. */
int dk_curve_valid(const double *table, size_t size, double offset);

#endif
