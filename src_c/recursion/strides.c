#include "recursion/strides.h"

/* So many gains are extrapolated. More would be less stable, and dearer to combine. */
enum { PAST = 6 };

/* A shorter stride would save nothing. After one so short fails, single periods are taken for twice
 * as long as last time, up to the last figure. */
enum { SHORTEST = 3, LONGEST_PAUSE = 64 };

/* Strides grow no faster than this, as bunched knots magnify the gains' rounding. */
static const double MOST_GROWTH = 1.4;

/* A gain is the difference of two rows. At this many times its size it keeps its digits. */
static const double MAGNIFIED = 1024;

/* No element is held to less than this share of the greatest. */
static const double LEAST_SIZE = 1e-5;

/* What need not wait for a sweep is done during it, by all workers, so many elements at a time. */
enum { CHORE = 16 };

typedef struct {
    dk_plan *plan;
    dk_crossing crossing;
    dk_trail *trail;
    dk_log *log;
    const dk_crew *crew;
    double *row, *guess, *out, *foreseen;
    double *gains[PAST], times[PAST]; /* the latest first */
    double at_end[PAST]; /* their shares in the gain that is foreseen at the end of a stride */
    double *unsaved;     /* where the trail has yet to get the row, or NULL */
    size_t done, stride; /* the stride under trial, or 0 if the gain is a knot's */
    size_t last, resume, pause, sweeps;
    double length, share; /* of the next stride; of the surprise at its end in its correction */
    dk_shared shown;
} walk;

/* The polynomials that are 1 at one of the times and 0 at the rest, at x. */
static void lagrange(const double *times, size_t count, double x, double *shares)
{
    for (size_t i = 0; i < count; i++) {
        double above = 1, below = 1;
        for (size_t k = 0; k < count; k++)
            if (k != i) above *= x - times[k], below *= times[i] - times[k];
        shares[i] = above / below;
    }
}

/* The four-point Gauss rule that sums a polynomial of degree 7 over 0, 1, ..., n - 1. */
static void summing_rule(double n, double at[4], double weight[4])
{
    double b1 = (n * n - 1) / 12, b2 = (n * n - 4) / 15, b3 = 9 * (n * n - 9) / 140;
    double mean = (b1 + b2 + b3) / 2, outer = mean + sqrt(mean * mean - b1 * b3);
    double inner = b1 * b3 / outer, share = (b1 - inner) / (outer - inner);
    for (int i = 0; i < 4; i++) {
        at[i] = (n - 1) / 2 + (i & 1 ? 1 : -1) * sqrt(i < 2 ? inner : outer);
        weight[i] = n / 2 * (i < 2 ? 1 - share : share);
    }
}

static void predict(walk *w)
{
    double n = (double)w->stride, times[PAST + 1], at[4], weight[4], shares[PAST + 1];
    double sum[PAST] = {0};
    for (size_t i = 0; i < PAST; i++) times[i] = w->times[i] - w->times[0];
    times[PAST] = n;
    summing_rule(n, at, weight);
    w->share = 0;
    for (int g = 0; g < 4; g++) {
        lagrange(times, PAST, at[g], shares);
        for (size_t i = 0; i < PAST; i++) sum[i] += weight[g] * shares[i];
        double last = weight[g];
        for (size_t i = 0; i < PAST; i++) last *= (at[g] - times[i]) / (n - times[i]);
        w->share += last;
    }
    lagrange(times, PAST, n, w->at_end);
    const dk_isa *isa = w->plan->spec.isa;
    const double *rows[PAST + 1];
    memcpy((void *)rows, w->gains, sizeof w->gains);
    memcpy(shares, sum, sizeof sum);
    rows[PAST] = w->row, shares[PAST] = 1;
    isa->sum_rows(rows, shares, PAST + 1, w->plan->space.width, w->guess);
}

static void arrive(walk *w, size_t periods)
{
    size_t width = w->plan->space.width;
    dk_trail *trail = w->trail;
    dk_shared_set(&w->shown, (int64_t)(w->done += w->last = periods));
    if (!trail) return;
    trail->times[trail->count] = trail->times[trail->count - 1] + (double)periods;
    w->unsaved = trail->rows + trail->count++ * width;
}

static void do_chores(const walk *w, size_t element)
{
    size_t at = DK_ORDER * element, count = dk_fewer(DK_ORDER * CHORE, w->plan->space.width - at);
    if (w->unsaved) memcpy(w->unsaved + at, w->row + at, count * sizeof *w->row);
    if (!w->stride) return;
    const double *gains[PAST];
    for (size_t i = 0; i < PAST; i++) gains[i] = w->gains[i] + at;
    w->plan->spec.isa->sum_rows(gains, w->at_end, PAST, count, w->foreseen + at);
}

/* From a knot whose gain is known: try a stride, or take one period. */
static void set_out(walk *w)
{
    size_t stride = dk_fewer(dk_count(w->length), w->crossing.periods - w->done);
    w->stride = stride >= SHORTEST && w->done >= w->resume ? stride : 0;
    if (w->stride) {
        predict(w);
        return;
    }
    const double *rows[2] = {w->gains[0], w->row}, shares[2] = {1, 1};
    w->plan->spec.isa->sum_rows(rows, shares, 2, w->plan->space.width, w->row);
    arrive(w, 1);
}

/* The greatest change to an element, beside its values. */
static double relative_size(const double *change, const double *row, size_t elements)
{
    double most = 0, worst = 0;
    for (size_t e = 0; e < elements; e++) most = dk_max(fabs(row[DK_ORDER * e]), most);
    for (size_t e = 0; e < elements; e++, change += DK_ORDER, row += DK_ORDER) {
        double sum = 0;
        for (size_t d = 0; d < DK_ORDER; d++) sum += fabs(change[d]);
        sum /= fabs(row[0]) + fabs(row[1]) + LEAST_SIZE * most + DBL_MIN;
        if (!(sum <= worst)) worst = dk_min(sum, DBL_MAX);
    }
    return worst;
}

