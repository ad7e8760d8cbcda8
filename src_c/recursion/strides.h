/* Crossing many identical periods at once, where R is continuous on a grid.
 *
 * Over a stride R grows by the sum of its periods' gains, and the gain is smooth in time. So the
 * gains at the last few knots are extrapolated and summed, the gain at the stride's end is computed
 * from that guess, and the sum is corrected. This is Adams's method with sums for integrals. A
 * stride costs two periods, and the size of its correction sets the length of the next. Where
 * strides would be too short to pay, periods are taken one at a time, exactly. */
#ifndef DK_STRIDES_H
#define DK_STRIDES_H

#include "recursion/sweep.h"

/* The rows at which strides and single periods end. Times are whole, and increase. */
typedef struct {
    double *times, *rows;
    size_t count;
} dk_trail;

typedef struct {
    size_t periods;
    double rho;
    double tolerance; /* of one stride, relative to each element's values */
} dk_crossing;

/* Take `row` across some periods. A `trail`, if given, must end with that row and have room for one
 * more a period. `*sweeps` is set to how many periods' work it took. */
dknap_status dk_cross(dk_plan *plan, dk_crossing crossing, double *row, dk_trail *trail,
                      size_t *sweeps, dk_log *log, const dk_crew *crew);

/* The rows of `count` periods from `first` on, which lie within a trail that dk_cross made. */
void dk_trail_fill(const dk_isa *isa, const dk_trail *trail, size_t width, double first,
                   size_t count, double *rows);

#endif
