#include "recursion/sweep.h"

#include "recursion/planner.h"
#include "states/moment.h"

static dknap_status step(const dk_plan *plan, dk_scratch *scratch, const double *in, double *out,
                         size_t item, double rho)
{
    if (scratch->plan != plan) {
        dk_scratch_free(scratch);
        if (!(scratch->hints = calloc(plan->hint_count + 1, sizeof(int)))) return DKNAP_NO_MEMORY;
        scratch->plan = plan;
    }
    return plan->step(plan, scratch, in, out, item, rho);
}

typedef struct {
    dk_plan *plan;
    double *rows;
    size_t ring, start;
    const double *rho;
    ptrdiff_t rho_stride;
    dk_log *log;
} induction;

static double *row_after(const induction *job, size_t periods)
{
    size_t row = job->start + periods;
    if (row >= job->ring) row = job->ring == 2 ? row & 1 : row % job->ring;
    return job->rows + row * job->plan->space.width;
}

dknap_status dk_sweep_item(const dk_plan *plan, int worker, const double *in, double *out,
                           size_t item, double rho)
{
    return step(plan, plan->scratch + worker, in, out, item, rho);
}

static dknap_status sweep_item(void *context, int worker, size_t round, size_t item)
{
    const induction *job = context;
    return dk_sweep_item(job->plan, worker, row_after(job, round), row_after(job, round + 1), item,
                         job->rho[(ptrdiff_t)round * job->rho_stride]);
}

void dk_join_elements(const dk_plan *plan, double *out, double rho, size_t from, size_t to)
{
    for (size_t e = dk_larger(from, 1); plan->spec.joined && e < to; e++) {
        double gain = rho * plan->last_gain[e - 1], first_node[DK_ORDER];
        memcpy(first_node, plan->first_nodes + DK_ORDER * e, sizeof first_node);
        for (size_t d = 0; d < DK_ORDER; d++) out[DK_ORDER * e + d] += gain * first_node[d];
    }
}

/* Turn a menu whose prices are links into one that is spliced from them, and is to be logged next.
 * Links are logged when they are first used. */
static void log_links(dk_plan *plan, double *menu, dk_buffer *knots)
{
    const dk_chain *chain = &plan->menus->chain;
    size_t count = dk_count(menu[0]);
    double *links = menu + 1 + count;
    for (size_t i = 0; i < count; i++) {
        size_t *place = plan->link_places + dk_count(links[i]);
        const double *link = chain->knots + dk_count(chain->menus[dk_count(links[i])]);
        if (*place) continue;
        *place = knots->count;
        dk_append(knots, link, dk_knots_size(link), sizeof *link);
    }
    for (size_t i = 0; i < count; i++)
        links[i] = (double)(knots->count - plan->link_places[dk_count(links[i])]);
    menu[0] = -menu[0];
}

/* Gather what the workers found in a period, in the order of the states. */
void dk_log_period(dk_plan *plan, dk_log *log, double rho)
{
    if (!plan->menus || !log) return;
    double doubt = 0, *entries = plan->menu_row;
    for (size_t item = 0; item < plan->items; item++)
        doubt = dk_max(plan->outcomes[item].doubt, doubt);
    log->doubt += fabs(rho) * doubt;
    size_t size = plan->space.elements ? 8 : DK_ITEM;
    for (size_t i = 0; entries && plan->spec.rule == DK_TRUTHFUL && i < plan->space.width; i++) {
        if (entries[i] == 0) continue;
        double *menu =
            (double *)plan->outcomes[i / size].room->written.data + dk_count(entries[i]) - 1;
        if (plan->menus->chain.links) log_links(plan, menu, log->knots);
        entries[i] = (double)log->knots->count;
        dk_append(log->knots, menu, dk_knots_size(menu), sizeof *menu);
    }
    for (size_t i = 0; i < plan->scratch_count; i++) {
        dk_search_room *room = &plan->scratch[i].room;
        log->work += (double)room->work;
        room->work = room->written.count = 0;
    }
    if (entries) plan->menu_row += dk_menu_row_size(&plan->space);
}

static void close_period(void *context, size_t round)
{
    const induction *job = context;
    double rho = job->rho[(ptrdiff_t)round * job->rho_stride];
    dk_join_elements(job->plan, row_after(job, round + 1), rho, 0, job->plan->space.elements);
    dk_log_period(job->plan, job->log, rho);
}

