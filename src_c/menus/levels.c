#include "menus/levels.h"

#include "tables/envelope.h"

/* Quantiles are those of evenly spaced normal scores: 3% of the buyers apart in the middle, from
 * where all but one in 3,000 buy to where one in 10^10 does. */
#define SCORE_STEP 0.07
enum { LIKELIEST = -49, RAREST = 91 };

/* Edges of a curve mark an irregular law's features, but only where its chance is this far from 0
 * and from 1. Beyond, they crowd together for the sake of relative accuracy. */
#define FEATURED 1e-3

static double quantile_chance(int step) { return erfc(SCORE_STEP * step / sqrt(2)) / 2; }

typedef struct {
    double level;
    uint32_t owner, needed; /* the request that it comes from, and one of the following */
} dk_mark;

/* Whether a mark must be a level. */
enum { OPTIONAL, EXACTLY, THEREABOUTS };

/* A law's atoms are all levels if it has so few, and the table of chances stays so small. */
enum { FEW_ATOMS = 16, MOST_CHANCES = 1 << 22 };

/* Whether S, its slope or its bend jumps at the upper edge of a piece. */
static int is_corner(const double *survival, size_t piece)
{
    double at = survival[1 + piece], left[3], right[3];
    dk_piece before = dk_curve_piece(survival, piece), after = dk_curve_piece(survival, piece + 1);
    dk_piece_derivatives(&before, at, left);
    dk_piece_derivatives(&after, at, right);
    double size = fabs(left[1]) + fabs(right[1]), width = 1 / dk_max(before.inverse, after.inverse);
    double jump = fabs(left[1] - right[1]) + fabs(left[2] - right[2]) * width;
    return jump > 1e-3 * size && jump * dk_max(width, fabs(at)) > 1e-7;
}

/* A law's marks, in its own units. */
static void mark_law(const dk_request *r, int every_atom, int polished, dk_buffer *marks)
{
    const double *survival = r->survival, *atoms = r->law + DK_LAW_HEADER;
    size_t count = dk_count(r->law[DK_LAW_MARKS]), edges = dk_curve_find(survival, DK_INF);
#define MARK(z, needed) dk_append(marks, &(dk_mark){z, 0, needed}, 1, sizeof(dk_mark))
    marks->count = 0;
    if (dk_request_is_discrete(r)) {
        int step = LIKELIEST;
        for (size_t i = 0; i < count; i++) {
            int passed = step;
            while (step <= RAREST && atoms[count + i] <= quantile_chance(step)) step++;
            if (every_atom || step > passed || !i || i + 1 == count)
                MARK(atoms[i], every_atom != 0);
            /* A pool that loses on this request may do best just above its atom. */
            if (every_atom && polished) MARK(atoms[i] + DK_CLIFF * fabs(atoms[i]), EXACTLY);
        }
    } else {
        /* An atom at the end of a density is offered at the last landmark, just below that end. */
        double end = survival[edges], cliff = DK_CLIFF * fabs(end);
        size_t capped = edges && atoms[2 * count - 1] > 0 && atoms[count - 1] > end - cliff;
        if (capped) MARK(atoms[count - 1], EXACTLY), MARK(end + cliff, EXACTLY);
        for (size_t i = 0; i + capped < edges; i++) {
            double chance = dk_curve_in(survival, i, survival[1 + i]);
            int featured = r->law[DK_LAW_PEAKED] == 0 && chance > FEATURED && chance < 1 - FEATURED;
            if (is_corner(survival, i)) MARK(survival[1 + i], EXACTLY);
            else if (featured) MARK(survival[1 + i], OPTIONAL);
        }
        for (int step = LIKELIEST; step <= RAREST; step++)
            if (!capped || quantile_chance(step) > atoms[2 * count - 1])
                MARK(dk_curve_invert(survival, quantile_chance(step)), OPTIONAL);
    }
    if (edges) MARK(survival[edges] + DK_CLIFF * fabs(survival[edges]), 0); /* sell nothing */
#undef MARK
}

