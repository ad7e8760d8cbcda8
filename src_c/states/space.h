/* The states of capacity, and how a row of values R(., k) is held over them.
 *
 * On a lattice a row holds R at 0, unit, 2 unit, ... On a grid it holds a polynomial of degree 7
 * for each element. Elements need not meet, so R may kink or jump at their edges. A grid has a unit
 * too when it stands in for a lattice that is too fine to sweep. Capacity above `top` cannot bind.
 *
 * A space is one array: a header, the elements' uppers, origins and inverses, and the cuts. */
#ifndef DK_SPACE_H
#define DK_SPACE_H

#include "tables/curve.h"

enum {
    DK_SPACE_SIZE,
    DK_SPACE_UNIT,
    DK_SPACE_TOP,
    DK_SPACE_ELEMENTS, /* 0 for a lattice */
    DK_SPACE_POINTS,   /* Gauss points for a stretch of weights; 0 takes every listed weight */
    DK_SPACE_CUTS,     /* how many weights there are at which to cut the quadrature */
    DK_SPACE_HEADER
};

typedef struct {
    double unit, per_unit, top;
    size_t elements, points, cut_count;
    size_t width; /* the length of a row, a multiple of 8 */
    const double *upper, *origin, *inverse, *cuts;
} dk_space;

typedef struct {
    size_t upper, origin, inverse, cuts, end;
} dk_space_parts;

dk_space_parts dk_space_layout(const double *header);
dk_space dk_space_view(const double *table);

/* How far a weight may exceed the capacity left and still fit: the rounding of the weight itself,
 * and of the subtractions from the `opening` capacity. */
static inline double dk_slack(double weight, double opening)
{
    return 1e-10 * weight + dk_min(1e-12 * opening, 1e-6 * weight);
}

static inline size_t dk_space_index(const dk_space *space, double capacity)
{
    return dk_count(dk_clamp(capacity, 0, space->top) * space->per_unit + 0.5);
}

/* The state that stands for a capacity: the lattice point at or below it. */
static inline double dk_space_state(const dk_space *space, double capacity)
{
    if (!(space->unit > 0 && capacity < 2 * space->top)) return capacity;
    return (double)(int64_t)(capacity * space->per_unit) * space->unit;
}

/* Where a state is in a row, and on a grid where it is in its element. */
typedef struct {
    size_t at;
    double t;
} dk_place;

static inline dk_place dk_space_place(const dk_space *space, double state)
{
    if (!space->elements) return (dk_place){dk_space_index(space, state), 0};
    state = dk_clamp(state, 0, space->top);
    size_t e = dk_search(space->upper, space->elements, state);
    return (dk_place){DK_ORDER * e, (state - space->origin[e]) * space->inverse[e]};
}

/* The values of a row at many states, quickly if they increase. */
void dk_space_values(const dk_space *space, const double *row, const double *states, size_t count,
                     double *values);

static inline double dk_space_read(const dk_space *space, const double *row, dk_place place)
{
    return space->elements ? dk_polynomial(row + place.at, 1, place.t) : row[place.at];
}

static inline double dk_space_value(const dk_space *space, const double *row, double state)
{
    return dk_space_read(space, row, dk_space_place(space, state));
}

/* (R(c) - R(c - w)) / w, given the places of c and c - w, and a row's numbers from each on. */
double dk_space_slope(const dk_space *space, const double *const numbers[2],
                      const dk_place places[2], double state, double weight);

/* Whether table[offset] starts a space that is safe to read. */
int dk_space_valid(const double *table, size_t size, double offset);

#endif