dknap_status dk_sweep_loop(dk_plan *plan, const dk_loop *loop, dk_log *log, const dk_crew *crew)
{
    size_t workers = (size_t)dk_loop_workers(loop, crew), had = plan->scratch_count;
    if (workers > had) {
        dk_scratch *more = realloc(plan->scratch, workers * sizeof *more);
        if (!more) return DKNAP_NO_MEMORY;
        memset(more + had, 0, (workers - had) * sizeof *more);
        plan->scratch = more;
        plan->scratch_count = workers;
    }
    plan->menu_row = log && plan->menus ? log->menus : NULL;
    if (plan->menu_row && !log->knots->count) dk_push(log->knots, 0); /* the menu of equation (1) */
    if (plan->menu_row)
        memset(plan->link_places, 0, plan->menus->chain.links * sizeof *plan->link_places);
    dknap_status status = dk_loop_run(loop, crew);
    return !status && plan->menu_row && log->knots->failed ? DKNAP_NO_MEMORY : status;
}

dknap_status dk_sweep(dk_plan *plan, double *rows, size_t ring, size_t start, size_t periods,
                      const double *rho, ptrdiff_t rho_stride, dk_log *log, const dk_crew *crew)
{
    induction job = {plan, rows, ring, start, rho, rho_stride, log};
    return dk_sweep_loop(
        plan, &(dk_loop){periods, plan->items, plan->cost, sweep_item, &job, close_period}, log,
        crew);
}

typedef struct {
    dk_plan *plan;
    const double *rows;
    size_t count, moments;
    double *row; /* of the current round */
    dk_log *log;
} survey;

static void fetch_row(const survey *job, size_t round)
{
    size_t width = job->plan->space.width;
    dk_moment m = {{job->rows + round * width}, {1}, 1};
    if (job->moments) m = dk_moment_numbered(job->rows, job->count, width, job->moments, round);
    memset(job->row, 0, width * sizeof *job->row);
    for (int k = 0; k < m.count; k++)
        for (size_t i = 0; i < width; i++) job->row[i] += m.share[k] * m.row[k][i];
}

static dknap_status survey_item(void *context, int worker, size_t round, size_t item)
{
    const survey *job = context;
    (void)round;
    return step(job->plan, job->plan->scratch + worker, job->row, NULL, item, 0);
}

static void close_survey(void *context, size_t round)
{
    const survey *job = context;
    dk_log_period(job->plan, job->log, 0);
    if (round + 1 < dk_moments_in(job->count, job->moments)) fetch_row(job, round + 1);
}

dknap_status dk_find_menus(dk_plan *plan, const double *rows, size_t count, size_t moments,
                           dk_log *log, const dk_crew *crew)
{
    survey job = {plan, rows, count, moments, malloc(plan->space.width * sizeof(double)), log};
    dk_loop loop = {
        dk_moments_in(count, moments), plan->items, plan->cost, survey_item, &job, close_survey};
    if (!job.row) return DKNAP_NO_MEMORY;
    if (count) fetch_row(&job, 0);
    dknap_status status = count ? dk_sweep_loop(plan, &loop, log, crew) : DKNAP_OK;
    free(job.row);
    return status;
}

typedef struct {
    dk_scratch scratch;
    dk_buffer rows;
} workplace;

typedef struct {
    const dk_plan *const *plans;
    const double *periods, *rho;
    double *values;
    workplace *places;
} batch;

static dknap_status solve_item(void *context, int worker, size_t round, size_t item)
{
    const batch *job = context;
    const dk_plan *plan = job->plans[item];
    workplace *place = job->places + worker;
    size_t width = plan->space.width;
    double *in = dk_renew_aligned(&place->rows, 2 * width * sizeof *in);
    (void)round;
    if (!in) return DKNAP_NO_MEMORY;
    double *out = memset(in, 0, width * sizeof *in);
    out += width;
    for (size_t k = dk_count(job->periods[item]); k > 0; k--) {
        for (size_t i = 0; i < plan->items; i++) {
            dknap_status status = step(plan, &place->scratch, in, out, i, job->rho[item]);
            if (status) return status;
        }
        double *swap = in;
        in = out;
        out = swap;
    }
    job->values[item] = dk_space_value(&plan->space, in, plan->space.top);
    return DKNAP_OK;
}

dknap_status dk_sweep_many(const dk_plan *const *plans, const double *periods, const double *rho,
                           size_t count, double *values, const dk_crew *crew)
{
    batch job = {plans, periods, rho, values, NULL};
    dk_loop loop = {1, count, 1, solve_item, &job, NULL};
    for (size_t i = 0; i < count; i++)
        loop.cost = dk_max(loop.cost, plans[i]->cost * (double)plans[i]->items * periods[i]);
    size_t workers = (size_t)dk_loop_workers(&loop, crew);
    if (!(job.places = calloc(workers, sizeof *job.places))) return DKNAP_NO_MEMORY;
    dknap_status status = dk_loop_run(&loop, crew);
    for (size_t i = 0; i < workers; i++) {
        dk_scratch_free(&job.places[i].scratch);
        dk_release(&job.places[i].rows);
    }
    free(job.places);
    return status;
}
