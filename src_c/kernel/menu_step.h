/* A period of the recursion for the rules that solve a whole menu at each state. */
#ifndef DK_MENU_STEP_H
#define DK_MENU_STEP_H

#include "plan/plan.h"

/* The step that solves a menu at each of eight states. */
dknap_status dk_menu_step(const dk_plan *plan, dk_scratch *scratch, const double *in, double *out,
                          size_t item, double rho);

#endif