static void add_mark(dk_buffer *marks, double level, size_t owner, uint32_t needed)
{
    if (level >= 0 && level < DK_REFUSAL)
        dk_append(marks, &(dk_mark){level, (uint32_t)owner, needed}, 1, sizeof(dk_mark));
}

/* The same; and beside a mark that is needed, the levels that show its slopes. */
static void add_corner(dk_levels *levels, dk_buffer *marks, double level, size_t owner,
                       uint32_t needed)
{
    levels->kinked |= needed == EXACTLY;
    add_mark(marks, level, owner, needed);
    for (int side = -1; side <= 1 && needed && !levels->discrete; side += 2)
        add_mark(marks, level * (1 + side * DK_BESIDE), owner, THEREABOUTS);
}

static void mark_requests(dk_levels *levels, const dk_requests *all, dk_buffer *marks)
{
    const dk_request *r = all->requests.data;
    size_t count = all->requests.count, few = 0;
    dk_buffer own = {0};
    for (size_t j = 0; j < count; j++)
        if (dk_request_is_discrete(r + j) && r[j].law[DK_LAW_MARKS] <= FEW_ATOMS)
            few += dk_count(r[j].law[DK_LAW_MARKS]);
    for (size_t j = 0; j < count; j++) {
        size_t atoms = dk_request_is_discrete(r + j) ? dk_count(r[j].law[DK_LAW_MARKS]) : 0;
        int every_atom = atoms <= FEW_ATOMS && few <= MOST_CHANCES / count;
        if (!j || r[j].law != r[j - 1].law) mark_law(r + j, every_atom, !levels->discrete, &own);
        for (size_t i = 0; i < own.count; i++) {
            dk_mark mark = ((dk_mark *)own.data)[i];
            add_corner(levels, marks, dk_request_level(r + j, mark.level), j, mark.needed);
        }
        if (all->market.lowest > 0)
            add_corner(levels, marks, r[j].unit * all->market.lowest, j, EXACTLY);
        if (r[j].cap < DK_INF) add_corner(levels, marks, r[j].cap, j, EXACTLY);
        levels->grainy |= atoms && !every_atom;
    }
    levels->kinked |= levels->grainy;
    marks->failed |= own.failed;
    dk_release(&own);
}

static void share_levels(dk_levels *levels, const dk_requests *all)
{
    dk_buffer marks = {0};
    size_t *passed =
        calloc(all->requests.count + 1, sizeof *passed); /* in which gap, counted from 1 */
    mark_requests(levels, all, &marks);
    dk_sort(marks.data, marks.count, sizeof(dk_mark));
    double last = 0;
    dk_push(&levels->levels, last);
    for (size_t i = 0; passed && i < marks.count; i++) {
        dk_mark mark = ((dk_mark *)marks.data)[i];
        int exact = mark.needed == EXACTLY || i + 1 == marks.count;
        if (mark.level <= last * (1 + (exact ? 1e-13 : DK_BESIDE / 2))) continue;
        if (mark.needed || i + 1 == marks.count || passed[mark.owner] == levels->levels.count)
            dk_push(&levels->levels, last = mark.level);
        else passed[mark.owner] = levels->levels.count;
    }
    levels->count = levels->levels.count;
    levels->levels.failed |= marks.failed || !passed;
    free(passed);
    dk_release(&marks);
}

/* Each request has the rungs, and then a refusal. */
static void ladder_levels(dk_levels *levels, const dk_requests *all)
{
    const dk_request *r = all->requests.data;
    levels->stride = levels->count = all->market.rung_count + 1;
    for (size_t j = 0; j < all->requests.count; j++) {
        for (size_t i = 0; i < all->market.rung_count; i++)
            dk_push(&levels->levels, r[j].unit * all->market.rungs[i]);
        dk_push(&levels->levels, r[j].unit * DK_REFUSAL);
    }
}

