/* The kernels on every instruction set that this processor has, against a plain solver.
 *
 * A grid whose elements each hold eight lattice points is exact, so one answer serves for both. */
#include "check.h"

#include <stdio.h>

#include "kernel/dispatch.h"
#include "recursion/abreast.h"
#include "recursion/planner.h"
#include "recursion/sweep.h"
#include "tables/fit.h"

enum { POINTS = 328, ELEMENTS = POINTS / 8, PERIODS = 90, WEIGHTS = 14, ATOMS = 40 };

static const double weights[WEIGHTS] = {1, 2, 3, 4, 5, 7, 8, 9, 13, 16, 21, 40, 65, 150};
static const double salvage = 0.05, fixed_price = 1.25;
static const double ratio[] = {0, 2, 0.25, 0.25, 0, 0, 1, 4, 6, 4, 1};

/* Exponential values, values with atoms, a fixed price with a chance of losing everything, or the
 * gain that `ratio` describes. */
typedef enum { SMOOTH, KINKED, LEAKING, RATIONAL } demand;

static double mass(size_t j) { return 0.3 / (double)(j + 1); }
static double scale(size_t j) { return 1 + 0.3 * sin((double)j); }
static double atom(size_t i) { return 0.1 * (double)(i + 1); }
static double atom_chance(size_t i) { return exp(-atom(i)); }
static double arrival(size_t period) { return period % 3 ? 0.9 : 0.6; }
static double leak(size_t c) { return 0.01 / (double)(c + 1); }

static double plain_gain(demand kind, size_t j, double slope)
{
    double z = (salvage + slope) / scale(j), best = 0;
    if (kind == LEAKING) return fixed_price - slope;
    if (kind == RATIONAL) return scale(j) * 0.25 / pow(1 + fmin(z, ratio[DK_RATIO_SPAN]), 3);
    if (kind == SMOOTH) return scale(j) * exp(-1 - z);
    for (size_t i = 0; i < ATOMS; i++) best = fmax(best, atom_chance(i) * (atom(i) - z));
    return scale(j) * best;
}

static void solve_plainly(demand kind, size_t periods, double values[POINTS])
{
    memset(values, 0, POINTS * sizeof *values);
    for (size_t period = 0; period < periods; period++)
        for (size_t c = POINTS; c-- > 0;) {
            double gain = kind == LEAKING ? -leak(c) * values[c] : 0;
            for (size_t j = 0; j < WEIGHTS && weights[j] <= (double)c; j++) {
                double slope = (values[c] - values[c - (size_t)weights[j]]) / weights[j];
                gain += mass(j) * weights[j] * plain_gain(kind, j, slope);
            }
            values[c] += arrival(period) * gain;
        }
}

static int exponential(void *context, size_t count, const double *x, double *y, double *slack)
{
    (void)context, (void)slack;
    for (size_t i = 0; i < count; i++) y[i] = exp(-x[i]);
    return 0;
}

static dk_buffer make_law(demand kind)
{
    const double edges[] = {0, 1, 2, 4, 8, 16, 36};
    double atoms[ATOMS], chances[ATOMS], error;
    dk_buffer pieces = {0}, curve = {0}, law = {0};
    dk_law_spec spec = {.goal = DK_REVENUE, .rtol = 1e-12, .atol = 1e-20};
    if (kind == SMOOTH) {
        dk_fit_options options = {.rtol = spec.rtol, .atol = spec.atol, .budget = 2000, .split = 4};
        CHECK(dk_fit(exponential, NULL, edges, COUNT(edges), &options, &pieces, &error) ==
              DKNAP_OK);
        dk_curve_pack(pieces.data, pieces.count, &curve);
        spec.survival = curve.data;
    } else {
        for (size_t i = 0; i < ATOMS; i++) atoms[i] = atom(i), chances[i] = atom_chance(i);
        spec.atoms = atoms, spec.chances = chances, spec.atom_count = ATOMS;
    }
    CHECK(dk_law_build(&spec, &law, &error) == DKNAP_OK);
    dk_release(&pieces);
    dk_release(&curve);
    return law;
}

