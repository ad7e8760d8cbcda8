#include "states/axes.h"

dk_axes_parts dk_axes_layout(const double *header)
{
    size_t at = DK_AXES_HEADER, n = dk_count(header[DK_AXES_RESOURCES]);
    return (dk_axes_parts){at, at + n, at + 2 * n, at + 3 * n, at + 4 * n, at + 5 * n};
}

dk_axes dk_axes_view(const double *t)
{
    dk_axes_parts at = dk_axes_layout(t);
    return (dk_axes){t + at.bid,           t + at.unit,    t + at.points,
                     t + at.place,         t + at.between, dk_count(t[DK_AXES_ROW]),
                     t[DK_AXES_JOINT] != 0};
}

int dk_axes_valid(const double *table, size_t size, size_t resources, size_t products)
{
    if (size < DK_AXES_HEADER || table[DK_AXES_RESOURCES] != (double)resources ||
        !dk_is_count(table[DK_AXES_JOINT], 0, 1) || !dk_is_count(table[DK_AXES_ROW], 0, INT32_MAX))
        return 0;
    size_t end = dk_axes_layout(table).end;
    if (size != end && (size != end + products || table[DK_AXES_ROW] != 0)) return 0;
    dk_axes a = dk_axes_view(table);
    double last = 0;
    for (size_t i = 0; i < resources; i++) {
        if (!(a.bid[i] >= 0 && a.bid[i] < DK_INF)) return 0;
        if (!a.row) continue;
        if (!(a.unit[i] > 0 && a.unit[i] < DK_INF) || !dk_is_count(a.points[i], 1, a.row) ||
            !dk_is_count(a.place[i], 0, a.row) || !dk_is_count(a.between[i], 0, !a.joint))
            return 0;
        last = a.joint ? last + (a.points[i] - 1) * a.place[i] : a.place[i] + a.points[i] - 1;
        if (last >= (double)a.row) return 0;
    }
    return 1;
}
