/* The best menu at one state, under each rule of pricing. */
#ifndef DK_MENU_H
#define DK_MENU_H

#include "menus/search.h"

/* These numbers are part of the file format. */
typedef enum { DK_NONLINEAR, DK_LINEAR, DK_TRUTHFUL, DK_FIXED } dk_rule;

static inline void dk_menu_clear(dk_menu *menu) { menu->requests.count = 0; }

/* Add a request that is heavier than those before it. */
void dk_menu_add(dk_menu *menu, const dk_market *market, double weight, double mass, double bid);

/* Set `*gain` to the best menu's expected gain; or, if that is NULL, set every request's price. */
dknap_status dk_menu_solve(dk_menu *menu, const dk_market *market, dk_rule rule, double *gain);

void dk_menu_free(dk_menu *menu);

#endif