static double *make_market(demand kind)
{
    dk_buffer law = make_law(kind);
    size_t start = DK_MARKET_HEADER + (2 + DK_CELL_KIND) * WEIGHTS, size = start + law.count;
    double *table = allocate(size, sizeof *table), *upper = table + DK_MARKET_HEADER;
    table[DK_MARKET_SIZE] = (double)size;
    table[DK_MARKET_CELLS] = WEIGHTS;
    for (size_t j = 0; j < WEIGHTS; j++) {
        double *record = upper + 2 * WEIGHTS + DK_CELL_KIND * j;
        upper[j] = weights[j];
        upper[WEIGHTS + j] = mass(j);
        record[DK_CELL_LAW] = (double)start;
        record[DK_CELL_SCALE] = scale(j);
    }
    memcpy(table + start, law.data, law.count * sizeof *table);
    dk_release(&law);
    CHECK(dk_market_valid(table, size, 0));
    return table;
}

/* What a plan borrows. */
typedef struct {
    double space[DK_SPACE_HEADER + 3 * ELEMENTS];
    double states[POINTS], leak[POINTS], to_coef[POINTS * DK_ORDER];
    double weight[POINTS * WEIGHTS], mass[POINTS * WEIGHTS], reward[POINTS * WEIGHTS];
} layout;

/* The polynomial that is 1 at one of eight evenly spaced nodes of [-1, 1], and 0 at the rest. */
static void lagrange(size_t node, double coef[DK_ORDER])
{
    double y[DK_ORDER];
    for (size_t m = 0; m < DK_ORDER; m++) {
        y[m] = 1;
        for (size_t i = 0; i < 8; i++)
            if (i != node)
                y[m] *= (3.5 * (dk_nodes[m] + 1) - (double)i) / ((double)node - (double)i);
    }
    dk_interpolate(y, coef);
}

static layout *lay_out(int grid)
{
    layout *l = allocate(1, sizeof *l);
    size_t elements = grid ? ELEMENTS : 0;
    l->space[DK_SPACE_SIZE] = (double)(DK_SPACE_HEADER + 3 * elements);
    l->space[DK_SPACE_UNIT] = 1;
    l->space[DK_SPACE_TOP] = POINTS - 1;
    l->space[DK_SPACE_ELEMENTS] = (double)elements;
    for (size_t e = 0; e < elements; e++) {
        double *element = l->space + DK_SPACE_HEADER + e;
        element[0] = 8 * (double)e + 7.5;
        element[elements] = 8 * (double)e + 3.5;
        element[2 * elements] = 1 / 3.5;
    }
    for (size_t c = 0; c < POINTS; c++) {
        l->states[c] = (double)c;
        l->leak[c] = leak(c);
        lagrange(c % 8, l->to_coef + DK_ORDER * c);
        for (size_t j = 0, at = c * WEIGHTS; j < WEIGHTS && (!grid || weights[j] <= (double)c);
             j++, at++)
            l->weight[at] = weights[j], l->mass[at] = mass(j), l->reward[at] = fixed_price;
    }
    return l;
}

static void kernel_is_right(const dk_isa *isa, int grid, demand kind, const double *plain)
{
    layout *l = lay_out(grid);
    double *market = make_market(kind), rho[PERIODS], rows[2][2 * POINTS] = {{0}};
    dk_plan_spec spec = {.isa = isa,
                         .market = market,
                         .space = l->space,
                         .rule = DK_NONLINEAR,
                         .salvage = salvage,
                         .tolerance = 1e-11,
                         .weight = l->weight,
                         .mass = l->mass,
                         .columns = WEIGHTS};
    if (grid) spec.states = l->states, spec.to_coef = l->to_coef;
    if (kind == LEAKING) spec.rule = DK_FIXED, spec.reward = l->reward, spec.leak = l->leak;
    for (size_t period = 0; period < PERIODS; period++) rho[period] = arrival(period);
    dk_plan *plan;
    if (CHECK(dk_plan_new(&spec, &plan) == DKNAP_OK)) {
        dk_crew alone = {.workers = 1}, three = {.workers = 3};
        CHECK(plan->step == (grid ? isa->grid : isa->lattice));
        CHECK(dk_sweep(plan, rows[0], 2, 0, PERIODS, rho, 1, NULL, &alone) == DKNAP_OK);
        plan->cost = 1e6; /* or so small a problem would be left to one worker */
        CHECK(dk_sweep(plan, rows[1], 2, 0, PERIODS, rho, 1, NULL, &three) == DKNAP_OK);
        CHECK(plan->scratch_count == 3 && !memcmp(rows[0], rows[1], sizeof rows[0]));
        for (size_t c = 0; c < POINTS; c++)
            CHECK_NEAR(dk_space_value(&plan->space, rows[0] + PERIODS % 2 * POINTS, (double)c),
                       plain[c], 1e-9);
    }
    dk_plan_free(plan);
    free(market);
    free(l);
}

