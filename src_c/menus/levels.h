/* The levels at which a search for a coupled menu looks first, and the chance of a sale at each.
 *
 * They are so close that between two of them no law passes more than one mark: a quantile, or an
 * edge of its curve. So every peak of a sum of gains shows. Atoms and corners, where a peak may be
 * pointed, are levels themselves. Atoms too many for that are listed apart, for a second look. */
#ifndef DK_LEVELS_H
#define DK_LEVELS_H

#include "menus/requests.h"

/* How far above an atom, relatively, a price is sure to have lost it. */
#define DK_CLIFF 1e-8

typedef struct {
    double level;
    uint32_t owner, needed; /* the request that it comes from, and whether it must be a level */
} dk_mark;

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
    dk_buffer atoms; /* of dk_mark, increasing: those that are not levels */
    /* For one price and `peaked` laws: at each level, the least bid price at which every gain rises
     * up to it; then at each, the greatest at which every gain falls from it on. */
    dk_buffer bids;
    dk_buffer stencils; /* for each level, if besides no law is `kinked` */
    int peaked;         /* every request's gain has one peak */
    int discrete;       /* some atom is the best level */
    int kinked;         /* a gain may not be smooth */
} dk_levels;

/* Fill `*levels`, which starts as {0}. Free it even on failure. */
dknap_status dk_levels_make(dk_levels *levels, const dk_requests *all);
void dk_levels_free(dk_levels *levels);

/* Replace `out` with closer levels, from level `from` to level `to`, for the requests from `first`
 * up to `end`: every `skip`-th of the listed atoms that are theirs; or if there are none listed,
 * `parts` for each gap. */
void dk_levels_refine(const dk_levels *levels, double from, double to, size_t first, size_t end,
                      size_t skip, size_t parts, dk_buffer *out);

/* How many of the listed atoms are at most this level. */
size_t dk_levels_atoms_to(const dk_levels *levels, double level);

#endif
