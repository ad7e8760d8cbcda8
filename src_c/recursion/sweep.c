#include "recursion/sweep.h"

#include "recursion/planner.h"

double dk_plan_work(const dk_plan *plan, int *inexact)
{
    double work = 0;
    *inexact = 0;
    for (size_t i = 0; i < plan->scratch_count; i++) {
        work += (double)plan->scratch[i].menu.work;
        *inexact |= plan->scratch[i].menu.inexact;
    }
    return work;
}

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
} induction;

static double *row_after(const induction *job, size_t periods)
{
    size_t row = job->start + periods;
    if (row >= job->ring) row = job->ring == 2 ? row & 1 : row % job->ring;
    return job->rows + row * job->plan->space.width;
}

static dknap_status sweep_item(void *context, int worker, size_t round, size_t item)
{
    const induction *job = context;
    return step(job->plan, job->plan->scratch + worker, row_after(job, round),
                row_after(job, round + 1), item, job->rho[(ptrdiff_t)round * job->rho_stride]);
}

static void join_elements(void *context, size_t round)
{
    const induction *job = context;
    const dk_plan *plan = job->plan;
    double *out = row_after(job, round + 1), rho = job->rho[(ptrdiff_t)round * job->rho_stride];
    for (size_t e = 1; e < plan->space.elements; e++) {
        const double *first_node = plan->spec.to_coef + 8 * DK_ORDER * e;
        double gain = rho * plan->last_gain[e - 1];
        for (size_t d = 0; d < DK_ORDER; d++) out[DK_ORDER * e + d] += gain * first_node[d];
    }
}

dknap_status dk_sweep(dk_plan *plan, double *rows, size_t ring, size_t start, size_t periods,
                      const double *rho, ptrdiff_t rho_stride, const dk_crew *crew)
{
    induction job = {plan, rows, ring, start, rho, rho_stride};
    dk_loop loop = {periods,    plan->items, plan->cost,
                    sweep_item, &job,        plan->spec.joined ? join_elements : NULL};
    size_t workers = (size_t)dk_loop_workers(&loop, crew), had = plan->scratch_count;
    if (workers > had) {
        dk_scratch *more = realloc(plan->scratch, workers * sizeof *more);
        if (!more) return DKNAP_NO_MEMORY;
        memset(more + had, 0, (workers - had) * sizeof *more);
        plan->scratch = more;
        plan->scratch_count = workers;
    }
    return dk_loop_run(&loop, crew);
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
    double *in = dk_renew(&place->rows, 2 * width + 8, sizeof *in);
    (void)round;
    if (!in) return DKNAP_NO_MEMORY;
    in += (0 - (uintptr_t)in) % 64 / sizeof *in;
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