/* The sanitizers make the searches and the lanes slow. */
enum { COUPLED_PERIODS = 3, FEW_PERIODS = 9 };

/* Under a coupled rule with atoms, the best levels are atoms of some weight. Try them all. */
static double plain_menu(dk_rule rule, const double *values, size_t c)
{
    enum { LEVELS = WEIGHTS * ATOMS };
    static double levels[2][LEVELS], chances[2][WEIGHTS][LEVELS];
    double best[LEVELS] = {0}, most = 0;
    int total = rule == DK_TRUTHFUL;
    if (levels[total][0] == 0) {
        for (size_t i = 0; i < LEVELS; i++)
            levels[total][i] =
                atom(i % ATOMS) * scale(i / ATOMS) * (total ? weights[i / ATOMS] : 1);
        dk_sort(levels[total], LEVELS, sizeof(double));
        for (size_t j = 0; j < WEIGHTS; j++)
            for (size_t i = 0; i < LEVELS; i++)
                for (size_t a = ATOMS; a-- > 0;)
                    if (atom(a) * scale(j) * (total ? weights[j] : 1) >=
                        levels[total][i] * (1 - 1e-13))
                        chances[total][j][i] = atom_chance(a);
    }
    for (size_t j = 0; j < WEIGHTS && weights[j] <= (double)c; j++) {
        double cost = values[c] - values[c - (size_t)weights[j]] + salvage * weights[j],
               lead = -DK_INF;
        for (size_t i = 0; i < LEVELS; i++) {
            double paid = levels[total][i] * (total ? 1 : weights[j]);
            best[i] += mass(j) * chances[total][j][i] * (paid - cost);
            if (total) best[i] = lead = fmax(lead, best[i]);
        }
        if (total) most = fmax(most, lead); /* or refuse all from here on */
    }
    for (size_t i = 0; i < LEVELS; i++) most = fmax(most, best[i]);
    return most;
}

static void solve_coupled(const dk_isa *isa, dk_rule rule, int grid, demand kind,
                          const double *chain, double *values)
{
    layout *l = lay_out(grid);
    double *market = make_market(kind), rho = 1, rows[2 * POINTS] = {0};
    dk_plan_spec spec = {.isa = isa,
                         .market = market,
                         .space = l->space,
                         .rule = rule,
                         .salvage = salvage,
                         .tolerance = 1e-11,
                         .doubt = 1e-11,
                         .weight = l->weight,
                         .mass = l->mass,
                         .columns = WEIGHTS,
                         .chain = chain};
    if (grid) spec.states = l->states, spec.to_coef = l->to_coef;
    dk_plan *plan;
    if (CHECK(dk_plan_new(&spec, &plan) == DKNAP_OK)) {
        double menus[COUPLED_PERIODS * 2 * POINTS];
        dk_buffer knots = {0};
        dk_log log = {menus, &knots, 0, 0};
        CHECK(dk_sweep(plan, rows, 2, 0, COUPLED_PERIODS, &rho, 0, &log,
                       &(dk_crew){.workers = 1}) == DKNAP_OK);
        for (size_t c = 0; c < POINTS; c++)
            values[c] =
                dk_space_value(&plan->space, rows + COUPLED_PERIODS % 2 * POINTS, (double)c);
        for (size_t c = 0; c < POINTS && rule == DK_TRUTHFUL; c++)
            CHECK(dk_knots_valid(knots.data, knots.count, menus[c]));
        dk_release(&knots);
    }
    dk_plan_free(plan);
    free(market);
    free(l);
}

/* With atoms against the plain search, and with smooth values against the portable lattice kernel.
 */
