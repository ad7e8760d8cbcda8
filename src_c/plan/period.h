/* One period of a network's recursion, on one line of states, laid out for speed:
 *
 *     V(c, k) = V(c, k-1) + the sum over moves s that fit of gain_s(V(c, k-1) - V(c - s, k-1)).
 *
 * A move is all the requests that take the same capacity. Its gain is a sum of hinges, which fares,
 * atoms and ladders give, and of bends, which are read from curves. */
#ifndef DK_PERIOD_H
#define DK_PERIOD_H

#include "plan/even.h"

/* The kernel does at most DK_SPAN states at once, and at most DK_STRIP in a call. It reads, but
 * does not use, DK_MARGIN finite numbers before and after the states. */
enum { DK_SPAN = 32, DK_STRIP = 1024, DK_MARGIN = DK_SPAN + 8 };

/* The cost of a sale that does not fit. */
#define DK_WALL 1e150

/* A gain curve. Below `floor` it is a line that falls at the rate `chance`. */
typedef struct {
    const double *curve;
    double floor, chance;
    size_t first_kink, kinks; /* if it is a few lines, their kinks in its plan's list */
    int lined;
    dk_even even;
} dk_shape;

/* The gain slope * max(0, at - Delta). A flow takes the chance of a sale to fall from `slope` to 0
 * over a width of 1 / sharp, and notes the share `sold` of it that the states' chances leave. */
typedef struct {
    double at, slope, sharp, sold;
    const void *owner; /* for whoever laid it out */
} dk_hinge;

/* The gain height * shape(slope * Delta + offset). A flow takes its derivative over a width of
 * 1 / sharp, and notes the chance of a sale and the mean payment. */
typedef struct {
    const dk_shape *shape;
    double height, slope, offset, sharp, sold, paid;
    const void *owner;
} dk_bend;

typedef struct {
    size_t back;  /* how far back in the row a sale leads, */
    double blend; /* or with this chance one further */
    /* Along the line it fits nowhere before `first`, and everywhere from `clear` on. Between them,
     * wall[c + DK_SPAN - first] is DK_WALL where it does not fit, and -DK_WALL where it does. */
    size_t first, clear;
    const double *wall;
    dk_hinge *hinges;
    dk_bend *bends;
    size_t hinge_count, bend_count;
    uint64_t steps; /* where axes are joint, what it takes of each, as dk_sheets packs that */
    double most;    /* the sum of slope * at over its hinges */
} dk_move;

/* Compute out[c] from `in`, for c from `from` to `to`. Meanwhile in[c + fetched[k]] is brought into
 * the cache for the next call, and out[c + fetched[0]] too. */
typedef struct {
    size_t from, to;
    const ptrdiff_t *fetched;
    size_t fetch_count;
} dk_strip;

typedef void (*dk_gain_step)(const dk_move *moves, size_t count, const double *in, double *out,
                             dk_strip strip);

/* Add to `after` what the period's sales change in the states' chances, `before`, which are 0
 * outside `from` to `to`. `in` holds the values that decide the sales. */
typedef void (*dk_flow_step)(const dk_move *moves, size_t count, const double *in,
                             const double *before, double *after, size_t from, size_t to);

#endif
