#include "network/induction.h"

/* The strips of so many lines stay in the second cache. Lines are taken at most so far apart, and
 * so many strips that are not in that cache are fetched ahead. */
enum { NEAR_LINES = 24, LONGEST_HOP = 16, MOST_FETCHED = 12 };

/* An item is one strip of one line. A sheet's items go through all its lines before the next strip,
 * so that the lines which sales lead back to are still in the cache. */
typedef struct {
    dk_sheets *sheets;
    const dk_schedule *schedule;
    size_t lo, hi, kept;
    double *rows, *work[2];
    double *last_item;  /* of each sheet */
    size_t hop;         /* from one item's line to the next one's */
    dk_buffer *fitting; /* for each worker, the moves that fit its line */
    dknap_status status;
} induction;

/* In the working rows, a margin comes before each sheet, and two after the last for fetches. */
static size_t start_of(const dk_sheets *s, size_t i)
{
    return s->sheets[i].place + (i + 1) * DK_MARGIN;
}

static int is_near(size_t lines_back, size_t hop)
{
    return lines_back % hop == 0 && lines_back < NEAR_LINES * hop;
}

/* Where most sizes are round numbers, hopping over lines brings those that they lead to nearer. */
static size_t best_hop(const dk_sheet *sheet)
{
    const dk_move *moves = sheet->all_moves.data;
    size_t best = 1, fewest = SIZE_MAX;
    for (size_t hop = 1; hop <= LONGEST_HOP && hop * sheet->line < sheet->size; hop++) {
        size_t misses = 0, last = 0;
        for (size_t m = 0; m < sheet->all_moves.count; m++) {
            size_t back = moves[m].back / sheet->line;
            misses += back != last && !is_near(back, hop), last = back;
        }
        if (misses < fewest) best = hop, fewest = misses;
    }
    return best;
}

static size_t items_a_strip(const induction *it, const dk_sheet *sheet)
{
    return (sheet->size / sheet->line + it->hop - 1) / it->hop * it->hop;
}

static void prepare(induction *it, size_t k)
{
    const dk_schedule *when = it->schedule;
    dk_period period = {(double)k + 1, when->chances + k * when->chance_stride,
                        dk_splits_row(it->sheets, when->splits, k / when->split_periods), NULL};
    for (size_t i = 0; i < it->sheets->count && !it->status; i++)
        it->status = dk_sheet_prepare(it->sheets, it->sheets->sheets + i, &period);
}

static void prepare_next(void *context, size_t round)
{
    induction *it = context;
    if (it->lo + round + 1 < it->hi) prepare(it, it->lo + round + 1);
}

/* Of a sheet with several lines: list the moves that fit the line at `state`, and what to fetch
 * for the next. Returns how many fit. */
static size_t plan_line(const induction *it, size_t state, dk_move *fitting, ptrdiff_t *fetched,
                        size_t *fetch_count)
{
    const dk_sheet *sheet = it->sheets->sheets;
    const dk_move *moves = sheet->moves.data;
    uint64_t last = dk_sheets_pack(it->sheets, state + sheet->line - 1);
    size_t count = 0, ahead = it->hop * sheet->line, line_start = 0;
    int fetching = state + ahead < sheet->size;
    if (fetching) fetched[(*fetch_count)++] = (ptrdiff_t)ahead;
    for (size_t m = 0; m < sheet->moves.count; m++) {
        if (!dk_move_fits(moves + m, last, it->sheets->spare)) continue;
        fitting[count++] = moves[m];
        if (!fetching || moves[m].back < line_start + sheet->line) continue;
        size_t back = moves[m].back / sheet->line;
        line_start = back * sheet->line;
        if (!is_near(back, it->hop) && *fetch_count < MOST_FETCHED)
            fetched[(*fetch_count)++] = (ptrdiff_t)ahead - (ptrdiff_t)moves[m].back;
    }
    return count;
}

static dknap_status do_item(void *context, int worker, size_t round, size_t item)
{
    const induction *it = context;
    const dk_sheets *s = it->sheets;
    if (it->status) return it->status;
    size_t i = dk_search(it->last_item, s->count, (double)item), state = 0;
    const dk_sheet *sheet = s->sheets + i;
    if (i) item -= dk_count(it->last_item[i - 1]) + 1;
    const dk_move *moves = sheet->moves.data;
    size_t count = sheet->moves.count;
    ptrdiff_t fetched[MOST_FETCHED];
    dk_strip strip = {0, 0, fetched, 0};
    if (sheet->size > sheet->line) {
        size_t all = items_a_strip(it, sheet), each = all / it->hop, turn = item % all;
        state = (turn % each * it->hop + turn / each) * sheet->line, item /= all;
        if (state >= sheet->size) return DKNAP_OK;
        dk_move *fitting = dk_renew(it->fitting + worker, count + 1, sizeof *fitting);
        if (!fitting) return DKNAP_NO_MEMORY;
        count = plan_line(it, state, fitting, fetched, &strip.fetch_count), moves = fitting;
    }
    strip.from = item * DK_STRIP, strip.to = dk_fewer(strip.from + DK_STRIP, sheet->line);
    size_t at = start_of(s, i) + state, later = it->hi - it->lo - 1 - round;
    double *out = it->work[(round + 1) % 2] + at;
    s->spec.isa->gain(moves, count, it->work[round % 2] + at, out, strip);
    if (later < it->kept)
        memcpy(it->rows + (it->kept - 1 - later) * s->axes.row + sheet->place + state + strip.from,
               out + strip.from, (strip.to - strip.from) * sizeof *out);
    return DKNAP_OK;
}

static size_t width_of(const dk_sheets *s) { return s->axes.row + (s->count + 2) * DK_MARGIN; }

size_t dk_sweep_room(const dk_sheets *s) { return 2 * width_of(s) + s->count; }

dknap_status dk_sheets_sweep(dk_sheets *s, const dk_schedule *schedule, const double *start,
                             size_t lo, size_t hi, double *rows, size_t kept, double *work,
                             const dk_crew *crew)
{
    size_t width = width_of(s), items = 0;
    double cost = 0;
    induction it = {s, schedule, lo,      hi, kept, rows, {work, work + width}, work + 2 * width,
                    1, NULL,     DKNAP_OK};
    prepare(&it, lo);
    if (it.status) return it.status;
    it.hop = best_hop(s->sheets);
    for (size_t i = 0; i < s->count; i++) {
        const dk_sheet *sheet = s->sheets + i;
        memcpy(work + start_of(s, i), start + sheet->place, sheet->size * sizeof *work);
        items += items_a_strip(&it, sheet) * ((sheet->line + DK_STRIP - 1) / DK_STRIP);
        it.last_item[i] = (double)(items - 1);
        cost += (double)sheet->size *
                (0.3 + 0.1 * (double)sheet->entries.count + 0.5 * (double)sheet->bends.count);
    }
    dk_loop loop = {hi - lo, items, 50 + cost / (double)items, do_item, &it, prepare_next};
    size_t workers = (size_t)dk_loop_workers(&loop, crew);
    if (!(it.fitting = calloc(workers, sizeof *it.fitting))) return DKNAP_NO_MEMORY;
    dknap_status status = dk_loop_run(&loop, crew);
    for (size_t i = 0; i < workers; i++) dk_release(it.fitting + i);
    free(it.fitting);
    return status;
}
