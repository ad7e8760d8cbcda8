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

/* A worker settles the elements that it has swept, while they are in its cache, so many at once. */
enum { SETTLED_AT_ONCE = 16 };

/* Elements that one worker has swept, as it has the one before them, and has yet to settle. */
typedef struct {
    size_t from, to;
    char own_cache_line[112];
} backlog;

/* Of an element, in a stride's correction. */
typedef struct {
    double change, value, size;
} extent;

typedef struct {
    dk_plan *plan;
    dk_crossing crossing;
    dk_trail *trail;
    dk_log *log;
    const dk_crew *crew;
    double *row, *guess, *out, *corrected;
    double *gains[PAST], times[PAST]; /* the latest first */
    /* Their shares in the next stride's sum, where the row comes last, and in the gain at its end.
     */
    double in_sum[PAST + 1], at_end[PAST];
    double *unsaved; /* where the trail has yet to get the row, or NULL */
    extent *extents;
    backlog *backlogs;
    char *waiting; /* by element: whether another worker swept the one before */
    size_t workers;
    int trial; /* whether the sweep is of the guess at a stride's end, and not of a knot */
    size_t done, stride; /* the next stride, or 0 for a single period */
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

/* Choose between a stride and one period, and find the gains' shares in a stride. */
static void plan_stride(walk *w)
{
    size_t stride = dk_fewer(dk_count(w->length), w->crossing.periods - w->done);
    w->stride = stride >= SHORTEST && w->done >= w->resume ? stride : 0;
    if (!w->stride) return;
    double n = (double)w->stride, times[PAST + 1], at[4], weight[4], shares[PAST];
    for (size_t i = 0; i < PAST; i++) times[i] = w->times[i] - w->times[0], w->in_sum[i] = 0;
    times[PAST] = n, w->in_sum[PAST] = 1;
    summing_rule(n, at, weight);
    w->share = 0;
    for (int g = 0; g < 4; g++) {
        lagrange(times, PAST, at[g], shares);
        for (size_t i = 0; i < PAST; i++) w->in_sum[i] += weight[g] * shares[i];
        double last = weight[g];
        for (size_t i = 0; i < PAST; i++) last *= (at[g] - times[i]) / (n - times[i]);
        w->share += last;
    }
    lagrange(times, PAST, n, w->at_end);
}

/* These three work on `count` numbers of the rows, from `at` on. */

/* The row at the end of the stride, or of the one period. */
static void predict(const walk *w, size_t at, size_t count)
{
    const double *rows[PAST + 1], ones[2] = {1, 1};
    size_t gains = w->stride ? PAST : 1;
    for (size_t i = 0; i < gains; i++) rows[i] = w->gains[i] + at;
    rows[gains] = w->row + at;
    w->plan->spec.isa->sum_rows(rows, w->stride ? w->in_sum : ones, gains + 1, count,
                                w->guess + at);
}

static void take_gain(const walk *w, size_t at, size_t count)
{
    const double *rows[2] = {w->out + at, w->row + at}, shares[2] = {1 / MAGNIFIED, -1 / MAGNIFIED};
    w->plan->spec.isa->sum_rows(rows, shares, 2, count, w->gains[0] + at);
    predict(w, at, count);
}

static void correct(const walk *w, size_t at, size_t count)
{
    const dk_isa *isa = w->plan->spec.isa;
    double *change = w->out + at, *guess = w->guess + at, *foreseen = w->corrected + at;
    const double *gains[PAST], *rows[3] = {change, guess, foreseen}, ones[2] = {1, 1};
    const double surprise[3] = {w->share / MAGNIFIED, -w->share / MAGNIFIED, -w->share};
    for (size_t i = 0; i < PAST; i++) gains[i] = w->gains[i] + at;
    isa->sum_rows(gains, w->at_end, PAST, count, foreseen);
    isa->sum_rows(rows, surprise, 3, count, change);
    isa->sum_rows(rows, ones, 2, count, w->corrected + at);
    for (size_t i = 0; i < count; i += DK_ORDER) {
        double sum = 0, value = fabs(guess[i]);
        for (size_t d = 0; d < DK_ORDER; d++) sum += fabs(change[i + d]);
        w->extents[(at + i) / DK_ORDER] = (extent){sum, value, value + fabs(guess[i + 1])};
    }
}

/* All that follows a sweep in these elements, which is the same whoever does it. */
static void settle(const walk *w, size_t from, size_t to)
{
    size_t at = DK_ORDER * from, count = DK_ORDER * (to - from);
    if (!count) return;
    if (w->unsaved) memcpy(w->unsaved + at, w->row + at, count * sizeof *w->row);
    dk_join_elements(w->plan, w->out, MAGNIFIED * w->crossing.rho, from, to);
    if (w->trial) correct(w, at, count);
    else take_gain(w, at, count);
}

/* The next sweep is for the gain at the row that has been reached. */
static void begin_knot(walk *w)
{
    double *oldest = w->gains[PAST - 1];
    memmove((void *)(w->gains + 1), w->gains, (PAST - 1) * sizeof *w->gains);
    memmove(w->times + 1, w->times, (PAST - 1) * sizeof *w->times);
    w->gains[0] = oldest, w->times[0] = (double)w->done, w->trial = 0;
    plan_stride(w);
}

/* The row changes places with `next`. */
static void arrive(walk *w, double **next, size_t periods)
{
    double *row = *next;
    dk_trail *trail = w->trail;
    *next = w->row, w->row = row;
    dk_shared_set(&w->shown, (int64_t)(w->done += w->last = periods));
    begin_knot(w);
    if (!trail) return;
    trail->times[trail->count] = trail->times[trail->count - 1] + (double)periods;
    w->unsaved = trail->rows + trail->count++ * w->plan->space.width;
}

/* With a guess made: try the stride, or take the one period. */
static void set_out(walk *w)
{
    if (w->stride) w->trial = 1;
    else arrive(w, &w->guess, 1);
}

/* The greatest change to an element, beside its values. */
static double relative_size(const extent *each, size_t elements)
{
    double most = 0, worst = 0;
    for (size_t e = 0; e < elements; e++) most = dk_max(each[e].value, most);
    for (size_t e = 0; e < elements; e++) {
        double share = each[e].change / (each[e].size + LEAST_SIZE * most + DBL_MIN);
        if (!(share <= worst)) worst = dk_min(share, DBL_MAX);
    }
    return worst;
}

static void judge_stride(walk *w)
{
    const dk_space *space = &w->plan->space;
    double excess = relative_size(w->extents, space->elements) / w->crossing.tolerance;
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
        plan_stride(w);
        predict(w, 0, space->width);
        set_out(w);
    } else {
        arrive(w, &w->corrected, w->stride);
    }
}