/* Between two prices that are equally good at the bid price x, no price gains more there. That
 * bounds its chance by H(x) / (price - x). */
static int iron(const dk_request *r, const double *level, size_t count, const double *chance,
                double *ironed)
{
    size_t marks = dk_count(r->law[DK_LAW_MARKS]);
    const double *price = r->law + DK_LAW_HEADER, *sells = price + marks;
    dk_envelope best;
    int made = dk_envelope_of(price, sells, marks, &best) == DKNAP_OK;
    for (size_t l = 0, v = 0; made && l < count; l++) {
        double z = level[l] * r->slope + r->offset, bound = 0;
        while (v < best.count && price[best.index[v]] < z) v++;
        if (v && v < best.count) {
            double x = best.upper[v - 1];
            bound =
                dk_max(dk_curve_at(r->gain, x), sells[best.index[v]] * (price[best.index[v]] - x)) /
                (z - x);
        }
        ironed[l] = dk_max(bound, chance[l]);
    }
    dk_envelope_free(&best);
    return made;
}

/* A gain rises where the virtual value is below the bid price. */
static int list_bids(dk_levels *levels, const dk_requests *all)
{
    const double *level = levels->levels.data;
    size_t count = levels->count;
    double *rises = dk_extend(&levels->bids, 2 * count, sizeof *rises), s[3];
    if (!rises) return 0;
    for (size_t i = 0; i < count; i++) {
        rises[i] = i ? rises[i - 1] : -DK_INF, rises[count + i] = DK_INF;
        for (size_t j = 0; j < all->requests.count; j++) {
            const dk_request *r = (dk_request *)all->requests.data + j;
            double z = level[i] * r->slope + r->offset;
            dk_piece piece = dk_curve_piece(r->survival, dk_curve_find(r->survival, z));
            dk_piece_derivatives(&piece, z, s);
            double value = s[0] < 1e-14 ? level[i]
                           : s[1] < 0   ? level[i] + s[0] / (s[1] * r->slope)
                                        : -DK_INF;
            rises[i] = dk_max(rises[i], value);
            rises[count + i] = dk_min(rises[count + i], value);
        }
    }
    for (size_t i = 2 * count - 1; i > count; i--) rises[i - 1] = dk_min(rises[i - 1], rises[i]);
    return 1;
}

static void make_stencil(const double *level, dk_stencil *stencil)
{
    double t[DK_ORDER], middle = level[DK_STENCIL_BELOW];
    stencil->half =
        dk_max(level[DK_STENCIL_BELOW + 1] - middle, middle - level[DK_STENCIL_BELOW - 1]);
    for (size_t k = 0; k < DK_ORDER; k++) t[k] = (level[k] - middle) / stencil->half;
    for (size_t k = 0; k < DK_ORDER; k++) {
        double coef[DK_ORDER] = {1}; /* Lagrange's polynomial, multiplied out */
        for (size_t m = 0; m < DK_ORDER; m++)
            for (size_t d = DK_ORDER; m != k && d-- > 0;)
                coef[d] = ((d ? coef[d - 1] : 0) - t[m] * coef[d]) * (1 / (t[k] - t[m]));
        for (size_t d = 0; d < DK_ORDER; d++) stencil->to_coef[d][k] = coef[d];
    }
}

/* A gain is a mix of the chance and the revenue. Both are checked where a polynomial errs most,
 * midway to the levels on either side. */