static void test_coupled(dk_rule rule, demand kind)
{
    double expected[POINTS] = {0}, found[POINTS] = {0};
    size_t count = 0;
    while (dk_isa_available(count)) count++;
    if (kind == SMOOTH) solve_coupled(dk_isa_available(count - 1), rule, 0, kind, NULL, expected);
    for (size_t period = 0; period < COUPLED_PERIODS && kind == KINKED; period++)
        for (size_t c = POINTS; c-- > 0;) expected[c] += plain_menu(rule, expected, c);
    for (size_t rank = 0; rank < count; rank++) {
        for (int grid = 0; grid < 2; grid++) {
            solve_coupled(dk_isa_available(rank), rule, grid, kind, NULL, found);
            for (size_t c = 0; c < POINTS; c++) CHECK_NEAR(found[c], expected[c], 1e-8);
        }
        finish(rule == DK_LINEAR ? "one price on" : "truthful menus on",
               dk_isa_available(rank)->name);
    }
}

/* A chain with a cell for each weight. Each link is checked against the plain search. */
static double *make_chain(void)
{
    enum { LINKS = 60, MENU = 1 + 2 * WEIGHTS };
    double header[DK_CHAIN_HEADER] = {WEIGHTS, LINKS, LINKS * MENU, LINKS / 4};
    double totals[LINKS][WEIGHTS], masses[WEIGHTS], costs[WEIGHTS], highest[WEIGHTS], flat[POINTS];
    dk_chain_parts at = dk_chain_layout(header);
    double *table = make_market(KINKED), *chain = allocate(at.end, sizeof *chain);
    dk_market market = dk_market_view(table);
    dk_offers offers = {0};
    dk_front_room room = {0};
    memcpy(chain, header, sizeof header);
    for (size_t j = 0; j < WEIGHTS; j++) {
        CHECK(dk_offers_add(&offers, &market, weights[j]) == DKNAP_OK);
        masses[j] = mass(j), highest[j] = DK_INF, chain[at.ends + j] = (double)(j + 1);
    }
    for (size_t l = LINKS; l-- > 0;) {
        double bid = chain[at.bids + l] = salvage + 0.02 * (double)l, gain = 0, chance;
        double *menu = chain + at.knots + MENU * l;
        for (size_t j = 0; j < WEIGHTS; j++) costs[j] = bid * weights[j];
        dk_front_task task = {0, WEIGHTS, masses, costs, highest, DK_INF};
        CHECK(dk_best_totals(&offers, task, &room, totals[l]) == DKNAP_OK);
        memcpy(highest, totals[l], sizeof highest);
        chain[at.menus + l] = (double)(MENU * l), menu[0] = WEIGHTS;
        for (size_t j = 0; j < WEIGHTS; j++) {
            double price = dk_offers_price(&offers, j, totals[l][j], &chance);
            menu[1 + j] = weights[j], menu[1 + WEIGHTS + j] = price;
            chain[at.sold + LINKS * j + l] = chance;
            chain[at.paid + LINKS * j + l] = chance > 0 ? chance * price : 0;
            if (chance > 0) gain += masses[j] * chance * (totals[l][j] - costs[j]);
            size_t reach = l;
            while (j && reach + 1 < LINKS && totals[reach + 1][j - 1] <= totals[l][j]) reach++;
            chain[at.reach + LINKS * j + l] = (double)reach;
        }
        for (size_t c = 0; c < POINTS; c++) flat[c] = (bid - salvage) * (double)c;
        CHECK_NEAR(gain, plain_menu(DK_TRUTHFUL, flat, POINTS - 1), 1e-12);
    }
    dk_offers_free(&offers), dk_front_room_free(&room), free(table);
    return chain;
}

