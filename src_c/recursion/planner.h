/* Laying a market and a space out as a plan. */
#ifndef DK_PLANNER_H
#define DK_PLANNER_H

#include "plan/plan.h"

dknap_status dk_plan_new(const dk_plan_spec *spec, dk_plan **plan);
void dk_plan_free(dk_plan *plan);
void dk_scratch_free(dk_scratch *scratch);

/* Keep, until the plan is freed, the gain curve of these offers. NULL if out of memory. */
const double *dk_plan_offers(dk_plan *plan, const double *price, const double *chance,
                             size_t count);

/* Finish a lattice plan whose space, terms, isa and tolerance are set. */
void dk_plan_lattice(dk_plan *plan);

#endif
