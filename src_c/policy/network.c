#include "policy/network.h"

#include "policy/quote.h"
#include "policy/turns.h"
#include "tables/allowed.h"

static int names_valid(const dk_section *names, size_t count)
{
    size_t at = 0;
    for (; count > 0; count--) {
        if (at >= names->size || !dk_is_count(names->data[at], 0, names->size - at - 1)) return 0;
        for (size_t end = at + 1 + dk_count(names->data[at]); ++at < end;)
            if (!dk_is_count(names->data[at], 0, 255)) return 0;
    }
    return at == names->size;
}

dknap_status dk_policy_view_network(dknap_policy *p, size_t first_row)
{
    const dk_section *s = p->sections;
    for (int kind = 0; kind < DK_SECTIONS; kind++)
        if (s[kind].size && kind != DK_ROWS && (kind < DK_NETWORK || kind > DK_NAMES))
            return DKNAP_CORRUPT;
    if (!dk_network_valid(s[DK_NETWORK].data, s[DK_NETWORK].size)) return DKNAP_CORRUPT;
    dk_network n = dk_network_view(s[DK_NETWORK].data);
    if (!dk_axes_valid(s[DK_AXES].data, s[DK_AXES].size, n.resources, n.products) ||
        !names_valid(s + DK_NAMES, n.resources + n.products))
        return DKNAP_CORRUPT;
    p->axes = dk_axes_view(s[DK_AXES].data);
    p->row_size = p->axes.row, p->first_row = first_row, p->rows = s[DK_ROWS].data;
    p->row_count = p->row_size ? s[DK_ROWS].size / p->row_size : 0;
    if (p->row_count * p->row_size != s[DK_ROWS].size) return DKNAP_CORRUPT;
    p->network = n, p->horizon = n.periods, p->capacity = DK_NAN;
    return DKNAP_OK;
}

static int has_turns(const dknap_policy *p) { return p && p->sections[DK_TURNS].size; }

dknap_status dk_policy_check_turns(const dknap_policy *p)
{
    const dk_section *s = p->sections;
    int sound = dk_turns_valid(s[DK_TURNS].data, s[DK_TURNS].size) &&
                names_valid(s + DK_NAMES, 1 + dknap_network_products(p));
    return sound ? DKNAP_OK : DKNAP_CORRUPT;
}

/* The row that prices a time left. Returns whether the policy has one, or needs none. */
static int find_row(const dknap_policy *p, double time_left, const double **row)
{
    if (!(time_left >= 1 && time_left <= p->horizon && time_left == floor(time_left))) return 0;
    if (!p->row_size) return 1;
    double k = time_left - 1 - (double)p->first_row;
    if (!(k >= 0 && k < (double)p->row_count)) return 0;
    *row = p->rows + dk_count(k) * p->row_size;
    return 1;
}

/* Fixed bid prices serve any capacity. */
static int holds(const dknap_policy *p, size_t i, double capacity)
{
    return capacity > -1e-9 && (!p->row_size || capacity <= p->network.capacity[i] * (1 + 1e-9));
}

int dk_network_fits(const dk_network *n, size_t product, double weight, const double *capacity)
{
    for (size_t u = dk_uses_from(n, product); u < dk_uses_from(n, product + 1); u++) {
        size_t i = dk_count(n->resource[u]);
        double size = weight * n->amount[u];
        if (!(size <= capacity[i] + dk_slack(size, n->capacity[i]))) return 0;
    }
    return weight > 0 && weight < DK_INF;
}

/* A capacity in units of its axis: unless values are interpolated, the point at or below it. */
static double units_of(const dknap_policy *p, size_t i, double capacity)
{
    if (p->axes.between[i] != 0) return capacity / p->axes.unit[i];
    double slack = 1.01 * dk_slack(capacity, p->network.capacity[i]);
    return floor((capacity + slack) / p->axes.unit[i]);
}

/* The same for the size of a sale. */
static double units_sold(const dknap_policy *p, size_t i, double size)
{
    double units = size / p->axes.unit[i];
    return p->axes.between[i] != 0 ? units : floor(units + DK_ON_POINT);
}

static size_t point_of(const dknap_policy *p, size_t i, double units)
{
    return dk_count(dk_clamp(units, 0, p->axes.points[i] - 1));
}

static double own_value(const dknap_policy *p, const double *row, size_t i, double units)
{
    size_t at = point_of(p, i, units);
    const double *value = row + dk_count(p->axes.place[i]) + at;
    double share = units - (double)at;
    if (!(share > 0) || at + 1 == dk_count(p->axes.points[i])) return *value;
    return value[0] + share * (value[1] - value[0]);
}

/* Where the capacities are in a joint row. Returns whether the policy holds them. */
static int find_state(const dknap_policy *p, const double *capacity, size_t *state)
{
    for (size_t i = 0; i < p->network.resources; i++) {
        if (!holds(p, i, capacity[i])) return 0;
        *state += point_of(p, i, units_of(p, i, capacity[i])) * dk_count(p->axes.place[i]);
    }
    return 1;
}

