#include "plan.h"

#include "envelope.h"

const double *dk_plan_offers(dk_plan *plan, const double *price, const double *chance, size_t count)
{
    dk_buffer curve = {0};
    if (!dk_offer_curves(price, chance, count, 0, &curve))
        dk_append(&plan->curves, &curve.data, 1, sizeof curve.data);
    if (!curve.failed && curve.data && !plan->curves.failed) return curve.data;
    dk_release(&curve);
    plan->curves.failed = 1;
    return NULL;
}

typedef struct {
    dk_plan *plan;
    const double **ladders; /* each cell's gain curve under the ladder, made when first needed */
    const double *line;     /* H(z) = -z */
    dk_buffer chances;
} planner;

static const double *ladder_curve(planner *p, size_t cell, const dk_values *values)
{
    const dk_market *market = &p->plan->market;
    double *chance = dk_renew(&p->chances, market->rung_count, sizeof *chance);
    if (!p->ladders[cell] && chance) {
        for (size_t r = 0, near = 0; r < market->rung_count; r++)
            chance[r] = dk_min(dk_chance(values, market->rungs[r], &near), r ? chance[r - 1] : 1);
        p->ladders[cell] = dk_plan_offers(p->plan, market->rungs, chance, market->rung_count);
    }
    return p->ladders[cell];
}

/* The terms of one quadrature node: several if its law is interpolated. Returns how many. */
static size_t terms_of(planner *p, size_t at, dk_term terms[DK_ORDER])
{
    const dk_plan_spec *spec = &p->plan->spec;
    const dk_market *market = &p->plan->market;
    double w = spec->weight[at], load = spec->mass[at] * w;
    size_t step = dk_count(w * p->plan->space.per_unit + 0.5), cell = dk_market_cell(market, w);
    if (!(load > 0)) return 0;
    if (spec->rule == DK_FIXED) {
        terms[0] = (dk_term){step, p->line, load, 1 / w, -spec->reward[at]};
        return 1;
    }
    dk_values v = dk_values_in(market, cell, w);
    if (market->rung_count) {
        terms[0] = (dk_term){step, ladder_curve(p, cell, &v), load, 1 / w, spec->salvage};
        return 1;
    }
    const double *laws[DK_ORDER];
    double shares[DK_ORDER];
    size_t count = dk_values_mix(&v, laws, shares);
    for (size_t m = 0; m < count; m++)
        terms[m] = (dk_term){step, dk_law_curve(laws[m], DK_LAW_GAIN), shares[m] * load * v.scale,
                             1 / (w * v.scale), (spec->salvage - v.loc) / v.scale};
    return count;
}

void dk_plan_lattice(dk_plan *plan)
{
    const dk_term *terms = plan->terms.data;
    double gain = 0, sold = 0, s[3];
    for (size_t j = 0; j < plan->terms.count; j++) {
        const dk_term *t = terms + j;
        dk_piece piece = dk_curve_piece(t->curve, dk_curve_find(t->curve, t->offset));
        dk_piece_derivatives(&piece, t->offset, s);
        gain += t->height * s[0];
        sold -= t->height * s[1] * t->slope * (double)t->step;
    }
    plan->price_scale = sold > 0 && gain != 0 ? fabs(gain) / sold : 1;
    plan->step = plan->spec.isa->lattice;
    plan->items = (plan->space.width + DK_TILE - 1) / DK_TILE;
    plan->hint_count = DK_HINTS * plan->terms.count;
    plan->cost = 50 + 20 * (double)plan->terms.count;
}

/* Put a term into the first band of this element that suits it and has its lane free. */
static void place(dk_plan *plan, size_t first, size_t lane, double left, const dk_term *term)
{
    const dk_space *space = &plan->space;
    uint32_t source = (uint32_t)dk_search(space->upper, space->elements, left);
    dk_band *band = NULL;
    for (size_t b = first; b < plan->bands.count && !band; b++) {
        dk_band *old = (dk_band *)plan->bands.data + b;
        if (old->source == source && old->curve == term->curve && !(old->live >> lane & 1)) band = old;
    }
    if (!band && (band = dk_extend(&plan->bands, 1, sizeof *band)) != NULL)
        *band = (dk_band){{0}, {0}, {0}, {0}, term->curve, source, 0};
    if (!band) return;
    band->live |= 1u << lane;
    band->t[lane] = (dk_max(left, 0) - space->origin[source]) * space->inverse[source];
    band->height[lane] = term->height;
    band->slope[lane] = term->slope;
    band->offset[lane] = term->offset;
}

