#include "network/induction.h"

/* An item is one strip of one line. A sheet's items go through all its lines before the next strip,
 * so that the lines which sales lead back to are still in the cache. */
typedef struct {
    dk_sheets *sheets;
    const dk_schedule *schedule;
    size_t lo, hi, kept;
    double *rows, *work[2];
    double *last_item;  /* of each sheet */
    dk_buffer *fitting; /* for each worker, the moves that fit its line */
    dknap_status status;
} induction;

/* In the working rows, a margin comes before each sheet and after the last. */
static size_t start_of(const dk_sheets *s, size_t i)
{
    return s->sheets[i].place + (i + 1) * DK_MARGIN;
}

static void prepare(void *context, size_t round)
{
    induction *it = context;
    const dk_schedule *when = it->schedule;
    size_t k = it->lo + round + 1; /* `round` is the one before, and SIZE_MAX at first */
    if (k == it->hi) return;
    dk_period period = {(double)k + 1, when->chances + k * when->chance_stride,
                        dk_splits_row(it->sheets, when->splits, k / when->split_periods), NULL};
    for (size_t i = 0; i < it->sheets->count && !it->status; i++)
        it->status = dk_sheet_prepare(it->sheets, it->sheets->sheets + i, &period);
}

static dknap_status do_item(void *context, int worker, size_t round, size_t item)
{
    const induction *it = context;
    const dk_sheets *s = it->sheets;
    if (it->status) return it->status;
    size_t i = dk_search(it->last_item, s->count, (double)item);
    const dk_sheet *sheet = s->sheets + i;
    if (i) item -= dk_count(it->last_item[i - 1]) + 1;
    size_t lines = sheet->size / sheet->line, state = item % lines * sheet->line;
    size_t from = item / lines * DK_STRIP, to = dk_fewer(from + DK_STRIP, sheet->line);
    const dk_move *moves = sheet->moves.data;
    size_t count = sheet->moves.count;
    if (lines > 1) {
        dk_move *fitting = dk_renew(it->fitting + worker, count + 1, sizeof *fitting);
        if (!fitting) return DKNAP_NO_MEMORY;
        count = 0;
        for (size_t m = 0; m < sheet->moves.count; m++)
            if (dk_move_fits(s, moves[m].back, state, sheet->line, SIZE_MAX))
                fitting[count++] = moves[m];
        moves = fitting;
    }
    size_t at = start_of(s, i) + state, later = it->hi - it->lo - 1 - round;
    double *out = it->work[(round + 1) % 2] + at;
    s->spec.isa->gain(moves, count, it->work[round % 2] + at, out, from, to);
    if (later < it->kept)
        memcpy(it->rows + (it->kept - 1 - later) * s->axes.row + sheet->place + state + from,
               out + from, (to - from) * sizeof *out);
    return DKNAP_OK;
}

dknap_status dk_sheets_sweep(dk_sheets *s, const dk_schedule *schedule, const double *start,
                             size_t lo, size_t hi, double *rows, size_t kept, const dk_crew *crew)
{
    size_t width = s->axes.row + (s->count + 1) * DK_MARGIN, items = 0;
    if (!s->work.data) {
        if (!(s->work.data = calloc(2 * width + s->count, sizeof(double)))) return DKNAP_NO_MEMORY;
    }
    double *work = s->work.data, cost = 0;
    induction it = {s,    schedule, lo, hi, kept, rows, {work, work + width}, work + 2 * width,
                    NULL, DKNAP_OK};
    prepare(&it, SIZE_MAX);
    for (size_t i = 0; i < s->count; i++) {
        const dk_sheet *sheet = s->sheets + i;
        memcpy(work + start_of(s, i), start + sheet->place, sheet->size * sizeof *work);
        items += sheet->size / sheet->line * ((sheet->line + DK_STRIP - 1) / DK_STRIP);
        it.last_item[i] = (double)(items - 1);
        cost += (double)sheet->size *
                (0.3 + 0.1 * (double)sheet->entries.count + 0.5 * (double)sheet->bends.count);
    }
    dk_loop loop = {hi - lo, items, 50 + cost / (double)items, do_item, &it, prepare};
    size_t workers = (size_t)dk_loop_workers(&loop, crew);
    if (!(it.fitting = calloc(workers, sizeof *it.fitting))) return DKNAP_NO_MEMORY;
    dknap_status status = dk_loop_run(&loop, crew);
    for (size_t i = 0; i < workers; i++) dk_release(it.fitting + i);
    free(it.fitting);
    return status;
}
