/* A matrix that is kept as tiles, each a polynomial, in a tree that halves rows or columns.
 *
 * It is one array of nodes, the root first. A fork leads to later nodes only. Along each axis a
 * tile is either a polynomial in (index - origin) * inverse, or, if that inverse is 0, a list from
 * the origin on. Its numbers follow it, by row and then by column. */
#ifndef DK_TILES_H
#define DK_TILES_H

#include "base/support.h"

/* A node begins with its kind: the axis that it forks on, or that it is a tile. */
enum { DK_BY_ROW, DK_BY_COLUMN, DK_TILE_NODE };
enum { DK_FORK_KIND, DK_FORK_AT, DK_FORK_BELOW, DK_FORK_FROM, DK_FORK_SIZE };
enum { DK_AXIS_ORIGIN, DK_AXIS_INVERSE, DK_AXIS_COUNT, DK_AXIS_SIZE };
enum {
    DK_TILE_KIND,
    DK_TILE_ROWS,
    DK_TILE_COLUMNS = DK_TILE_ROWS + DK_AXIS_SIZE,
    DK_TILE_HEADER = DK_TILE_COLUMNS + DK_AXIS_SIZE
};

/* NaN if the tiles are damaged. */
double dk_tiles_at(const double *tiles, size_t size, size_t row, size_t column);

#endif
