#include "policy/tiles.h"

/* The part of an axis that an index reads: every coefficient, or one entry. */
typedef struct {
    size_t first, end;
    double t;
} reach;

static reach reach_of(const double *axis, double index)
{
    double offset = index - axis[DK_AXIS_ORIGIN], count = axis[DK_AXIS_COUNT];
    if (axis[DK_AXIS_INVERSE] != 0)
        return (reach){0, dk_count(count), offset * axis[DK_AXIS_INVERSE]};
    size_t at = dk_count(dk_clamp(offset, 0, count - 1));
    return (reach){at, at + 1, 0};
}

static double tile_at(const double *tile, size_t room, const double index[2])
{
    if (room <= DK_TILE_HEADER) return DK_NAN;
    double rows = tile[DK_TILE_ROWS + DK_AXIS_COUNT],
           columns = tile[DK_TILE_COLUMNS + DK_AXIS_COUNT];
    if (!(rows >= 1 && columns >= 1 && rows * columns <= (double)(room - DK_TILE_HEADER)))
        return DK_NAN;
    reach down = reach_of(tile + DK_TILE_ROWS, index[DK_BY_ROW]);
    reach across = reach_of(tile + DK_TILE_COLUMNS, index[DK_BY_COLUMN]);
    double sum = 0;
    for (size_t i = down.end; i-- > down.first;) {
        const double *numbers = tile + DK_TILE_HEADER + i * dk_count(columns);
        double part = numbers[across.end - 1];
        for (size_t j = across.end - 1; j-- > across.first;) part = part * across.t + numbers[j];
        sum = sum * down.t + part;
    }
    return sum;
}

double dk_tiles_at(const double *tiles, size_t size, size_t row, size_t column)
{
    const double index[2] = {(double)row, (double)column};
    for (size_t at = 0; at + DK_FORK_SIZE <= size;) {
        const double *node = tiles + at;
        if (node[DK_FORK_KIND] == DK_TILE_NODE) return tile_at(node, size - at, index);
        double next =
            node[index[node[DK_FORK_KIND] == DK_BY_COLUMN] < node[DK_FORK_AT] ? DK_FORK_BELOW
                                                                              : DK_FORK_FROM];
        if (!(next >= DK_FORK_SIZE && next < (double)size)) break;
        at += dk_count(next);
    }
    return DK_NAN;
}
