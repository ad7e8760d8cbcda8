/* Menus whose prices depend on each other: all that their search knows before it meets a state,
 * and the memory that it works in. Eight states are searched at once, one in each lane. */
#ifndef DK_MENUS_H
#define DK_MENUS_H

#include "menus/chain.h"
#include "menus/costs.h"
#include "menus/front.h"
#include "menus/knots.h"
#include "menus/levels.h"

typedef struct {
    dk_requests all;
    dk_levels levels;
    dk_offers offers; /* of truthful requests that all have atoms */
    dk_chain chain;   /* if there is one, the requests are its cells, and there are no levels */
    dk_costs costs;   /* empty, unless they stand in for the sample */
    /* Whether the requests are a sample, with so many atoms that each can sit on one of its own.
     * The weights between them could not, so what that adds to a truthful menu is in doubt. */
    int flattered;
    double tolerance; /* the share of a gain that a search may leave in doubt */
} dk_menus;

/* A request at eight states. Where it does not fit, its load is 0 and its own level a refusal. */
typedef struct {
    double load[8], cost[8], bid[8];
    double own[8], apart[8];  /* the level of equation (1), and its gain */
    double level[8];          /* on the menu */
    double start[8], best[8]; /* before it was polished; and in the best menu so far */
    double loss[8], doubt[8]; /* of the block that it is the first of */
    double work[5][8];
    /* The levels on offer, their chances, and for each the most that the requests up to this one
     * gain if it takes that level. */
    const double *offers, *chances;
    double *values;
    size_t count;
    double lo, hi;          /* the levels that it may take */
    double cap;             /* its request's */
    int hints[4];           /* where it last was on its curves, and on the grid */
    unsigned glued, moving; /* the lanes where it is in the pool of the request before, or in any */
    char to_a_cache_line[48];
} dk_lanes;

/* Levels that include every atom of some requests, and their chances: [request][level]. */
typedef struct {
    const dk_request *requests;
    size_t count;
    dk_buffer offers, chances;
} dk_atom_list;

/* Starts as {0}, and may be used again and again for the same menus. */
typedef struct {
    dk_buffer lanes, values, offers, chances, knots;
    dk_buffer lists;   /* of dk_atom_list */
    dk_buffer written; /* the truthful menus of the current period */
    dk_front_room front;
    size_t near[3]; /* where the last search for one price began, ended and peaked */
    uint64_t work;  /* how many gains have been computed, for eight states each */
} dk_search_room;

/* Which row of a period's menus says what: each has a number for every state. The first is the
 * price of a linear menu, or the offset of a truthful menu's knots. A grid has the second too: the
 * share of the way to the next state at which its menu takes over, or DK_BLEND. */
enum { DK_MENU_ENTRY, DK_MENU_SWITCH };
#define DK_BLEND (-1.0)

static inline size_t dk_menu_row_size(const dk_space *space)
{
    return space->width * (space->elements ? 2 : 1);
}

dknap_status dk_menus_new(dk_rule rule, const dk_market *market, const dk_space *space,
                          dk_state_rules rules, size_t panels, double tolerance, dk_menus **menus);
dknap_status dk_menus_of_chain(const double *chain, const dk_market *market, const dk_space *space,
                               const double *states, dk_menus **menus);
void dk_menus_free(dk_menus *menus);
void dk_search_room_free(dk_search_room *room);

/* Where nothing sells any linear price would do, but one that covers the cost is the safest to
 * post. Gives that in place of a `price` that does not, in one lane of the first `count` requests.
 */
double dk_covering_price(const dk_menus *menus, const dk_lanes *lanes, size_t count, size_t lane,
                         double price);

/* Write the eight truthful menus of a grid's element, and give their dk_knots_write. A request
 * that has not been `met` pays the price of equation (1), and is known to rise above the one
 * before. */
void dk_write_whole_menus(const dk_menus *menus, dk_search_room *room, const dk_lanes *lanes,
                          const unsigned char *met, size_t count, double entries[8]);

#endif
