#include "menus/closer.h"

/* A block with so few chances at all its atoms has them listed once, in one of so many places. */
enum { MOST_LISTED = 1 << 17, LISTS = 64 };

/* Eight states' searches may take so many steps, each of which is the work of so many gains. */
enum { MOST_STEPS = 1 << 25, STEP_WORK = 3 };

/* The end of a request's atoms at levels that it may take, or with no lanes at any; and the
 * `first`. Rounding may lose one at either end, but those ends are levels themselves. */
static size_t own_atoms(const dk_request *r, const dk_lanes *lanes, size_t j, size_t *first)
{
    const double *atoms = r[j].law + DK_LAW_HEADER;
    size_t count = dk_request_is_discrete(r + j) ? dk_count(r[j].law[DK_LAW_MARKS]) : 0;
    *first = lanes ? dk_rank(atoms, count, lanes[j].lo * r[j].slope + r[j].offset) : 0;
    if (lanes) count = dk_rank(atoms, count, lanes[j].hi * r[j].slope + r[j].offset);
    return dk_larger(count, *first);
}

size_t dk_atoms_within(const dk_request *requests, const dk_lanes *lanes, size_t count)
{
    size_t total = 0;
    for (size_t j = 0, first; j < count; j++) {
        total += own_atoms(requests, lanes, j, &first);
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
    double from = lanes ? lanes->lo : level[0];
    double to = lanes ? dk_max(lanes[count - 1].hi, from) : level[levels->count - 1];
    size_t lo = dk_rank(level, levels->count, from), hi = dk_rank(level, levels->count, to);
    size_t most = hi - lo + 2 + count + dk_atoms_within(requests, lanes, count) / skip, n = 0;
    double *kept = dk_renew(out, 2 * most, sizeof *kept);
    if (!kept) return;
    kept[n++] = from;
    for (size_t l = lo; l < hi; l++) kept[n++] = level[l];
    kept[n++] = to;
    for (size_t j = 0, i; j < count; j++) {
        const dk_request *r = requests + j;
        size_t end = own_atoms(requests, lanes, j, &i);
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

const dk_atom_list *dk_list_atoms(const dk_levels *levels, const dk_request *requests, size_t count,
                                  dk_search_room *room)
{
    if ((dk_atoms_within(requests, NULL, count) + levels->count) * count > MOST_LISTED) return NULL;
    if (!room->lists.count && dk_extend(&room->lists, LISTS, sizeof(dk_atom_list)))
        memset(room->lists.data, 0, LISTS * sizeof(dk_atom_list));
    if (room->lists.failed) return NULL;
    dk_atom_list *list = (dk_atom_list *)room->lists.data + (7 * requests->first + count) % LISTS;
    if (list->requests == requests && list->count == count) return list;
    dk_offer_atoms(levels, requests, NULL, count, 1, &list->offers);
    size_t size = list->offers.count;
    double *chances = dk_renew(&list->chances, count * size, sizeof *chances);
    list->requests = chances && !list->offers.failed ? requests : NULL, list->count = count;
    room->lists.failed |= !list->requests;
    for (size_t j = 0; j < count && list->requests; j++)
        dk_request_chances(requests + j, list->offers.data, size, chances + j * size);
    return list->requests ? list : NULL;
}

int dk_search_each_state(const dk_menus *menus, const dk_request *r, dk_lanes *lanes, size_t count,
                         dk_search_room *room)
{
    double *masses = dk_renew(&room->chances, 4 * count, sizeof *masses);
    if (!masses) return 0;
    double *costs = masses + count, *highest = costs + count, *totals = highest + count;
    double refusal = ((double *)menus->levels.levels.data)[menus->levels.count - 1];
    dknap_status status = DKNAP_OK;
    room->front.work = 0;
    for (size_t lane = 0; lane < 8 && !status; lane++) {
        dk_front_task task = {r->first, 0, masses, costs, highest, MOST_STEPS};
        for (size_t j = 0; j < count; j++) {
            double load = masses[j] = lanes[j].load[lane], hi = lanes[j].hi;
            int sells = load > 0 && dk_curve_at(r[j].survival, hi * r[j].slope + r[j].offset) > 0;
            costs[j] = load > 0 ? lanes[j].cost[lane] / load : 0;
            highest[j] = sells ? hi : DK_INF, totals[j] = DK_INF;
            if (load > 0) task.count = j + 1;
        }
        status = dk_best_totals(&menus->offers, task, &room->front, totals);
        for (size_t j = 0; j < count; j++) lanes[j].level[lane] = dk_min(totals[j], refusal);
    }
    room->work += STEP_WORK * (uint64_t)room->front.work;
    room->chances.failed |= status == DKNAP_NO_MEMORY;
    return !status;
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
