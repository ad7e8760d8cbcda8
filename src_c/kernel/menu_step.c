#include "kernel/menu_step.h"

/* The gain of the best menu at one state. */
static dknap_status menu_gain(const dk_plan *plan, dk_menu *menu, const double *in, size_t i,
                              double *gain)
{
    const dk_plan_spec *spec = &plan->spec;
    const dk_space *space = &plan->space;
    double state = space->elements ? spec->states[i] : (double)i * space->unit;
    size_t row = space->elements ? i * spec->columns : 0;
    dk_menu_clear(menu);
    for (size_t at = row; at < row + spec->columns && spec->weight[at] > 0; at++) {
        double w = spec->weight[at];
        if (!space->elements && w > state + space->unit / 2) break;
        dk_menu_add(menu, &plan->market, w, spec->mass[at],
                    spec->salvage + dk_space_slope(space, in, state, w));
    }
    return dk_menu_solve(menu, &plan->market, spec->rule, gain);
}

dknap_status dk_menu_step(const dk_plan *plan, dk_scratch *scratch, const double *in, double *out,
                          size_t item, double rho)
{
    double *next = memcpy(out + 8 * item, in + 8 * item, 8 * sizeof *out);
    for (size_t lane = (size_t)plan->spec.joined; lane < 8; lane++) {
        size_t i = 8 * item + lane;
        double gain = 0;
        if (!plan->space.elements && i > dk_space_index(&plan->space, plan->space.top)) break;
        dknap_status status = menu_gain(plan, &scratch->menu, in, i, &gain);
        if (status) return status;
        if (plan->space.elements) plan->last_gain[item] = gain;
        else next[lane] += rho * gain;
        for (size_t d = 0; d < DK_ORDER && plan->space.elements; d++)
            next[d] += rho * gain * plan->spec.to_coef[DK_ORDER * i + d];
    }
    return DKNAP_OK;
}
