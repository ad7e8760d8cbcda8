/* A chain: the best truthful menus of one market's listed weights, each for one bid price that all
 * weights share. Every total rises from one such *link* to the next.
 *
 * The weights are divided into cells. A state's menu takes each cell's prices from some link, such
 * that totals do not fall between cells. A chain is one array: a header, and then
 *
 *   ends   how many weights there are up to the end of each cell
 *   bids   each link's, increasing
 *   menus  where each link's menu starts in `knots`
 *   paid   [cell][link]: the expected payment, for each unit of the cell's expected weight
 *   sold   [cell][link]: the share of that weight that is sold
 *   reach  [cell][link]: the highest link that the cell before may then have
 *   knots  as in knots.h */
#ifndef DK_CHAIN_H
#define DK_CHAIN_H

#include "base/support.h"

enum {
    DK_CHAIN_CELLS,
    DK_CHAIN_LINKS,
    DK_CHAIN_KNOTS,
    /* How many links a state tries above its highest bid price. A pool that heavier weights cannot
     * join, as they do not fit, wants one of those. */
    DK_CHAIN_SPARE,
    DK_CHAIN_HEADER
};

typedef struct {
    size_t ends, bids, menus, paid, sold, reach, knots, end;
} dk_chain_parts;

static inline dk_chain_parts dk_chain_layout(const double *header)
{
    size_t cells = dk_count(header[DK_CHAIN_CELLS]), links = dk_count(header[DK_CHAIN_LINKS]);
    size_t bids = DK_CHAIN_HEADER + cells, paid = bids + 2 * links, size = cells * links;
    size_t knots = paid + 3 * size, end = knots + dk_count(header[DK_CHAIN_KNOTS]);
    return (dk_chain_parts){DK_CHAIN_HEADER, bids,  bids + links, paid, paid + size,
                            paid + 2 * size, knots, end};
}

typedef struct {
    size_t cells, links, spare; /* no links if there is no chain */
    const double *ends, *bids, *menus, *paid, *sold, *reach, *knots;
} dk_chain;

static inline dk_chain dk_chain_view(const double *t)
{
    dk_chain_parts at = dk_chain_layout(t);
    return (dk_chain){at.bids - at.ends, at.menus - at.bids, dk_count(t[DK_CHAIN_SPARE]),
                      t + at.ends,       t + at.bids,        t + at.menus,
                      t + at.paid,       t + at.sold,        t + at.reach,
                      t + at.knots};
}

#endif
