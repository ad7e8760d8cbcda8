/* Closer levels than the table's, for a second look at some neighbouring requests. Each request may
 * take the levels from its lanes' `lo` to their `hi`. */
#ifndef DK_CLOSER_H
#define DK_CLOSER_H

#include "menus/menus.h"

/* How many atoms the requests have at levels that they may take. */
size_t dk_atoms_within(const dk_request *requests, const dk_lanes *lanes, size_t count);

/* Replace `out` with the table's levels and every `skip`-th of those atoms. A smaller power of two
 * keeps the atoms of a larger. */
void dk_offer_atoms(const dk_levels *levels, const dk_request *requests, const dk_lanes *lanes,
                    size_t count, size_t skip, dk_buffer *out);

/* The same for all the atoms of some requests, if they are few enough to keep; or else NULL. */
const dk_atom_list *dk_list_atoms(const dk_levels *levels, const dk_request *requests, size_t count,
                                  dk_search_room *room);

/* Set the requests' levels to the best among all their atoms, a state at a time, with front.h.
 * Returns 0 if that would take too long. */
int dk_search_each_state(const dk_menus *menus, const dk_request *requests, dk_lanes *lanes,
                         size_t count, dk_search_room *room);

/* Replace `out` with the table's levels from one to another, each gap divided into `parts`. */
void dk_offer_parts(const dk_levels *levels, double from, double to, size_t parts, dk_buffer *out);

#endif
