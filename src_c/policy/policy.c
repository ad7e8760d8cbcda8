#include "policy/policy.h"

#include "menus/knots.h"
#include "policy/turns.h"

static int view_terms(dknap_policy *p)
{
    static const double none[DK_TERMS_SIZE] = {[DK_TERMS_KEPT] = 1};
    const dk_section *terms = p->sections + DK_TERMS;
    if (terms->size && terms->size != DK_TERMS_SIZE) return 0;
    p->terms = terms->size ? terms->data : none;
    p->limit = p->terms[DK_TERMS_LIMIT];
    p->deepest = terms->size ? p->terms[DK_TERMS_DEEPEST] : -DK_INF;
    p->opening = p->capacity + p->limit;
    return p->limit >= 0 && p->deepest <= 0;
}

dknap_status dk_policy_view_rows(dknap_policy *p, size_t first_row)
{
    const double *head = p->sections[DK_HEAD].data;
    size_t head_size = p->sections[DK_HEAD].size, size = p->sections[DK_ROWS].size;
    if (head_size < DK_POLICY_HEADER || !dk_is_count(head[DK_POLICY_RULE], 0, DK_FIXED) ||
        !dk_is_count(head[DK_POLICY_RUNS], 1, (head_size - DK_POLICY_HEADER) / 3))
        return DKNAP_CORRUPT;
    p->head = head;
    p->rule = (dk_rule)dk_count(head[DK_POLICY_RULE]);
    p->capacity = head[DK_POLICY_CAPACITY];
    p->horizon = head[DK_POLICY_HORIZON];
    p->salvage = head[DK_POLICY_SALVAGE];
    p->runs = dk_count(head[DK_POLICY_RUNS]);
    dk_head_parts at = dk_head_layout(head);
    p->last = head + at.until, p->markets = head + at.markets, p->bids = head + at.bids;
    if (!(p->capacity >= 0 && p->horizon >= 0 && p->salvage >= 0)) return DKNAP_CORRUPT;
    if (!view_terms(p)) return DKNAP_CORRUPT;
    for (size_t run = 0; run < p->runs; run++)
        if (!dk_market_valid(head, head_size, p->markets[run])) return DKNAP_CORRUPT;
    p->market = dk_market_view(head + dk_count(p->markets[0]));
    if (head[DK_POLICY_CLOCK] != 0) {
        if (!dk_curve_valid(head, head_size, head[DK_POLICY_CLOCK])) return DKNAP_CORRUPT;
        p->clock = head + dk_count(head[DK_POLICY_CLOCK]);
    }
    if (p->rule == DK_FIXED) return size || p->sections[DK_TILES].size ? DKNAP_CORRUPT : DKNAP_OK;
    if (!dk_space_valid(head, head_size, head[DK_POLICY_SPACE])) return DKNAP_CORRUPT;
    p->space = dk_space_view(head + dk_count(head[DK_POLICY_SPACE]));
    if (p->sections[DK_TERMS].size && p->opening - p->space.top > 1e-9 * p->opening)
        p->spare = dk_min(p->opening - p->space.top, p->space.unit);
    p->row_size = p->clock ? dk_timed_size(p->space.width) : p->space.width;
    p->first_row = first_row;
    if (p->sections[DK_TILES].size) {
        if (size || p->clock || p->rule == DK_TRUTHFUL || !dk_is_count(p->horizon, 0, INT32_MAX))
            return DKNAP_CORRUPT;
        p->row_count = dk_count(p->horizon) + 1;
        return DKNAP_OK;
    }
    p->rows = p->sections[DK_ROWS].data;
    p->row_count = size / p->row_size;
    p->plain = !p->space.elements && !p->clock && p->runs == 1 && !p->market.density &&
               !dk_limits_prices(&p->market) && !(p->spare > 0);
    return p->row_count && size % p->row_size == 0 ? DKNAP_OK : DKNAP_CORRUPT;
}

/* Halfway between two menus is a good menu unless the best prices jump. */
static int prices_move_steadily(const dknap_policy *p)
{
    for (size_t run = 0; run < p->runs; run++) {
        dk_market market = dk_policy_market(p, run);
        for (size_t cell = 0; cell < market.cells; cell++) {
            const double *law =
                market.table + dk_count(dk_market_record(&market, cell)[DK_CELL_LAW]);
            if (dk_limits_prices(&market) || law[DK_LAW_PEAKED] == 0) return 0;
        }
    }
    return 1;
}

dknap_status dk_policy_view_menus(dknap_policy *p)
{
    const dk_section *menus = p->sections + DK_MENUS, *knots = p->sections + DK_KNOTS;
    if (!dk_is_coupled(p->rule)) return menus->size || knots->size ? DKNAP_CORRUPT : DKNAP_OK;
    if (p->sections[DK_STATES].size != (p->space.elements ? p->space.width : 0))
        return DKNAP_CORRUPT;
    if (!p->rows) return menus->size ? DKNAP_CORRUPT : DKNAP_OK;
    size_t size = dk_menu_row_size(&p->space), count = menus->size / size,
           wanted = p->row_count - 1;
    if (p->clock) {
        p->moments = dk_larger(wanted && count ? (count - 1) / wanted : 0, 1);
        p->blended = prices_move_steadily(p);
        wanted = dk_moments_in(p->row_count, p->moments);
    }
    if (menus->size != wanted * size) return DKNAP_CORRUPT;
    p->menus = menus->data;
    for (size_t row = 0; row < count && p->rule == DK_TRUTHFUL; row++)
        for (size_t i = 0; i < p->space.width; i++)
            if (!dk_knots_valid(knots->data, knots->size, p->menus[row * size + i]))
                return DKNAP_CORRUPT;
    return DKNAP_OK;
}

double dknap_policy_capacity(const dknap_policy *policy)
{
    return policy ? policy->capacity : DK_NAN;
}
double dknap_policy_horizon(const dknap_policy *policy)
{
    if (!policy) return DK_NAN;
    const dk_section *turns = policy->sections + DK_TURNS;
    return turns->size ? dk_turns_horizon(turns->data) : policy->horizon;
}
