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

/* A slot's gradient, or its velocity: by what it is paid at the typical price, and by alpha. */
typedef struct {
    float pay, alpha;
} direction;

typedef struct {
    dk_sheets *sheets;
    const dk_relaxation *job;
    dk_stages stages;
    dk_split *splits;
    direction *gradient, *velocity;
    double *optima, *sharp;
    double rate;
} descent;

/* Gather what a flow has noted into the gradient of a stage. */
static void collect(void *context, size_t i, size_t stage, const double *chances, size_t from,
                    size_t to)
{
    const descent *d = context;
    const dk_sheet *sheet = d->sheets->sheets + i;
    const double *price = d->job->price, *load = d->job->load;
    size_t row = stage * d->sheets->spec.slot_count, slots = sheet->end_slot - sheet->first_slot;
    direction *gradient = d->gradient + row;
    const dk_hinge *hinges = sheet->hinges.data;
    const dk_bend *bends = sheet->bends.data;
    (void)chances, (void)from, (void)to;
    memset(gradient + sheet->first_slot, 0, slots * sizeof *gradient);
    for (size_t k = 0; k < sheet->hinges.count; k++) {
        const dk_prospect *e = hinges[k].owner;
        double sold = hinges[k].sold * hinges[k].slope * e->weight / load[e->product];
        gradient[e->slot].pay += (float)sold;
        gradient[e->slot].alpha += (float)(sold * (e->at / price[e->product] - 1));
    }
    for (size_t k = 0; k < sheet->bends.count; k++) {
        const dk_prospect *e = bends[k].owner;
        dk_split split = d->splits[row + e->slot];
        double sold = bends[k].sold * e->weight;
        double paid = (bends[k].paid + sold * split.gamma) / split.alpha;
        gradient[e->slot].pay += (float)(sold / load[e->product]);
        gradient[e->slot].alpha += (float)((paid / price[e->product] - sold) / load[e->product]);
    }
}

/* Nesterov's step for one product in one stage. Weighing by alpha keeps the sums as they must be,
 * and evens out the curvature, which goes as 1 / alpha. */
static void move_splits(const descent *d, size_t stage, size_t product)
{
    const dk_network *n = &d->sheets->network;
    size_t first = dk_uses_from(n, product), count = dk_uses_from(n, product + 1) - first;
    double chance = d->stages.chances[stage * n->products + product];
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

static dknap_status descend(descent *d, dk_buffer *room, const dk_crew *crew)
{
    const dk_relaxation *job = d->job;
    size_t slots = d->sheets->spec.slot_count, size = d->stages.count * slots;
    dk_crew quiet = {crew->workers, NULL, NULL};
    double best = DK_INF, last = DK_INF, marked = DK_INF;
    for (size_t step = 1;; step++) {
        double done = (double)step / (double)job->steps, bound = 0;
        if (crew->poll && crew->poll(crew->context, done)) return DKNAP_STOPPED;
        for (size_t j = 0; j < d->sheets->network.products; j++)
            d->sharp[j] = 1 / (job->price[j] * FIRST_BLUR * pow(LAST_BLUR / FIRST_BLUR, done));
        dknap_status status =
            dk_passages(d->sheets, &d->stages, collect, d, d->optima, room, &quiet);
        if (status) return status;
        for (size_t i = 0; i < d->sheets->count; i++) bound += d->optima[i];
        if (bound < best) best = bound, memcpy(job->best, d->splits, size * sizeof *d->splits);
        if (step >= job->steps || (step % PATIENCE == 0 && marked - best <= job->rtol * best))
            return DKNAP_OK;
        if (step % PATIENCE == 0) marked = best;
        d->rate = bound <= last ? dk_min(d->rate * GROW, 1) : d->rate * SHRINK;
        last = bound;
        status = dk_map(move_stages, d, d->stages.count, 8, 8 * (double)slots, &quiet);
        if (status) return status;
    }
}

dknap_status dk_relax(dk_sheets *sheets, const dk_stages *stages, const dk_relaxation *job,
                      const dk_crew *crew)
{
    size_t size = stages->count * sheets->spec.slot_count;
    descent d = {.sheets = sheets, .job = job, .stages = *stages, .rate = 1};
    dk_buffer room[DK_MOST_WORKERS] = {{0}};
    d.splits = malloc(size * sizeof *d.splits);
    d.gradient = calloc(2 * size, sizeof *d.gradient);
    d.optima = calloc(sheets->count + sheets->network.products, sizeof *d.optima);
    dknap_status status = DKNAP_NO_MEMORY;
    if (d.splits && d.gradient && d.optima) {
        d.velocity = d.gradient + size, d.stages.sharp = d.sharp = d.optima + sheets->count;
        d.stages.splits = (dk_splits){d.splits, NULL, 1};
        memcpy(d.splits, job->best, size * sizeof *d.splits);
        status = descend(&d, room, crew);
    }
    dk_passages_free(room);
    free(d.optima), free(d.gradient), free(d.splits);
    return status;
}
