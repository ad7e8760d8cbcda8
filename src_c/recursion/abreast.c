#include "recursion/abreast.h"

/* What an entry and those after it still need, with k periods left: no state above `top`, and none
 * below base + k * heaviest, from which sales could not lead to their own. */
typedef struct {
    size_t top;
    int64_t base;
} need;

typedef struct {
    dk_buffer numbers, row, curves, needs;
    int *hints;
} room;

typedef struct {
    const dk_abreast *job;
    room *rooms;
    size_t heaviest, points;
} shared;

/* Capacity that even the heaviest buyers could not use adds nothing. */
static size_t point_of(const dk_wanted *wanted, size_t heaviest)
{
    return (size_t)dk_min((double)wanted->point, (double)wanted->periods * (double)heaviest);
}

static size_t first_entry(const dk_abreast *job, size_t item)
{
    size_t lo = 0, hi = job->count;
    while (lo < hi) {
        size_t middle = lo + (hi - lo) / 2;
        if (job->wanted[middle].variant / 8 < item) lo = middle + 1;
        else hi = middle;
    }
    return lo;
}

static void find_needs(const dk_wanted *wanted, size_t count, size_t heaviest, need *needs)
{
    need all = {0, 0};
    for (size_t e = count; e-- > 0;) {
        size_t point = point_of(wanted + e, heaviest);
        int64_t base = (int64_t)point - (int64_t)wanted[e].periods * (int64_t)heaviest;
        needs[e] = all = (need){dk_larger(all.top, point), base < all.base ? base : all.base};
    }
}

static dknap_status solve_eight(void *context, int worker, size_t round, size_t item)
{
    const shared *s = context;
    const dk_abreast *job = s->job;
    const dk_variants *all = &job->variants;
    size_t first = first_entry(job, item), count = first_entry(job, item + 1) - first;
    const dk_wanted *wanted = job->wanted + first;
    room *mine = s->rooms + worker;
    (void)round;

    size_t size = all->terms * dk_term_size(all->form, all->order);
    double *numbers = dk_renew_aligned(&mine->numbers, (size + 1) * sizeof *numbers);
    double *row = dk_renew_aligned(&mine->row, 8 * s->points * sizeof *row);
    const double **curves = dk_renew(&mine->curves, all->terms + 1, sizeof *curves);
    need *needs = dk_renew(&mine->needs, count + 1, sizeof *needs);
    if (!mine->hints)
        mine->hints =
            calloc(all->form == DK_BY_TABLE ? s->points * all->terms + 1 : 1, sizeof(int));
    if (!numbers || !row || !curves || !needs || !mine->hints) return DKNAP_NO_MEMORY;

    dk_octet octet = {all, s->points, row, numbers, curves, mine->hints, {0}};
    dk_octet_fill(&octet, 8 * item);
    find_needs(wanted, count, s->heaviest, needs);
    memset(row, 0, 8 * sizeof *row);
    for (size_t e = 0, k = 0, filled = 0; e < count; e++) {
        for (; k < wanted[e].periods; k++) {
            int64_t reach = (int64_t)(k + 1) * (int64_t)s->heaviest, lo = needs[e].base + reach;
            size_t hi = reach < (int64_t)needs[e].top ? (size_t)reach : needs[e].top;
            for (; filled < hi; filled++)
                memcpy(row + 8 * (filled + 1), row + 8 * filled, 8 * sizeof *row);
            job->isa->lanes(&octet, lo > 1 ? (size_t)lo : 1, hi,
                            job->schedule ? job->schedule[k] : 1);
        }
        size_t lane = wanted[e].variant % 8, point = point_of(wanted + e, s->heaviest);
        job->answers[first + e] = octet.money[lane] * row[8 * point + lane];
    }
    return DKNAP_OK;
}

dknap_status dk_solve_abreast(const dk_abreast *job, const dk_crew *crew)
{
    const dk_variants *all = &job->variants;
    shared s = {job, NULL, all->terms ? all->steps[all->terms - 1] : 0, 1};
    for (size_t e = 0; e < job->count; e++)
        s.points = dk_larger(s.points, point_of(job->wanted + e, s.heaviest) + 1);
    dk_loop loop = {1, (all->count + 7) / 8, 8 * job->cost, solve_eight, &s, NULL};
    size_t workers = (size_t)dk_loop_workers(&loop, crew);
    if (!(s.rooms = calloc(workers, sizeof *s.rooms))) return DKNAP_NO_MEMORY;
    dknap_status status = dk_loop_run(&loop, crew);
    for (size_t i = 0; i < workers; i++) {
        dk_release(&s.rooms[i].numbers);
        dk_release(&s.rooms[i].row);
        dk_release(&s.rooms[i].curves);
        dk_release(&s.rooms[i].needs);
        free(s.rooms[i].hints);
    }
    free(s.rooms);
    return status;
}
