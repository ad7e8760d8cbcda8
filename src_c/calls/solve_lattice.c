/* The public lattice solver: plain arrays, turned into a plan for the same kernel. */
#include "kernel/dispatch.h"
#include "recursion/planner.h"
#include "recursion/sweep.h"
#include "tables/envelope.h"

static int is_valid(const dknap_lattice *p)
{
    double total = 0;
    if (!p->weights || !p->probabilities || !p->prices || !p->buy_probabilities) return 0;
    if (!p->weight_count || !p->price_count || p->capacity >= 1000000000) return 0;
    if (p->periods >= SIZE_MAX / sizeof(double) / (p->capacity + 1)) return 0;
    for (size_t r = 0; r < p->price_count; r++)
        if (!(r ? p->prices[r] > p->prices[r - 1] : p->prices[r] >= 0) || !isfinite(p->prices[r]))
            return 0;
    for (size_t j = 0; j < p->weight_count; j++) {
        const double *chance = p->buy_probabilities + j * p->price_count;
        if (p->weights[j] <= (j ? p->weights[j - 1] : 0) || !(p->probabilities[j] >= 0)) return 0;
        for (size_t r = 0; r < p->price_count; r++)
            if (!(chance[r] >= 0 && chance[r] <= (r ? chance[r - 1] : 1))) return 0;
        total += p->probabilities[j];
    }
    return total <= 1 + 1e-9;
}

static dknap_status make_plan(const dknap_lattice *p, dk_plan *plan)
{
    const double space[DK_SPACE_HEADER] = {DK_SPACE_HEADER, 1, (double)p->capacity};
    plan->space = dk_space_view(space);
    plan->spec.isa = dk_isa_available(0);
    plan->spec.tolerance = 1e-12;
    for (size_t j = 0; j < p->weight_count && p->weights[j] <= p->capacity; j++) {
        double w = (double)p->weights[j];
        dk_buffer curve = {0};
        dknap_status made = dk_offer_curves(p->prices, p->buy_probabilities + j * p->price_count,
                                            p->price_count, 0, &curve);
        dk_term term = {p->weights[j], dk_plan_keep(plan, &curve, made), p->probabilities[j] * w,
                        1 / w, 0};
        dk_append(&plan->terms, &term, 1, sizeof term);
    }
    if (plan->terms.failed || plan->curves.failed) return DKNAP_NO_MEMORY;
    dk_plan_lattice(plan);
    return DKNAP_OK;
}

dknap_status dknap_solve_lattice(const dknap_lattice *problem, int workers, double *values)
{
    if (!problem || !values || workers < 1 || !is_valid(problem)) return DKNAP_BAD_ARGUMENT;
    dk_plan *plan = calloc(1, sizeof *plan);
    dknap_status status = plan ? make_plan(problem, plan) : DKNAP_NO_MEMORY;
    /* The kernel's rows are padded, so it sweeps a few at a time into a ring, to be copied out. */
    size_t points = problem->capacity + 1, width = status ? 1 : plan->space.width;
    size_t ring = 2 + dk_fewer(problem->periods, 500000 / width);
    double *rows = status ? NULL : calloc(ring * width, sizeof *rows), rho = 1;
    dk_crew crew = {workers, NULL, NULL};
    if (!rows) status = DKNAP_NO_MEMORY;
    else memset(values, 0, points * sizeof *values);
    for (size_t k = 0; !status && k < problem->periods;) {
        size_t periods = dk_fewer(ring - 1, problem->periods - k);
        status = dk_sweep(plan, rows, ring, k % ring, periods, &rho, 0, NULL, &crew);
        for (; periods > 0; periods--) {
            k++;
            memcpy(values + k * points, rows + k % ring * width, points * sizeof *values);
        }
    }
    free(rows);
    dk_plan_free(plan);
    return status;
}
