/* The levels at which a search for a coupled menu looks first, and the chance of a sale at each.
 *
 * They are so close that between two of them no law passes more than one mark: a quantile, or an
 * edge of its curve. So every peak of a sum of gains shows. Atoms and corners, where a peak may be
 * pointed, are levels themselves. Atoms too many for that wait for a closer look. */
#ifndef DK_LEVELS_H
#define DK_LEVELS_H

#include "menus/requests.h"

/* How far above an atom, relatively, a price is sure to have lost it. */
#define DK_CLIFF 1e-8

/* Levels this near a corner, relatively, show the slope on either side, and so a peak that the
 * corner's own rise would hide. */
#define DK_BESIDE 1e-5

/* From the values at eight levels, so many of them below a given one, to the polynomial through
 * them in (level - that one) / half. From the level before to the level after, that
 * polynomial misses the gain of all the requests by about `error` at most. */
enum { DK_STENCIL_BELOW = 3 };
typedef struct {
    double to_coef[DK_ORDER][DK_ORDER], half, error;
} dk_stencil;

typedef struct {
    size_t count;
    size_t stride;     /* from a request's levels to the next's: 0 unless each has its own */
    dk_buffer levels;  /* increasing */
    dk_buffer chances; /* [request][level] */
    /* Unless `peaked`: the least chances, at or above those, with which every gain has one peak. */
    dk_buffer ironed;
    /* For one price and `peaked` laws: at each level, the least bid price at which every gain rises
     * up to it; then at each, the greatest at which every gain falls from it on. */
    dk_buffer bids;
    dk_buffer stencils; /* for each level, if besides no law is `kinked` */
    dk_buffer paid;     /* with those: what all the requests together pay at each level */
    int peaked;         /* every request's gain has one peak */
    int discrete;       /* some atom is the best level */
    int grainy;         /* some atoms are not levels */
    int kinked;         /* a gain may not be smooth */
} dk_levels;

/* Fill `*levels`, which starts as {0}. Free it even on failure. */
dknap_status dk_levels_make(dk_levels *levels, const dk_requests *all);
void dk_levels_free(dk_levels *levels);

#endif