static int list_stencils(dk_levels *levels, const dk_requests *all)
{
    const double *level = levels->levels.data;
    const dk_node *nodes = all->nodes.data;
    dk_stencil *stencils = dk_extend(&levels->stencils, levels->count, sizeof *stencils);
    for (size_t i = 0; stencils && i < levels->count; i++) {
        dk_stencil *s = stencils + i;
        size_t first = i - DK_STENCIL_BELOW;
        if (i < DK_STENCIL_BELOW || first + DK_ORDER > levels->count) continue;
        s->error = 0;
        make_stencil(level + first, s);
        for (size_t side = i - 1; side <= i + 1; side += 2) {
            double at = (level[i] + level[side]) / 2, shares[DK_ORDER], error = 0;
            for (size_t k = 0; k < DK_ORDER; k++)
                shares[k] = dk_polynomial(&s->to_coef[0][k], DK_ORDER, (at - level[i]) / s->half);
            for (size_t j = 0; j < all->requests.count; j++) {
                const dk_request *r = (dk_request *)all->requests.data + j;
                const double *chance = (double *)levels->chances.data + j * levels->count + first;
                double exact = dk_curve_at(r->survival, at * r->slope + r->offset), sold = 0,
                       paid = 0, load = 0;
                for (size_t k = 0; k < DK_ORDER; k++)
                    sold += shares[k] * chance[k], paid += shares[k] * chance[k] * level[first + k];
                for (size_t k = r->first; k < r->end; k++) load += nodes[k].mass * nodes[k].weight;
                error += load * (fabs(sold - exact) + fabs(paid / at - exact));
            }
            s->error = dk_max(error * at, s->error);
        }
    }
    return stencils != NULL;
}

static int list_payments(dk_levels *levels, const dk_requests *all)
{
    const double *level = levels->levels.data, *chance = levels->chances.data;
    const dk_request *r = all->requests.data;
    const dk_node *nodes = all->nodes.data;
    double *paid = dk_extend(&levels->paid, levels->count, sizeof *paid);
    for (size_t i = 0; paid && i < levels->count; i++) paid[i] = 0;
    for (size_t j = 0; paid && j < all->requests.count; j++, chance += levels->count)
        for (size_t k = r[j].first; k < r[j].end; k++)
            for (size_t i = 0; i < levels->count; i++)
                paid[i] += nodes[k].mass * nodes[k].weight * chance[i] * dk_min(level[i], r[j].cap);
    return paid != NULL;
}

dknap_status dk_levels_make(dk_levels *levels, const dk_requests *all)
{
    const dk_request *r = all->requests.data;
    size_t count = all->requests.count;
    levels->peaked = levels->discrete = 1;
    for (size_t j = 0; j < count; j++) {
        levels->discrete &= dk_request_is_discrete(r + j);
        levels->peaked &= r[j].law[DK_LAW_PEAKED] != 0;
    }
    if (all->market.rung_count) ladder_levels(levels, all);
    else share_levels(levels, all);
    if (levels->levels.failed) return DKNAP_NO_MEMORY;
    size_t row = levels->count * sizeof(double);
    int to_iron = !levels->peaked && !levels->stride && all->rule == DK_TRUTHFUL;
    double *chance = dk_extend(&levels->chances, count, row);
    double *ironed = dk_extend(&levels->ironed, to_iron ? count : 0, row);
    if (!chance || !ironed) return DKNAP_NO_MEMORY;
    for (size_t j = 0; j < count; j++, chance += levels->count) {
        const double *level = (double *)levels->levels.data + j * levels->stride;
        dk_request_chances(r + j, level, levels->count, chance);
        if (to_iron && !iron(r + j, level, levels->count, chance, ironed + j * levels->count))
            return DKNAP_NO_MEMORY;
    }
    if (all->rule != DK_LINEAR || !levels->peaked) return DKNAP_OK;
    int made = list_bids(levels, all) &&
               (levels->kinked || (list_stencils(levels, all) && list_payments(levels, all)));
    return made ? DKNAP_OK : DKNAP_NO_MEMORY;
}

void dk_levels_free(dk_levels *levels)
{
    dk_release(&levels->bids);
    dk_release(&levels->stencils);
    dk_release(&levels->paid);
    dk_release(&levels->levels);
    dk_release(&levels->chances);
    dk_release(&levels->ironed);
}
