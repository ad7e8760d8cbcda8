#include "policy/upgrade.h"

#include "kernel/dispatch.h"
#include "recursion/planner.h"
#include "recursion/sweep.h"

/* The file does not say what tolerance it was solved to, so these are on the fine side. */
#define DOUBT 1e-10
enum { NODES = 256, MOMENTS = 16 };

static void adopt(dknap_policy *p, int section, dk_buffer *numbers)
{
    p->owned[section] = numbers->data;
    p->sections[section] = (dk_section){numbers->data, numbers->count};
}

static void place_states(const dk_space *space, dk_buffer *states)
{
    for (size_t i = 0; i < 8 * space->elements; i++) {
        size_t e = i / 8;
        double lo = e ? space->upper[e - 1] : 0, hi = space->upper[e];
        double state = space->origin[e] + dk_nodes[i % 8] / space->inverse[e];
        if (space->unit > 0)
            state = space->unit * dk_clamp(floor(state / space->unit + 0.5), ceil(lo / space->unit),
                                           floor(hi / space->unit));
        dk_push(states, dk_clamp(state, 0, space->top));
    }
}

/* The menus of one run, from the rows `first` up to `end`. */
static dknap_status find_menus(dknap_policy *p, size_t run, size_t first, size_t end, dk_log *log)
{
    dk_plan_spec spec = {.isa = dk_isa_available(0),
                         .market = dk_policy_market(p, run).table,
                         .space = p->head + dk_count(p->head[DK_POLICY_SPACE]),
                         .rule = p->rule,
                         .salvage = p->salvage,
                         .states = p->sections[DK_STATES].data,
                         .doubt = DOUBT,
                         .panels = 1 + NODES / 2 / (p->space.cut_count + 1)};
    dk_plan *plan;
    dknap_status status = dk_plan_new(&spec, &plan);
    if (!status)
        status = dk_find_menus(plan, p->rows + first * p->row_size, end - first,
                               p->clock ? MOMENTS : 0, log, &(dk_crew){1, NULL, NULL});
    dk_plan_free(plan);
    return status;
}

dknap_status dk_policy_upgrade(dknap_policy *p)
{
    if (!dk_is_coupled(p->rule)) return DKNAP_OK;
    dk_buffer states = {0}, menus = {0}, knots = {0};
    size_t size = dk_menu_row_size(&p->space), rows = p->row_count - !p->clock;
    place_states(&p->space, &states);
    adopt(p, DK_STATES, &states);
    dk_extend(&menus, size * dk_moments_in(rows, p->clock ? MOMENTS : 0), sizeof(double));
    adopt(p, DK_MENUS, &menus);
    dknap_status status = states.failed || menus.failed ? DKNAP_NO_MEMORY : DKNAP_OK;
    for (size_t run = 0, first = 0; !status && first < rows; run++) {
        size_t end = run + 1 < p->runs && !p->clock
                         ? dk_count(dk_clamp(p->last[run], (double)first, (double)rows))
                         : rows;
        dk_log log = {(double *)menus.data + first * size, &knots, 0, 0};
        if (end > first) status = find_menus(p, run, first, end, &log);
        first = end;
    }
    adopt(p, DK_KNOTS, &knots);
    return status;
}