/* What a sale gives up of the values in a row, whose joint `state` is given. */
static double given_up(const dknap_policy *p, const double *row, size_t state, size_t product,
                       double weight, const double *capacity)
{
    const dk_network *n = &p->network;
    double sum = 0;
    size_t there = state;
    for (size_t u = dk_uses_from(n, product); u < dk_uses_from(n, product + 1); u++) {
        size_t i = dk_count(n->resource[u]);
        double here = units_of(p, i, capacity[i]);
        double left = here - units_sold(p, i, weight * n->amount[u]);
        if (!p->axes.joint) sum += own_value(p, row, i, here) - own_value(p, row, i, left);
        else /* only a damaged file names a resource twice, and so could lead below 0 */
            there -= dk_fewer(there, (point_of(p, i, here) - point_of(p, i, dk_min(left, here))) *
                                         dk_count(p->axes.place[i]));
    }
    return p->axes.joint ? row[state] - row[there] : sum;
}

/* The factor on a fixed bid price that breaks a product's tie. */
static double tie_break(const dknap_policy *p, size_t product, double time_left)
{
    const dk_section *axes = p->sections + DK_AXES;
    size_t at = dk_axes_layout(axes->data).end + product;
    if (at >= axes->size || axes->data[at] < 0) return 1;
    return time_left > axes->data[at] ? 1 + DK_TIE_BREAK : 1 - DK_TIE_BREAK;
}

double dknap_network_price(const dknap_policy *p, size_t product, double weight,
                           const double *capacity, double time_left)
{
    const double *row = NULL;
    size_t state = 0;
    if (has_turns(p) && capacity)
        return dk_policy_ask(p, DK_ASK_PRICE, weight, *capacity,
                             dk_turns_period(p->sections[DK_TURNS].data, product, time_left));
    if (!p || !capacity || product >= p->network.products || !(weight >= 0) ||
        !find_row(p, time_left, &row) || (row && p->axes.joint && !find_state(p, capacity, &state)))
        return DK_NAN;
    const dk_network *n = &p->network;
    for (size_t u = dk_uses_from(n, product); u < dk_uses_from(n, product + 1); u++)
        if (!holds(p, dk_count(n->resource[u]), capacity[dk_count(n->resource[u])])) return DK_NAN;
    dk_market market = dk_network_market(n, dk_network_run(n, product, time_left));
    size_t cell = dk_market_cell(&market, weight);
    double charged = market.density ? weight : market.upper[cell];
    if (weight == 0 || weight > charged * (1 + 2e-12) ||
        !dk_network_fits(n, product, charged, capacity))
        return DK_INF;
    double bid = dk_network_cost(n, product, p->axes.bid);
    if (row) bid += dk_max(given_up(p, row, state, product, charged, capacity), 0) / charged;
    else bid *= tie_break(p, product, time_left);
    dk_values values = dk_values_in(&market, cell, charged);
    double price = dk_best_price(&market, &values, bid);
    return charged > weight * (1 + 2e-12) ? price * charged / weight : price;
}

dknap_status dknap_network_quote(const dknap_policy *policy, size_t product, double weight,
                                 const double *capacity, double time_left, double *price)
{
    if (!price) return DKNAP_BAD_ARGUMENT;
    *price = dknap_network_price(policy, product, weight, capacity, time_left);
    return isnan(*price) ? DKNAP_BAD_ARGUMENT : DKNAP_OK;
}

double dk_network_bid(const dknap_policy *p, size_t i, double size, const double *capacity,
                      double time_left)
{
    const double *row = NULL;
    size_t state = 0;
    if (!find_row(p, time_left, &row) || !holds(p, i, capacity[i]) ||
        (row && p->axes.joint && !find_state(p, capacity, &state)))
        return DK_NAN;
    if (!row) return p->axes.bid[i];
    size = dk_max(size, p->axes.unit[i]);
    double here = units_of(p, i, capacity[i]), used = units_sold(p, i, size);
    double top = dk_max(here, used), worth;
    if (p->axes.joint) {
        size_t stride = dk_count(p->axes.place[i]);
        const double *line = row + (state - point_of(p, i, here) * stride);
        worth = line[point_of(p, i, top) * stride] - line[point_of(p, i, top - used) * stride];
    } else {
        worth = own_value(p, row, i, top) - own_value(p, row, i, top - used);
    }
    return p->axes.bid[i] + dk_max(worth, 0) / size;
}

size_t dknap_network_resources(const dknap_policy *p)
{
    return has_turns(p) ? 1 : p ? p->network.resources : 0;
}

size_t dknap_network_products(const dknap_policy *p)
{
    if (has_turns(p)) return dk_count(p->sections[DK_TURNS].data[DK_TURNS_SEGMENTS]);
    return p ? p->network.products : 0;
}

double dknap_network_capacity(const dknap_policy *p, size_t resource)
{
    if (resource >= dknap_network_resources(p)) return DK_NAN;
    return has_turns(p) ? p->capacity : p->network.capacity[resource];
}

/* The place of a name among `count` that follow the first `skipped`; or `count`. */
static size_t find_name(const dknap_policy *p, const char *name, size_t skipped, size_t count)
{
    if (!name || !count) return count;
    const double *entry = p->sections[DK_NAMES].data;
    size_t length = strlen(name);
    for (size_t i = 0; i < skipped + count; i++, entry += 1 + dk_count(*entry)) {
        if (i < skipped || dk_count(*entry) != length) continue;
        size_t same = 0;
        while (same < length && entry[1 + same] == (unsigned char)name[same]) same++;
        if (same == length) return i - skipped;
    }
    return count;
}

size_t dknap_network_find_resource(const dknap_policy *p, const char *name)
{
    return find_name(p, name, 0, dknap_network_resources(p));
}

size_t dknap_network_find_product(const dknap_policy *p, const char *name)
{
    return find_name(p, name, dknap_network_resources(p), dknap_network_products(p));
}