/* Spliced menus are nearly the best, and the same on every instruction set. */
static void test_spliced(void)
{
    double *chain = make_chain(), best[POINTS], portable[POINTS], found[POINTS];
    size_t count = 0;
    while (dk_isa_available(count)) count++;
    solve_coupled(dk_isa_available(0), DK_TRUTHFUL, 0, KINKED, NULL, best);
    solve_coupled(dk_isa_available(count - 1), DK_TRUTHFUL, 0, KINKED, chain, portable);
    for (size_t c = 0; c < POINTS; c++)
        CHECK(portable[c] <= best[c] * (1 + 1e-9) && portable[c] >= best[c] * 0.99);
    for (size_t rank = 0; rank < count; rank++) {
        for (int grid = 0; grid < 2; grid++) {
            solve_coupled(dk_isa_available(rank), DK_TRUTHFUL, grid, KINKED, chain, found);
            for (size_t c = 0; c < POINTS; c++) CHECK_NEAR(found[c], portable[c], 1e-8);
        }
        finish("spliced menus on", dk_isa_available(rank)->name);
    }
    free(chain);
}

/* Variant v has v + 1 times the money of the plain problem, and is asked for every seventh point.
 */
static void lanes(const dk_isa *isa, demand kind, const double plain[POINTS])
{
    enum { VARIANTS = 11, EACH = POINTS / 7 - 1, ENTRIES = VARIANTS * EACH };
    double *market = make_market(kind), ratios[WEIGHTS][COUNT(ratio)], schedule[FEW_PERIODS];
    double rho[VARIANTS], salvages[VARIANTS], masses[WEIGHTS], scales[VARIANTS * WEIGHTS];
    double answers[ENTRIES];
    size_t steps[WEIGHTS];
    dk_wanted wanted[ENTRIES];
    for (size_t k = 0; k < FEW_PERIODS; k++) schedule[k] = arrival(k);
    for (size_t j = 0; j < WEIGHTS; j++) {
        steps[j] = (size_t)weights[j], masses[j] = mass(j);
        memcpy(ratios[j], ratio, sizeof ratio);
    }
    for (size_t v = 0; v < VARIANTS; v++) {
        rho[v] = 1, salvages[v] = salvage * (double)(v + 1);
        for (size_t j = 0; j < WEIGHTS; j++) scales[v * WEIGHTS + j] = (double)(v + 1);
        for (size_t e = 0; e < EACH; e++)
            wanted[v * EACH + e] = (dk_wanted){v, 7 * e + v, FEW_PERIODS};
    }
    dk_form form = kind == SMOOTH ? DK_BY_TABLE : kind == KINKED ? DK_BY_LINES : DK_BY_RATIO;
    dk_variants variants = {market,   form,   kind == KINKED ? ATOMS : 4,
                            WEIGHTS,  steps,  &ratios[0][0],
                            VARIANTS, rho,    salvages,
                            masses,   scales, 0,
                            WEIGHTS};
    dk_abreast job = {isa, variants, schedule, wanted, ENTRIES, answers, 1e6};
    dk_crew crew = {2, NULL, NULL};
    CHECK(dk_solve_abreast(&job, &crew) == DKNAP_OK);
    for (size_t e = 0; e < ENTRIES; e++)
        CHECK_NEAR(answers[e] / (double)(wanted[e].variant + 1), plain[wanted[e].point], 1e-10);
    free(market);
    finish("lanes", isa->name);
}

static void test_lanes(void)
{
    const demand kinds[] = {SMOOTH, KINKED, RATIONAL};
    double plain[POINTS];
    for (size_t k = 0; k < COUNT(kinds); k++) {
        solve_plainly(kinds[k], FEW_PERIODS, plain);
        for (size_t rank = 0; dk_isa_available(rank); rank++)
            lanes(dk_isa_available(rank), kinds[k], plain);
    }
}

void test_kernels(void)
{
    test_lanes();
    for (int i = 0; i < 4; i++)
        test_coupled(i % 2 ? DK_LINEAR : DK_TRUTHFUL, i / 2 ? KINKED : SMOOTH);
    test_spliced();
    const char *kinds[] = {"smooth values", "atoms", "fixed prices"};
    for (int kind = SMOOTH; kind <= LEAKING; kind++) {
        double plain[POINTS];
        solve_plainly((demand)kind, PERIODS, plain);
        for (size_t rank = 0; dk_isa_available(rank); rank++)
            for (int grid = 0; grid < 2; grid++) {
                char name[64];
                snprintf(name, sizeof name, "%s with %s on", grid ? "grid" : "lattice",
                         kinds[kind]);
                kernel_is_right(dk_isa_available(rank), grid, (demand)kind, plain);
                finish(name, dk_isa_available(rank)->name);
            }
    }
}
