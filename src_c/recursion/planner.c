#include "recursion/planner.h"

#include "plan/bins.h"
#include "tables/limited.h"

/* In rough nanoseconds. */
enum { BAND_COST = 15 };

const double *dk_plan_keep(dk_plan *plan, dk_buffer *curve, dknap_status made)
{
    if (!made) dk_append(&plan->curves, &curve->data, 1, sizeof curve->data);
    if (!made && !plan->curves.failed) return curve->data;
    dk_release(curve);
    plan->curves.failed = 1;
    return NULL;
}

typedef struct {
    dk_plan *plan;
    const double **limited; /* each cell's gain curve at the allowed prices, once it is needed */
    const double *line;     /* H(z) = -z */
    int by_rung;            /* whether bands hold the chance of a sale at each rung instead */
    dk_buffer entries;
    dk_values last; /* those of the last such curve, which the next cell may share */
    const double *last_curve;
} planner;

static const double *limited_curve(planner *p, size_t cell, const dk_values *values)
{
    const dk_market *market = &p->plan->market;
    dk_buffer curve = {0};
    if (p->limited[cell]) return p->limited[cell];
    if (!dk_values_equal(values, &p->last)) {
        p->last = *values;
        p->last_curve =
            dk_plan_keep(p->plan, &curve, dk_limited_curve(market, values, DK_LAW_GAIN, &curve));
    }
    return p->limited[cell] = p->last_curve;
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
    if (dk_limits_prices(market)) {
        const double *curve = p->by_rung ? p->line : limited_curve(p, cell, &v);
        terms[0] = (dk_term){step, curve, load, 1 / w, spec->salvage};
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

/* Most markets have one gain curve for all their weights. `start` is its lowest bid price. */
static void cut_evenly(dk_plan *plan, const double *curve, double start)
{
    plan->even = (dk_even *)(void *)(plan->room + (0 - (uintptr_t)plan->room) % 64);
    if (curve) dk_even_fit(plan->even, curve, start, plan->spec.tolerance / 25);
}

void dk_plan_lattice(dk_plan *plan)
{
    const dk_term *terms = plan->terms.data;
    double gain = 0, sold = 0, start = DK_INF, s[3];
    for (size_t j = 0; j < plan->terms.count; j++) {
        const dk_term *t = terms + j;
        dk_piece piece = dk_curve_piece(t->curve, dk_curve_find(t->curve, t->offset));
        dk_piece_derivatives(&piece, t->offset, s);
        if (t->curve == terms->curve) start = dk_min(start, t->offset);
        gain += t->height * s[0];
        sold -= t->height * s[1] * t->slope * (double)t->step;
    }
    plan->price_scale = sold > 0 && gain != 0 ? fabs(gain) / sold : 1;
    cut_evenly(plan, plan->terms.count ? terms->curve : NULL, start);
    plan->step = plan->spec.isa->lattice;
    plan->items = (plan->space.width + DK_ITEM - 1) / DK_ITEM;
    plan->hint_count = 2 * DK_HINTS * plan->terms.count;
    plan->cost = 100 + 40 * (double)plan->terms.count;
}

/* A term of one of an element's nodes. */
typedef struct {
    size_t source, lane, order;
    double left;
    dk_term term;
} entry;

static int by_band(const void *one, const void *other)
{
    const entry *a = one, *b = other;
    if (a->source != b->source) return a->source < b->source ? -1 : 1;
    return a->order < b->order ? -1 : a->order > b->order;
}

/* Pack an element's terms into as few bands as their sources and curves allow. */
static void pack(dk_plan *plan, entry *entries, size_t count)
{
    const dk_space *space = &plan->space;
    if (count) qsort(entries, count, sizeof *entries, by_band);
    for (size_t i = 0, first = 0, open = 0; i < count; i++) {
        const entry *e = entries + i;
        if (!i || e->source != e[-1].source) open = first = plan->bands.count;
        else if (e->lane != e[-1].lane) open = first;
        dk_band *bands = plan->bands.data, *band = NULL;
        while (open < plan->bands.count && bands[open].live >> e->lane & 1) open++;
        for (size_t b = open; b < plan->bands.count && !band; b++)
            if (bands[b].curve == e->term.curve && !(bands[b].live >> e->lane & 1))
                band = bands + b;
        if (!band) {
            if (!(band = dk_extend(&plan->bands, 1, sizeof *band))) return;
            *band = (dk_band){{0}, {0}, {0}, {0}, e->term.curve, (uint32_t)e->source, 0};
        }
        band->live |= 1u << e->lane;
        band->t[e->lane] = (e->left - space->origin[e->source]) * space->inverse[e->source];
        band->height[e->lane] = e->term.height;
        band->slope[e->lane] = e->term.slope;
        band->offset[e->lane] = e->term.offset;
    }
}

static void list_rung_chances(dk_plan *plan)
{
    const dk_market *market = &plan->market;
    size_t size = 8 * market->rung_count;
    double *chance = dk_extend(&plan->chances, plan->bands.count, size * sizeof *chance);
    for (size_t b = 0; chance && b < plan->bands.count; b++, chance += size)
        for (size_t lane = 0, near = 0; lane < 8; lane++) {
            const dk_band *band = (dk_band *)plan->bands.data + b;
            unsigned live = band->live >> lane & 1;
            dk_values values =
                dk_values_of(market, live ? 1 / band->slope[lane] : market->upper[0]);
            for (size_t r = 0; r < market->rung_count; r++)
                chance[8 * r + lane] = live ? dk_chance(&values, market->rungs[r], &near) : 0;
        }
}

/* Lay a thinned lattice out in sheaves, if that is quicker than bands. Returns whether it is. */
static int lay_out_sheaves(planner *p)
{
    dk_plan *plan = p->plan;
    size_t columns = plan->spec.columns, top = (plan->space.width - 1) * columns, count = 0;
    double start = DK_INF;
    for (size_t at = top; at < top + columns; at++) {
        dk_term terms[DK_ORDER], *t = terms;
        if (!(plan->spec.mass[at] > 0 && terms_of(p, at, terms))) continue;
        size_t step = (t->step + 7) / 8 * 8, lane = step - t->step, i = plan->sheaves.count;
        dk_sheaf *sheaves = plan->sheaves.data, *o = NULL;
        for (; i-- > 0 && sheaves[i].step == step;)
            if (sheaves[i].curve == t->curve) o = sheaves + i;
        if (!o) {
            if (!(o = dk_extend(&plan->sheaves, 1, sizeof *o))) return 1;
            *o = (dk_sheaf){{0}, {0}, {0}, t->curve, step, 0};
        }
        o->height[lane] = t->height, o->slope[lane] = t->slope, o->offset[lane] = t->offset;
        o->live |= 1u << lane;
        if (t->curve == ((dk_sheaf *)plan->sheaves.data)->curve) start = dk_min(start, t->offset);
        count++;
    }
    if (!count) return 0;
    /* Each of seven nodes takes every sheaf, and writes R out. A weight makes three half bands. */
    const dk_sheaf *sheaves = plan->sheaves.data;
    double cost = 60 + 7 * (7 * (double)plan->sheaves.count +
                            (double)sheaves[plan->sheaves.count - 1].step / 4);
    if (cost > 20 + 1.5 * BAND_COST * (double)count) return 0;
    cut_evenly(plan, sheaves->curve, start);
    plan->step = plan->spec.isa->thinned;
    plan->items = plan->space.elements;
    plan->hint_count = 2 * plan->space.width * plan->sheaves.count;
    plan->cost = cost;
    return 1;
}

static void lay_out(planner *p)
{
    dk_plan *plan = p->plan;
    const dk_plan_spec *spec = &plan->spec;
    dk_term terms[DK_ORDER];
    if (!plan->space.elements) {
        for (size_t j = 0; j < spec->columns; j++)
            dk_append(&plan->terms, terms, terms_of(p, j, terms), sizeof *terms);
        if (!plan->curves.failed) dk_plan_lattice(plan);
        return;
    }
    int thinned = spec->joined && plan->space.unit > 0 && !plan->space.points;
    if (thinned && spec->rule == DK_NONLINEAR && lay_out_sheaves(p)) return;
    for (size_t e = 0; e <= plan->space.elements; e++) {
        size_t first = plan->bands.count;
        dk_append(&plan->first_band, &first, 1, sizeof first);
        for (size_t i = 8 * e + (size_t)spec->joined; i < 8 * e + 8 && e < plan->space.elements;
             i++)
            for (size_t at = i * spec->columns; at < (i + 1) * spec->columns; at++)
                for (size_t m = spec->mass[at] > 0 ? terms_of(p, at, terms) : 0; m-- > 0;) {
                    double left = dk_max(spec->states[i] - spec->weight[at], 0);
                    size_t source = dk_search(plan->space.upper, plan->space.elements, left);
                    entry next = {source, i % 8, p->entries.count, left, terms[m]};
                    dk_append(&p->entries, &next, 1, sizeof next);
                }
        pack(plan, p->entries.data, p->entries.count);
        p->entries.count = 0;
    }
    if (p->by_rung) list_rung_chances(plan);
    const dk_band *bands = plan->bands.data;
    double start = DK_INF;
    for (size_t i = 0; i < 8 * plan->bands.count; i++)
        if (bands[i / 8].curve == bands->curve && bands[i / 8].live >> i % 8 & 1)
            start = dk_min(start, bands[i / 8].offset[i % 8]);
    cut_evenly(plan, plan->bands.count && bands->curve != p->line ? bands->curve : NULL, start);
    plan->step = spec->isa->grid;
    plan->items = plan->space.elements;
    plan->hint_count = 2 * plan->bands.count;
    plan->cost = 20 + BAND_COST * (double)plan->bands.count / (double)plan->items;
}

/* Whether limited prices meet values that move with weight, so that no two weights share a curve.
 */
static int moving_limits(const dk_plan *plan)
{
    const dk_market *market = &plan->market;
    for (size_t cell = 0; dk_limits_prices(market) && market->density && cell < market->cells;
         cell++)
        if (dk_market_record(market, cell)[DK_CELL_KIND] != DK_LEVEL)
            return plan->spec.rule != DK_FIXED;
    return 0;
}

/* Bands cannot interpolate atoms. Nor do they pay for a range or a long ladder that moves, or for
 * so many interpolated laws that their lanes seldom share one. */
static int needs_nodes(const dk_plan *plan)
{
    const dk_market *market = &plan->market;
    if (plan->spec.rule == DK_FIXED || !plan->space.elements) return 0;
    if (dk_limits_prices(market))
        return (dk_has_range(market) || market->rung_count > 32) && moving_limits(plan);
    for (size_t cell = 0, shaped = 0; market->density && cell < market->cells; cell++) {
        const double *record = dk_market_record(market, cell);
        const double *law = market->table + dk_count(record[DK_CELL_LAW]);
        if (record[DK_CELL_KIND] == DK_SHAPED && (law[DK_LAW_DISCRETE] != 0 || ++shaped > 4))
            return 1;
    }
    return 0;
}

static dknap_status plan_apart(dk_plan *plan)
{
    if (needs_nodes(plan)) {
        plan->step = plan->spec.isa->nodes;
        plan->items = plan->space.elements;
        plan->cost = 800 * (1 + (double)plan->spec.columns);
        return DKNAP_OK;
    }
    planner p = {.plan = plan,
                 .limited = calloc(plan->market.cells, sizeof *p.limited),
                 .by_rung = moving_limits(plan)};
    dk_buffer line = {0};
    dk_piece piece = dk_line(DK_INF, 0, 0, -1);
    dk_curve_pack(&piece, 1, &line);
    p.line = dk_plan_keep(plan, &line, line.failed ? DKNAP_NO_MEMORY : DKNAP_OK);
    if (p.limited && p.line) lay_out(&p);
    int failed = !p.limited || !p.line || p.entries.failed || plan->curves.failed ||
                 plan->chances.failed || plan->terms.failed || plan->sheaves.failed ||
                 plan->bands.failed || plan->first_band.failed;
    free((void *)p.limited);
    dk_release(&p.entries);
    return failed ? DKNAP_NO_MEMORY : DKNAP_OK;
}

static dknap_status plan_coupled(dk_plan *plan)
{
    const dk_plan_spec *spec = &plan->spec;
    dk_state_rules rules = {spec->states, spec->weight, spec->mass, spec->columns};
    dknap_status status = spec->chain ? dk_menus_of_chain(spec->chain, &plan->market, &plan->space,
                                                          spec->states, &plan->menus)
                                      : dk_menus_new(spec->rule, &plan->market, &plan->space, rules,
                                                     spec->panels, spec->doubt, &plan->menus);
    if (status) return status;
    /* Where the requests' costs are exact, one price owes nothing to equation (1). */
    int sampled = plan->space.elements && !plan->menus->costs.costs.count;
    plan->apart = sampled || (spec->rule == DK_TRUTHFUL && !spec->chain) ? plan->step : NULL;
    plan->step = spec->isa->coupled;
    const dk_requests *all = &plan->menus->all;
    plan->cost += (plan->space.elements ? 1 : DK_ITEM / 8) * 50 *
                  (double)(plan->menus->costs.costs.count ? all->requests : all->nodes).count;
    plan->outcomes = calloc(plan->items, sizeof *plan->outcomes);
    plan->link_places = calloc(plan->menus->chain.links + 1, sizeof *plan->link_places);
    return plan->outcomes && plan->link_places ? DKNAP_OK : DKNAP_NO_MEMORY;
}

dknap_status dk_plan_new(const dk_plan_spec *spec, dk_plan **result)
{
    dk_plan *plan = *result = calloc(1, sizeof *plan);
    if (!plan) return DKNAP_NO_MEMORY;
    plan->spec = *spec;
    plan->market = dk_market_view(spec->market);
    plan->space = dk_space_view(spec->space);
    plan->spec.joined = spec->joined && plan->space.elements;
    plan->last_gain = calloc(plan->space.elements + 1, sizeof(double));
    plan->first_nodes = calloc(plan->space.elements + 1, DK_ORDER * sizeof(double));
    for (size_t e = 0; plan->first_nodes && plan->spec.joined && e < plan->space.elements; e++)
        memcpy(plan->first_nodes + DK_ORDER * e, spec->to_coef + 8 * DK_ORDER * e,
               DK_ORDER * sizeof(double));
    dknap_status status = plan->last_gain && plan->first_nodes ? plan_apart(plan) : DKNAP_NO_MEMORY;
    if (!status && dk_is_coupled(spec->rule)) status = plan_coupled(plan);
    if (status) dk_plan_free(plan), *result = NULL;
    return status;
}

void dk_scratch_free(dk_scratch *scratch)
{
    free(scratch->hints);
    dk_bins_free(scratch->bins);
    dk_release(&scratch->values);
    dk_search_room_free(&scratch->room);
    memset(scratch, 0, sizeof *scratch);
}

void dk_plan_free(dk_plan *plan)
{
    if (!plan) return;
    for (size_t i = 0; i < plan->curves.count; i++) free(((void **)plan->curves.data)[i]);
    for (size_t i = 0; i < plan->scratch_count; i++) dk_scratch_free(plan->scratch + i);
    dk_release(&plan->terms);
    dk_release(&plan->sheaves);
    dk_release(&plan->bands);
    dk_release(&plan->first_band);
    dk_release(&plan->curves);
    dk_release(&plan->chances);
    dk_menus_free(plan->menus);
    free(plan->outcomes);
    free(plan->link_places);
    free(plan->last_gain);
    free(plan->first_nodes);
    free(plan->scratch);
    free(plan);
}
