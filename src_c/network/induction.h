/* Backward induction on all of a network's sheets. */
#ifndef DK_INDUCTION_H
#define DK_INDUCTION_H

#include "base/parallel.h"
#include "network/sheets.h"

/* Row k of `chances` is for k + 1 periods left, and a row of `splits` serves so many periods. */
typedef struct {
    const double *chances;
    size_t chance_stride; /* 0 where one row serves every period */
    dk_splits splits;
    size_t split_periods;
} dk_schedule;

/* The doubles that a sweep works in. They must be 0 at first, and may then be used again. */
size_t dk_sweep_room(const dk_sheets *sheets);

/* From the row `start`, with `lo` periods left, to that with `hi`, which is greater. `rows`
 * receives the last `kept` of the rows. One set of sheets serves one such call at a time. */
dknap_status dk_sheets_sweep(dk_sheets *sheets, const dk_schedule *schedule, const double *start,
                             size_t lo, size_t hi, double *rows, size_t kept, double *work,
                             const dk_crew *crew);

#endif
