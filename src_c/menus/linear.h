/* Remark 2: the best single per-unit price for all the requests. */
#ifndef DK_LINEAR_H
#define DK_LINEAR_H

#include "menus/search.h"

dknap_status dk_menu_linear(dk_menu *menu, const dk_market *market, double *price);

#endif
