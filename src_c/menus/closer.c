#include "menus/closer.h"

/* The end of a request's atoms at levels that it may take, and the `first`. Rounding may lose one
 * at either end, but those ends are levels themselves. */
static size_t own_atoms(const dk_request *r, const dk_lanes *l, size_t *first)
{
    size_t count = dk_request_is_discrete(r) ? dk_count(r->law[DK_LAW_MARKS]) : 0;
    *first = dk_rank(r->law + DK_LAW_HEADER, count, l->lo * r->slope + r->offset);
    return dk_larger(dk_rank(r->law + DK_LAW_HEADER, count, l->hi * r->slope + r->offset), *first);
}

size_t dk_atoms_within(const dk_request *requests, const dk_lanes *lanes, size_t count)
{
    size_t total = 0;
    for (size_t j = 0, first; j < count; j++) {
        total += own_atoms(requests + j, lanes + j, &first);
        total -= first;
    }
    return total;
}

static size_t end_of_run(const double *x, size_t at, size_t count)
{
    while (++at < count && x[at] >= x[at - 1]) {
    }
    return dk_fewer(at, count);
}

/* Sort numbers that come in a few increasing runs. Returns `x` or `spare`, whichever has them. */
static double *merge_runs(double *x, double *spare, size_t count)
{
    for (size_t start = 0;;) {
        size_t middle = end_of_run(x, start, count), end = end_of_run(x, middle, count);
        size_t i = start, k = middle, to = start;
        while (i < middle && k < end) {
            size_t second = x[k] < x[i];
            spare[to++] = dk_min(x[i], x[k]);
            k += second, i += 1 - second;
        }
        while (i < middle) spare[to++] = x[i++];
        while (k < end) spare[to++] = x[k++];
        if (end == count && !start) return spare;
        if ((start = end) == count) {
            double *merged = spare;
            spare = x, x = merged, start = 0;
        }
    }
}

void dk_offer_atoms(const dk_levels *levels, const dk_request *requests, const dk_lanes *lanes,
                    size_t count, size_t skip, dk_buffer *out)
{
    const double *level = levels->levels.data;
    double from = lanes->lo, to = dk_max(lanes[count - 1].hi, from);
    size_t lo = dk_rank(level, levels->count, from), hi = dk_rank(level, levels->count, to);
    size_t most = hi - lo + 2 + count + dk_atoms_within(requests, lanes, count) / skip, n = 0;
    double *kept = dk_renew(out, 2 * most, sizeof *kept);
    if (!kept) return;
    kept[n++] = from;
    for (size_t l = lo; l < hi; l++) kept[n++] = level[l];
    kept[n++] = to;
    for (size_t j = 0, i; j < count; j++) {
        const dk_request *r = requests + j;
        size_t end = own_atoms(r, lanes + j, &i);
        for (i += (j - i) & (skip - 1); i < end; i += skip)
            kept[n++] = dk_min(dk_max(dk_request_level(r, r->law[DK_LAW_HEADER + i]), from), to);
    }
    const double *sorted = merge_runs(kept, kept + most, n);
    size_t distinct = 0;
    double last = -DK_INF;
    for (size_t i = 0; i < n; i++) {
        double next = sorted[i];
        kept[distinct] = next;
        distinct += next > last;
        last = next;
    }
    out->count = distinct;
}

void dk_offer_parts(const dk_levels *levels, double from, double to, size_t parts, dk_buffer *out)
{
    const double *level = levels->levels.data;
    size_t lo = dk_rank(level, levels->count, from), count = 0;
    size_t hi = dk_larger(dk_rank(level, levels->count, to), lo);
    double *kept = dk_renew(out, (hi - lo + 1) * parts + 1, sizeof *kept);
    if (!kept) return;
    kept[count++] = from;
    for (size_t l = lo; l <= hi; l++) {
        double start = kept[count - 1], next = l < hi ? level[l] : to;
        /* The gaps beside a corner are close enough as they are. */
        for (size_t i = 1; i < parts && next > start * (1 + 2 * DK_BESIDE); i++)
            kept[count++] = start + (next - start) * (double)i / (double)parts;
        if (next > kept[count - 1]) kept[count++] = next;
    }
    out->count = count;
}
