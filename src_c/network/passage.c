#include "network/passage.h"

/* States at the ends are left out of a flow while their chances sum to less than this. */
#define UNLIKELY 1e-6

typedef struct {
    dk_sheets *sheets;
    const dk_stages *stages;
    dk_visit visit;
    void *context;
    double *optima;
    dk_buffer *room;
} passages;

static dknap_status prepare(const passages *p, dk_sheet *sheet, size_t stage, const double *sharp)
{
    const dk_stages *s = p->stages;
    dk_period period = {s->time_left[stage], s->chances + stage * p->sheets->network.products,
                        dk_splits_row(p->sheets, s->splits, stage), sharp};
    return dk_sheet_prepare(p->sheets, sheet, &period);
}

/* `row` is the last of the rows, which are `width` apart. The chances start at 0. */
static dknap_status forwards(const passages *p, size_t i, const double *row, size_t width,
                             double *before, double *after)
{
    dk_sheet *sheet = p->sheets->sheets + i;
    size_t from = sheet->size - 1, to = sheet->size;
    double least = UNLIKELY / (double)sheet->size;
    before[from] = after[from] = 1;
    for (size_t stage = p->stages->count; stage-- > 0;) {
        dknap_status status = prepare(p, sheet, stage, p->stages->sharp);
        if (status) return status;
        const dk_move *moves = sheet->moves.data;
        size_t count = sheet->moves.count;
        p->sheets->spec.isa->flow(moves, count, row -= width, before, after, from, to);
        p->visit(p->context, i, stage, before, from, to);
        memset(before + from, 0, (to - from) * sizeof *before);
        if (count) from -= dk_fewer(from, moves[count - 1].back + 1);
        /* What is unlikely yet is not dropped, but waits until more has flowed there. */
        while (from + 1 < to && after[from] < least) from++;
        while (from + 1 < to && after[to - 1] < least) to--;
        memcpy(before + from, after + from, (to - from) * sizeof *before);
    }
    return DKNAP_OK;
}

static dknap_status pass(void *context, int worker, size_t round, size_t i)
{
    const passages *p = context;
    dk_sheet *sheet = p->sheets->sheets + i;
    size_t size = sheet->size, width = size + DK_MARGIN;
    double *room =
        dk_renew(p->room + worker, (p->stages->count + 3) * width + DK_MARGIN, sizeof *room);
    if (!room) return DKNAP_NO_MEMORY;
    memset(room, 0, (3 * width + DK_MARGIN) * sizeof *room);
    double *before = room + DK_MARGIN, *after = before + width, *row = after + width;
    (void)round;
    for (size_t stage = 0; stage < p->stages->count; stage++, row += width) {
        dknap_status status = prepare(p, sheet, stage, NULL);
        if (status) return status;
        memset(row + width + size, 0, DK_MARGIN * sizeof *row);
        for (size_t c = 0; c < size; c += DK_STRIP)
            p->sheets->spec.isa->gain(sheet->moves.data, sheet->moves.count, row, row + width,
                                      (dk_strip){c, dk_fewer(c + DK_STRIP, size), NULL, 0});
    }
    if (p->optima) p->optima[i] = row[size - 1];
    return forwards(p, i, row, width, before, after);
}

dknap_status dk_passages(dk_sheets *sheets, const dk_stages *stages, dk_visit visit, void *context,
                         double *optima, dk_buffer *room, const dk_crew *crew)
{
    passages p = {sheets, stages, visit, context, optima, room};
    dk_loop loop = {1, sheets->count, stages->cost / (double)sheets->count, pass, &p, NULL};
    return dk_loop_run(&loop, crew);
}

void dk_passages_free(dk_buffer *room)
{
    for (size_t i = 0; i < DK_MOST_WORKERS; i++) dk_release(room + i);
}

typedef struct {
    size_t resources, count;
    int32_t *states;
} quantiles;

static void note_quantiles(void *context, size_t sheet, size_t stage, const double *chances,
                           size_t from, size_t to)
{
    const quantiles *q = context;
    int32_t *states = q->states + (stage * q->resources + sheet) * q->count;
    double below = chances[from];
    for (size_t k = 0; k < q->count; k++) {
        while (from + 1 < to && below * (double)q->count < (double)k + 0.5)
            below += chances[++from];
        states[k] = (int32_t)from;
    }
}

dknap_status dk_likely_states(dk_sheets *sheets, const dk_stages *stages, size_t count,
                              int32_t *states, const dk_crew *crew)
{
    quantiles q = {sheets->count, count, states};
    dk_buffer room[DK_MOST_WORKERS] = {{0}};
    dknap_status status = dk_passages(sheets, stages, note_quantiles, &q, NULL, room, crew);
    dk_passages_free(room);
    return status;
}
