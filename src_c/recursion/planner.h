/* Laying a market and a space out as a plan. */
#ifndef DK_PLANNER_H
#define DK_PLANNER_H

#include "plan/plan.h"

dknap_status dk_plan_new(const dk_plan_spec *spec, dk_plan **plan);
void dk_plan_free(dk_plan *plan);
void dk_scratch_free(dk_scratch *scratch);

/* Keep a curve that was `made` until the plan is freed. NULL if that or this failed. */
const double *dk_plan_keep(dk_plan *plan, dk_buffer *curve, dknap_status made);

/* Finish a lattice plan whose space, terms, isa and tolerance are set. */
void dk_plan_lattice(dk_plan *plan);

#endif
