/* Proposition 1(ii): the best prices whose total never falls, starting from each request's own. */
#ifndef DK_TRUTHFUL_H
#define DK_TRUTHFUL_H

#include "menus/search.h"

dknap_status dk_menu_truthful(dk_menu *menu, const dk_market *market);

#endif
