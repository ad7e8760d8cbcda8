/* Backward induction: a plan's step, run over all items and periods. */
#ifndef DK_SWEEP_H
#define DK_SWEEP_H

#include "base/parallel.h"
#include "plan/plan.h"

/* Run `periods` periods, the i-th with arrival probability rho[i * rho_stride], from row `start`
 * of a ring of `ring` rows. One plan serves one such call at a time. */
dknap_status dk_sweep(dk_plan *plan, double *rows, size_t ring, size_t start, size_t periods,
                      const double *rho, ptrdiff_t rho_stride, const dk_crew *crew);

/* Solve `count` lattice problems, one to a worker, keeping only each one's R at its top state.
 * Values that an interruption leaves unsolved are not written. */
dknap_status dk_sweep_many(const dk_plan *const *plans, const double *periods, const double *rho,
                           size_t count, double *values, const dk_crew *crew);

/* The gains that dk_sweep has so far computed in solving menus, whose cost cannot be foreseen, and
 * whether any of those menus was not searched in full. */
double dk_plan_work(const dk_plan *plan, int *inexact);

#endif
