#include "network/relax.h"

/* The gradient takes a sale's chance to fall over this share of the price, at first and at last.
 * That smooths the kinks of fares, and the bound itself is always computed without it. */
#define FIRST_BLUR 0.05
#define LAST_BLUR 0.003

/* The steps' length starts at 1, in units of the typical price. It shrinks when the bound rises,
 * and otherwise grows back. Alpha, which is stiffer, goes at a share of that. */
#define SHRINK 0.8
#define GROW 1.05
#define ALPHA_RATE 0.5
#define MOMENTUM 0.9

/* How many steps must have gained little for the search to stop. */
enum { PATIENCE = 40 };

/* No share is less than this, which keeps the curves' arguments within reach of their tables. */
#define LEAST_ALPHA 1e-3

/* States that are less likely than this are left out of the gradient. */
#define UNLIKELY 1e-6

/* A slot's gradient, or its velocity: by what it is paid at the typical price, and by alpha. */
typedef struct {
    float pay, alpha;
} direction;

typedef struct {
    dk_sheets *sheets;
    const dk_relaxation *job;
    dk_split *splits;
    direction *gradient, *velocity;
    double *optima, *sharp;
    dk_buffer *room; /* for each worker */
    double rate;
} descent;

static dk_period period_of(const descent *d, size_t stage, const double *sharp)
{
    return (dk_period){d->job->time_left[stage],
                       d->job->chances + stage * d->sheets->network.products,
                       d->splits + stage * d->sheets->spec.slot_count, sharp};
}

/* Gather what a flow has noted into the gradient of a stage. */
static void collect(const descent *d, const dk_sheet *sheet, size_t stage)
{
    size_t row = stage * d->sheets->spec.slot_count;
    direction *gradient = d->gradient + row;
    const dk_prospect *const *owners = sheet->owners.data;
    const dk_hinge *hinges = sheet->hinges.data;
    const dk_bend *bends = sheet->bends.data;
    memset(gradient + sheet->first_slot, 0,
           (sheet->end_slot - sheet->first_slot) * sizeof *gradient);
    for (size_t k = 0; k < sheet->hinges.count; k++) {
        const dk_prospect *e = owners[k];
        double sold = hinges[k].sold * hinges[k].slope * e->weight / d->job->load[e->product];
        gradient[e->slot].pay += (float)sold;
        gradient[e->slot].alpha += (float)(sold * (e->at / d->job->price[e->product] - 1));
    }
    for (size_t k = 0; k < sheet->bends.count; k++) {
        const dk_prospect *e = owners[sheet->entries.count + k];
        dk_split split = d->splits[row + e->slot];
        double sold = bends[k].sold * e->weight, load = d->job->load[e->product];
        double paid = (bends[k].paid + sold * split.gamma) / split.alpha;
        gradient[e->slot].pay += (float)(sold / load);
        gradient[e->slot].alpha += (float)((paid / d->job->price[e->product] - sold) / load);
    }
}

/* One resource's optimum, backwards, and its gradient, forwards. */
static dknap_status solve_resource(void *context, int worker, size_t round, size_t i)
{
    const descent *d = context;
    const dk_isa *isa = d->sheets->spec.isa;
    dk_sheet *sheet = d->sheets->sheets + i;
    size_t stages = d->job->stages, size = sheet->size, width = size + DK_MARGIN;
    size_t all = (stages + 3) * width + DK_MARGIN;
    dk_buffer *room = d->room + worker;
    if (!dk_renew(room, all, sizeof(double))) return DKNAP_NO_MEMORY;
    double *before = (double *)room->data + DK_MARGIN, *after = before + width,
           *row = after + width;
    memset(room->data, 0, (3 * width + DK_MARGIN) * sizeof *row);
    dknap_status status;
    (void)round;
    for (size_t stage = 0; stage < stages; stage++, row += width) {
        dk_period period = period_of(d, stage, NULL);
        if ((status = dk_sheet_prepare(d->sheets, sheet, &period))) return status;
        memset(row + width + size, 0, DK_MARGIN * sizeof *row);
        for (size_t c = 0; c < size; c += DK_STRIP)
            isa->gain(sheet->moves.data, sheet->moves.count, row, row + width, c,
                      dk_fewer(c + DK_STRIP, size));
    }
    d->optima[i] = row[size - 1];
    size_t from = size - 1, to = size;
    before[from] = after[from] = 1;
    for (size_t stage = stages; stage-- > 0;) {
        dk_period period = period_of(d, stage, d->sharp);
        if ((status = dk_sheet_prepare(d->sheets, sheet, &period))) return status;
        const dk_move *moves = sheet->moves.data;
        size_t count = sheet->moves.count;
        isa->flow(moves, count, row -= width, before, after, from, to);
        collect(d, sheet, stage);
        if (count) from -= dk_fewer(from, moves[count - 1].back + 1);
        while (from + 1 < to && after[from] == 0) from++;
        while (from + 1 < to && after[to - 1] < UNLIKELY / (double)size)
            before[--to] = 0, after[to] = 0;
        /* What is unlikely yet is not dropped, but waits until more has flowed there. */
        size_t start = from;
        while (from + 1 < to && after[from] < UNLIKELY / (double)size) from++;
        memset(before + start, 0, (from - start) * sizeof *before);
        memcpy(before + from, after + from, (to - from) * sizeof *before);
    }
    return DKNAP_OK;
}

