/* The states of a network: an axis of evenly spaced capacities for each resource.
 *
 * A row holds the values at one time left. If the axes are joint, it has one for each point of
 * their product, and a resource's `place` is its stride. Otherwise each resource has values of its
 * own, which begin at its `place`, and the network's value is their sum. Capacity past an axis's
 * last point cannot bind.
 *
 * The axes are one array: a header, and then each resource's bid, unit, points, place and between.
 * The bid is the worth of a unit of capacity that the rows leave out. Where `between` is 1, sales
 * end between points, and values are interpolated along a line. Otherwise a size is rounded down to
 * whole units.
 *
 * Bids with no rows may leave a product tied between two prices. Then a switch for each product
 * follows: with more time left than that it posts the dearer, and then the cheaper. It is negative
 * for a product with no tie. */
#ifndef DK_AXES_H
#define DK_AXES_H

#include "base/support.h"

/* A sale that ends this near a point, in units of its axis, ends on it. */
#define DK_ON_POINT 1e-7

/* A tie is broken by moving the bid price by this share. */
#define DK_TIE_BREAK 1e-6

enum {
    DK_AXES_RESOURCES,
    DK_AXES_JOINT,
    DK_AXES_ROW, /* the length of a row; 0 if there are none, and the bids are all */
    DK_AXES_HEADER
};

typedef struct {
    size_t bid, unit, points, place, between, end;
} dk_axes_parts;

typedef struct {
    const double *bid, *unit, *points, *place, *between;
    size_t row;
    int joint;
} dk_axes;

dk_axes_parts dk_axes_layout(const double *header);
dk_axes dk_axes_view(const double *table);

/* Whether a table is safe to read, and leads to no place outside a row. */
int dk_axes_valid(const double *table, size_t size, size_t resources, size_t products);

#endif