static dknap_status walk_item(void *context, int worker, size_t round, size_t item)
{
    const walk *w = context;
    backlog *mine = w->backlogs + worker;
    (void)round;
    if (w->done == w->crossing.periods) return DKNAP_STOPPED;
    if (item != mine->to || mine->to >= mine->from + SETTLED_AT_ONCE) {
        settle(w, mine->from, mine->to);
        mine->from = item;
        if (item && item != mine->to) w->waiting[mine->from++] = 1;
    }
    mine->to = item + 1;
    return dk_sweep_item(w->plan, worker, w->trial ? w->guess : w->row, w->out, item,
                         MAGNIFIED * w->crossing.rho);
}

static void close_sweep(void *context, size_t round)
{
    walk *w = context;
    for (backlog *each = w->backlogs; each < w->backlogs + w->workers; each++) {
        settle(w, each->from, each->to);
        each->from = each->to = 0;
    }
    for (char *e; (e = memchr(w->waiting, 1, w->plan->items)) != NULL; *e = 0)
        settle(w, (size_t)(e - w->waiting), (size_t)(e - w->waiting) + 1);
    w->sweeps = round + 1, w->unsaved = NULL;
    /* A stride's periods share the doubt of the gains at its two ends. */
    double periods = w->trial ? (double)w->stride / 2 : ((double)w->last + 1) / 2;
    dk_log_period(w->plan, w->log, periods * w->crossing.rho);
    if (w->trial) judge_stride(w);
    else set_out(w);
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
    w.guess = room + width, w.out = room + 2 * width, w.corrected = room + 3 * width;
    for (size_t i = 0; i < PAST; i++) w.gains[i] = room + (4 + i) * width;
    w.last = 1, w.resume = w.pause = PAST, w.length = SHORTEST;
    /* The walk stops the loop when it is over, and runs it again if failed strides use it up. */
    dk_loop loop = {crossing.periods + 1, plan->items, plan->cost, walk_item, &w, close_sweep};
    dk_crew reporting = {crew->workers, crew->poll ? report : NULL, &w};
    w.workers = (size_t)dk_loop_workers(&loop, crew);
    w.backlogs = calloc(w.workers, sizeof *w.backlogs);
    w.extents = calloc(plan->items, sizeof *w.extents);
    w.waiting = calloc(plan->items, 1);
    dknap_status status = w.backlogs && w.extents && w.waiting ? DKNAP_OK : DKNAP_NO_MEMORY;
    begin_knot(&w);
    for (*sweeps = 0; !status; *sweeps += w.sweeps, w.sweeps = 0)
        status = dk_sweep_loop(plan, &loop, log, &reporting);
    if (w.unsaved) memcpy(w.unsaved, w.row, width * sizeof *row);
    memcpy(row, w.row, width * sizeof *row);
    dk_release(&memory);
    free(w.backlogs);
    free(w.extents);
    free(w.waiting);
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