/* Nesterov's step for one product in one stage. Weighing by alpha keeps the sums as they must be,
 * and evens out the curvature, which goes as 1 / alpha. */
static void move_splits(const descent *d, size_t stage, size_t product)
{
    const dk_network *n = &d->sheets->network;
    size_t first = dk_uses_from(n, product), count = dk_uses_from(n, product + 1) - first;
    double chance = d->job->chances[stage * n->products + product];
    if (count == 1 || !(chance > 0)) return;
    size_t row = stage * d->sheets->spec.slot_count;
    const double *slots = d->job->slot_of + first;
    double pay = 0, alpha = 0, alphas = 0, pays = 0, price = d->job->price[product];
    for (size_t k = 0; k < count; k++) {
        size_t at = row + dk_count(slots[k]);
        pay += d->splits[at].alpha * d->gradient[at].pay;
        alpha += d->splits[at].alpha * d->gradient[at].alpha;
    }
    double rate = d->rate / chance;
    for (size_t k = 0; k < count; k++) {
        size_t at = row + dk_count(slots[k]);
        dk_split *split = d->splits + at;
        direction *v = d->velocity + at;
        double by_pay = rate * split->alpha * (pay - d->gradient[at].pay);
        double by_alpha = ALPHA_RATE * rate * split->alpha * (alpha - d->gradient[at].alpha);
        v->pay = (float)(MOMENTUM * v->pay + by_pay);
        v->alpha = (float)(MOMENTUM * v->alpha + by_alpha);
        double paid = price * (split->alpha + MOMENTUM * v->pay + by_pay) - split->gamma;
        double wanted = split->alpha + MOMENTUM * v->alpha + by_alpha;
        split->alpha = dk_max(wanted, dk_max(split->alpha / 2, LEAST_ALPHA));
        if (split->alpha != wanted) v->alpha = 0;
        split->gamma = paid; /* until the sums are known */
        alphas += split->alpha, pays += paid;
    }
    double scale = 1 / alphas;
    for (size_t k = 0; k < count; k++) {
        dk_split *split = d->splits + row + dk_count(slots[k]);
        split->alpha *= scale;
        split->gamma = split->alpha * pays - split->gamma;
    }
}

static dknap_status move_stages(void *context, size_t from, size_t to)
{
    const descent *d = context;
    for (size_t stage = from; stage < to; stage++)
        for (size_t j = 0; j < d->sheets->network.products; j++) move_splits(d, stage, j);
    return DKNAP_OK;
}

static dknap_status descend(descent *d, dk_relaxation *job, const dk_loop *loop,
                            const dk_crew *crew)
{
    size_t slots = d->sheets->spec.slot_count, size = job->stages * slots, most = job->steps;
    dk_crew quiet = {crew->workers, NULL, NULL};
    double last = DK_INF, marked = DK_INF;
    d->rate = 1;
    job->bound = DK_INF;
    for (job->steps = 0; job->steps < most;) {
        double done = (double)job->steps / (double)most, bound = 0;
        if (crew->poll && crew->poll(crew->context, done)) return DKNAP_STOPPED;
        for (size_t j = 0; j < d->sheets->network.products; j++)
            d->sharp[j] = 1 / (job->price[j] * FIRST_BLUR * pow(LAST_BLUR / FIRST_BLUR, done));
        dknap_status status = dk_loop_run(loop, &quiet);
        if (status) return status;
        for (size_t i = 0; i < d->sheets->count; i++) bound += d->optima[i];
        if (bound < job->bound) {
            job->bound = bound;
            memcpy(job->splits, d->splits, size * sizeof *d->splits);
        }
        if (++job->steps % PATIENCE == 0) {
            if (marked - job->bound <= job->rtol * job->bound) break;
            marked = job->bound;
        }
        d->rate = bound <= last ? dk_min(d->rate * GROW, 1) : d->rate * SHRINK;
        last = bound;
        status = dk_map(move_stages, d, job->stages, 8, 8 * (double)slots, &quiet);
        if (status) return status;
    }
    return DKNAP_OK;
}

dknap_status dk_relax(dk_sheets *sheets, dk_relaxation *job, const dk_crew *crew)
{
    size_t size = job->stages * sheets->spec.slot_count;
    descent d = {.sheets = sheets, .job = job};
    dk_loop loop = {1, sheets->count, job->cost / (double)sheets->count, solve_resource, &d, NULL};
    size_t workers = (size_t)dk_loop_workers(&loop, crew);
    d.splits = malloc(size * sizeof *d.splits);
    d.gradient = calloc(2 * size, sizeof *d.gradient);
    d.optima = calloc(sheets->count + sheets->network.products, sizeof *d.optima);
    d.room = calloc(workers, sizeof *d.room);
    dknap_status status = DKNAP_NO_MEMORY;
    if (d.splits && d.gradient && d.optima && d.room) {
        d.velocity = d.gradient + size, d.sharp = d.optima + sheets->count;
        memcpy(d.splits, job->splits, size * sizeof *d.splits);
        status = descend(&d, job, &loop, crew);
    }
    for (size_t i = 0; d.room && i < workers; i++) dk_release(d.room + i);
    free(d.room), free(d.optima), free(d.gradient), free(d.splits);
    return status;
}
