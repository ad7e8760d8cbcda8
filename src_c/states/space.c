#include "states/space.h"

dk_space_parts dk_space_layout(const double *header)
{
    size_t at = DK_SPACE_HEADER, n = dk_count(header[DK_SPACE_ELEMENTS]);
    return (dk_space_parts){at, at + n, at + 2 * n, at + 3 * n,
                            at + 3 * n + dk_count(header[DK_SPACE_CUTS])};
}

dk_space dk_space_view(const double *table)
{
    dk_space_parts at = dk_space_layout(table);
    dk_space space;
    space.unit = table[DK_SPACE_UNIT];
    space.per_unit = space.unit > 0 ? 1 / space.unit : 0;
    space.top = table[DK_SPACE_TOP];
    space.elements = dk_count(table[DK_SPACE_ELEMENTS]);
    space.points = dk_count(table[DK_SPACE_POINTS]);
    space.cut_count = dk_count(table[DK_SPACE_CUTS]);
    space.upper = table + at.upper, space.origin = table + at.origin;
    space.inverse = table + at.inverse, space.cuts = table + at.cuts;
    space.width = 8 * (space.elements ? space.elements : dk_space_index(&space, space.top) / 8 + 1);
    return space;
}

void dk_space_values(const dk_space *space, const double *row, const double *states, size_t count,
                     double *values)
{
    for (size_t i = 0; i < count;) {
        dk_place place = dk_space_place(space, states[i]);
        double least = states[i];
        values[i++] = dk_space_read(space, row, place);
        if (!space->elements || !(least >= 0)) continue;
        size_t e = place.at / DK_ORDER;
        double most = dk_min(space->upper[e], space->top), coef[DK_ORDER];
        double origin = space->origin[e], inverse = space->inverse[e];
        memcpy(coef, row + place.at, sizeof coef);
        for (; i < count && states[i] >= least && states[i] <= most; i++)
            values[i] = dk_polynomial(coef, 1, (states[i] - origin) * inverse);
    }
}

double dk_space_slope(const dk_space *space, const double *const numbers[2],
                      const dk_place places[2], double state, double weight)
{
    if (!space->elements) return (*numbers[0] - *numbers[1]) / weight;
    if (state > space->top || places[0].at != places[1].at)
        return (dk_polynomial(numbers[0], 1, places[0].t) -
                dk_polynomial(numbers[1], 1, places[1].t)) /
               weight;
    /* Within one element, dividing the polynomial avoids the cancellation of a small weight. */
    double inverse = space->inverse[places[0].at / DK_ORDER], t = places[0].t;
    double u = t - weight * inverse, value = 0, slope = 0;
    for (size_t d = DK_ORDER; d-- > 0;) {
        slope = slope * u + value;
        value = value * t + numbers[0][d];
    }
    return slope * inverse;
}

int dk_space_valid(const double *table, size_t size, double offset)
{
    if (size < DK_SPACE_HEADER || !dk_is_count(offset, 0, size - DK_SPACE_HEADER)) return 0;
    size_t room = size - dk_count(offset) - DK_SPACE_HEADER;
    table += dk_count(offset);
    double unit = table[DK_SPACE_UNIT], top = table[DK_SPACE_TOP];
    if (!dk_is_count(table[DK_SPACE_ELEMENTS], 0, room / 3)) return 0;
    size_t elements = dk_count(table[DK_SPACE_ELEMENTS]);
    if (!(top >= 0 && top < 1e300 && unit < 1e300)) return 0;
    if (!(elements && unit == 0) && !(unit > 1e-300 && top / unit < (elements ? 1e15 : 1e9)))
        return 0;
    return dk_is_count(table[DK_SPACE_POINTS], 0, DK_ORDER) &&
           dk_is_count(table[DK_SPACE_CUTS], 0, room - 3 * elements);
}