static void lay_out(planner *p)
{
    dk_plan *plan = p->plan;
    const dk_plan_spec *spec = &plan->spec;
    dk_term terms[DK_ORDER];
    if (!plan->space.elements) {
        for (size_t j = 0; j < spec->columns; j++)
            dk_append(&plan->terms, terms, terms_of(p, j, terms), sizeof *terms);
        if (!plan->curves.failed && !p->chances.failed) dk_plan_lattice(plan);
        return;
    }
    for (size_t e = 0; e <= plan->space.elements; e++) {
        size_t first = plan->bands.count;
        dk_append(&plan->first_band, &first, 1, sizeof first);
        for (size_t i = 8 * e + (size_t)spec->joined; i < 8 * e + 8 && e < plan->space.elements; i++)
            for (size_t at = i * spec->columns; at < (i + 1) * spec->columns; at++)
                for (size_t m = terms_of(p, at, terms); m-- > 0;)
                    place(plan, first, i % 8, spec->states[i] - spec->weight[at], terms + m);
    }
    plan->step = spec->isa->grid;
    plan->items = plan->space.elements;
    plan->hint_count = plan->bands.count;
    plan->cost = 20 + 15 * (double)plan->bands.count / (double)plan->items;
}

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

static dknap_status menu_step(const dk_plan *plan, dk_scratch *scratch, const double *in,
                              double *out, size_t item, double rho)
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

/* A ladder has a gain curve of its own for each law, so values that move with weight have none. */
static int needs_menus(const dk_plan *plan)
{
    const dk_market *market = &plan->market;
    if (plan->spec.rule != DK_NONLINEAR) return plan->spec.rule != DK_FIXED;
    for (size_t cell = 0; market->rung_count && market->density && cell < market->cells; cell++)
        if (dk_market_record(market, cell)[DK_CELL_KIND] != DK_LEVEL) return 1;
    return 0;
}

dknap_status dk_plan_new(const dk_plan_spec *spec, dk_plan **result)
{
    dk_plan *plan = *result = calloc(1, sizeof *plan);
    if (!plan) return DKNAP_NO_MEMORY;
    plan->spec = *spec;
    plan->market = dk_market_view(spec->market);
    plan->space = dk_space_view(spec->space);
    plan->spec.joined = spec->joined && plan->space.elements;
    if (!(plan->last_gain = calloc(plan->space.elements + 1, sizeof(double)))) {
        free(plan);
        *result = NULL;
        return DKNAP_NO_MEMORY;
    }
    if (needs_menus(plan)) {
        plan->step = menu_step;
        plan->items = plan->space.width / 8;
        plan->cost = 2000 * (1 + (double)spec->columns);
        return DKNAP_OK;
    }
    planner p = {plan, calloc(plan->market.cells, sizeof *p.ladders), NULL, {0}};
    dk_buffer line = {0};
    dk_piece piece = dk_line(DK_INF, 0, 0, -1);
    dk_curve_pack(&piece, 1, &line);
    dk_append(&plan->curves, &line.data, 1, sizeof line.data);
    if (plan->curves.failed) dk_release(&line);
    p.line = line.data;
    if (p.ladders && p.line) lay_out(&p);
    int failed = !p.ladders || !p.line || p.chances.failed || plan->curves.failed ||
                 plan->terms.failed || plan->bands.failed || plan->first_band.failed;
    free((void *)p.ladders);
    dk_release(&p.chances);
    if (!failed) return DKNAP_OK;
    dk_plan_free(plan);
    *result = NULL;
    return DKNAP_NO_MEMORY;
}

void dk_plan_free(dk_plan *plan)
{
    if (!plan) return;
    for (size_t i = 0; i < plan->curves.count; i++) free(((void **)plan->curves.data)[i]);
    for (size_t i = 0; i < plan->scratch_count; i++) dk_scratch_free(plan->scratch + i);
    dk_release(&plan->terms);
    dk_release(&plan->bands);
    dk_release(&plan->first_band);
    dk_release(&plan->curves);
    free(plan->last_gain);
    free(plan->scratch);
    free(plan);
}