static void correct(walk *w)
{
    const dk_space *space = &w->plan->space;
    const double *rows[3] = {w->out, w->guess, w->foreseen}, ones[2] = {1, 1};
    const double surprise[3] = {w->share / MAGNIFIED, -w->share / MAGNIFIED, -w->share};
    w->plan->spec.isa->sum_rows(rows, surprise, 3, space->width, w->out);
    double excess = relative_size(w->out, w->guess, space->elements) / w->crossing.tolerance;
    double growth = dk_clamp(0.85 * pow(excess + DBL_MIN, -1.0 / (PAST + 1)), 0.4, MOST_GROWTH);
    w->length = dk_min(w->length, (double)w->stride + 1) * growth;
    if (w->length < SHORTEST) {
        if (excess > 1) {
            w->resume = w->done + w->pause;
            w->pause = dk_fewer(2 * w->pause, LONGEST_PAUSE);
        }
        w->length = SHORTEST;
    }
    if (excess > 1) {
        w->length = dk_max(dk_min(w->length, (double)w->stride - 1), SHORTEST);
        set_out(w);
        return;
    }
    w->plan->spec.isa->sum_rows(rows, ones, 2, space->width, w->row);
    arrive(w, w->stride);
    w->stride = 0;
}

static dknap_status walk_item(void *context, int worker, size_t round, size_t item)
{
    const walk *w = context;
    (void)round;
    if (w->done == w->crossing.periods) return DKNAP_STOPPED;
    if (item % CHORE == 0) do_chores(w, item);
    return dk_sweep_item(w->plan, worker, w->stride ? w->guess : w->row, w->out, item,
                         MAGNIFIED * w->crossing.rho);
}

static void close_sweep(void *context, size_t round)
{
    walk *w = context;
    double rho = w->crossing.rho, *oldest = w->gains[PAST - 1];
    /* A stride's periods share the doubt of the gains at its two ends. */
    double periods = w->stride ? (double)w->stride / 2 : ((double)w->last + 1) / 2;
    w->sweeps = round + 1, w->unsaved = NULL;
    dk_sweep_close(w->plan, w->out, MAGNIFIED * rho, w->log, periods * rho);
    if (w->stride) {
        correct(w);
        return;
    }
    memmove((void *)(w->gains + 1), w->gains, (PAST - 1) * sizeof *w->gains);
    memmove(w->times + 1, w->times, (PAST - 1) * sizeof *w->times);
    w->gains[0] = oldest, w->times[0] = (double)w->done;
    const double *rows[2] = {w->out, w->row}, shares[2] = {1 / MAGNIFIED, -1 / MAGNIFIED};
    w->plan->spec.isa->sum_rows(rows, shares, 2, w->plan->space.width, oldest);
    set_out(w);
}

/* The loop cannot know how many rounds there will be, so progress goes by periods. */
static int report(void *context, double rounds_done)
{
    walk *w = context;
    (void)rounds_done;
    return w->crew->poll(w->crew->context,
                         (double)dk_shared_get(&w->shown) / (double)w->crossing.periods);
}

dknap_status dk_cross(dk_plan *plan, dk_crossing crossing, double *row, dk_trail *trail,
                      size_t *sweeps, dk_log *log, const dk_crew *crew)
{
    size_t width = plan->space.width;
    dk_buffer memory = {0};
    double *room = dk_renew_aligned(&memory, (PAST + 4) * width * sizeof *room);
    if (!room) return DKNAP_NO_MEMORY;
    walk w = {.plan = plan, .crossing = crossing, .trail = trail, .log = log, .crew = crew};
    w.row = memcpy(room, row, width * sizeof *row);
    w.guess = room + width, w.out = room + 2 * width, w.foreseen = room + 3 * width;
    for (size_t i = 0; i < PAST; i++) w.gains[i] = room + (4 + i) * width;
    w.last = 1, w.resume = w.pause = PAST, w.length = SHORTEST;
    /* The walk stops the loop when it is over, and runs it again if failed strides use it up. */
    dk_loop loop = {crossing.periods + 1, plan->items, plan->cost, walk_item, &w, close_sweep};
    dk_crew reporting = {crew->workers, crew->poll ? report : NULL, &w};
    dknap_status status = DKNAP_OK;
    for (*sweeps = 0; !status; *sweeps += w.sweeps, w.sweeps = 0)
        status = dk_sweep_loop(plan, &loop, log, &reporting);
    if (w.unsaved) memcpy(w.unsaved, w.row, width * sizeof *row);
    memcpy(row, w.row, width * sizeof *row);
    dk_release(&memory);
    return w.done == crossing.periods ? DKNAP_OK : status;
}

void dk_trail_fill(const dk_isa *isa, const dk_trail *trail, size_t width, double first,
                   size_t count, double *rows)
{
    for (size_t i = 0; i < count; i++, rows += width) {
        double time = first + (double)i, shares[PAST + 2];
        size_t next = dk_search(trail->times, trail->count, time);
        if (trail->times[next] == time || next <= PAST) {
            memcpy(rows, trail->rows + next * width, width * sizeof *rows);
            continue;
        }
        /* Through the knots that the stride was made from, as earlier demand may have differed. */
        const double *knots[PAST + 2];
        for (size_t k = 0; k < PAST + 2; k++)
            knots[k] = trail->rows + (next - PAST - 1 + k) * width;
        lagrange(trail->times + next - PAST - 1, PAST + 2, time, shares);
        isa->sum_rows(knots, shares, PAST + 2, width, rows);
    }
}
