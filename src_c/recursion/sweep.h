/* Backward induction: a plan's step, run over all items and periods. */
#ifndef DK_SWEEP_H
#define DK_SWEEP_H

#include "base/parallel.h"
#include "plan/plan.h"

/* What a sweep under a coupled rule notes. */
typedef struct {
    double *menus;    /* if not NULL, receives a row of menus for each period, */
    dk_buffer *knots; /* whose truthful ones are appended here */
    double doubt;     /* grows by the most that better menus might add to any value */
    double work;      /* grows by the gains computed, eight states at a time */
} dk_log;

/* Run `periods` periods, the i-th with arrival probability rho[i * rho_stride], from row `start`
 * of a ring of `ring` rows. One plan serves one such call at a time. `log` may be NULL. */
dknap_status dk_sweep(dk_plan *plan, double *rows, size_t ring, size_t start, size_t periods,
                      const double *rho, ptrdiff_t rho_stride, dk_log *log, const dk_crew *crew);

/* The parts of a sweep, for other orders of periods: a loop over the plan's items, whose work calls
 * dk_sweep_item. An element is joined once it and the one before are swept, and a round ends with
 * dk_log_period, which counts `rho` arrivals. */
dknap_status dk_sweep_loop(dk_plan *plan, const dk_loop *loop, dk_log *log, const dk_crew *crew);
dknap_status dk_sweep_item(const dk_plan *plan, int worker, const double *in, double *out,
                           size_t item, double rho);
void dk_join_elements(const dk_plan *plan, double *out, double rho, size_t from, size_t to);
void dk_log_period(dk_plan *plan, dk_log *log, double rho);

/* Log the menus that follow from each of `count` rows. With `moments`, the rows are those of
 * continuous time, and each step between two is divided so many times. */
dknap_status dk_find_menus(dk_plan *plan, const double *rows, size_t count, size_t moments,
                           dk_log *log, const dk_crew *crew);

/* Solve `count` lattice problems, one to a worker, keeping only each one's R at its top state.
 * Values that an interruption leaves unsolved are not written. */
dknap_status dk_sweep_many(const dk_plan *const *plans, const double *periods, const double *rho,
                           size_t count, double *values, const dk_crew *crew);

#endif
