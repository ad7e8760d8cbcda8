#include "menus/requests.h"

#include <float.h>

#include "menus/sample.h"
#include "tables/limited.h"

/* Keep a table until the requests are freed. NULL if it could not be made. */
static const double *keep(dk_requests *all, dk_buffer *table, dknap_status status)
{
    if (!status && !table->failed) dk_append(&all->laws, &table->data, 1, sizeof table->data);
    if (!status && !table->failed && !all->laws.failed) return table->data;
    dk_release(table);
    return NULL;
}

/* Give a request the curves of the allowed prices. It shares those of one with `equal` values. */
static void limit_prices(dk_requests *all, const dk_values *values, int equal, dk_request *r)
{
    const dk_market *market = &all->market;
    dk_buffer law = {0}, gain = {0}, price = {0};
    r->loc = r->shade = 0, r->scale = 1;
    if (equal) {
        const dk_request *before = (dk_request *)all->requests.data + all->requests.count - 1;
        r->gain = before->gain, r->price = before->price;
    } else {
        r->gain = keep(all, &gain, dk_limited_curve(market, values, DK_LAW_GAIN, &gain));
        r->price = keep(all, &price, dk_limited_curve(market, values, DK_LAW_PRICE, &price));
    }
    r->law = keep(all, &law, dk_limited_law(market, values, all->refusal / r->unit, &law));
}

static dknap_status add_request(dk_requests *all, size_t node, dk_values v, int equal)
{
    double weight = ((dk_node *)all->nodes.data)[node].weight;
    /* A ladder cannot step down along a continuum of weights without the total price falling at
     * the step, so there it is the price per unit that must not fall. */
    int total = all->rule == DK_TRUTHFUL && !(all->market.rung_count && all->market.density);
    dk_request r = {.first = node,
                    .end = node + 1,
                    .unit = total ? weight : 1,
                    .loc = v.loc,
                    .scale = v.scale,
                    .shade = v.shade,
                    .law = v.law};
    dk_buffer law = {0};
    if (v.laws && !all->market.rung_count) {
        if (!(r.law = keep(all, &law, dk_values_law(&v, &law)))) return DKNAP_NO_MEMORY;
        v.law = r.law, v.laws = NULL;
    }
    r.gain = dk_law_curve(r.law, DK_LAW_GAIN), r.price = dk_law_curve(r.law, DK_LAW_PRICE);
    if (dk_limits_prices(&all->market)) limit_prices(all, &v, equal, &r);
    if (!r.law || !r.gain || !r.price) return DKNAP_NO_MEMORY;
    r.cap = r.unit * all->market.highest;
    all->shade = dk_max(all->shade, r.shade);
    r.gap = !(((dk_node *)all->nodes.data)[node].mass > 0);
    r.per_unit = 1 / r.unit;
    r.slope = 1 / (r.unit * r.scale);
    r.offset = -r.loc / r.scale;
    r.survival = dk_law_curve(r.law, DK_LAW_SURVIVAL);
    dk_append(&all->requests, &r, 1, sizeof r);
    return all->requests.failed ? DKNAP_NO_MEMORY : DKNAP_OK;
}

/* Whether the best price falls as a share of the bid price, as that rises from 0. */
static int markup_shrinks(const dk_request *r)
{
    const double *upper = r->price + 1;
    double share = 0, zero = r->offset;
    for (size_t i = 0, edges = dk_curve_find(r->price, DK_INF); i + 1 < edges; i++)
        for (size_t k = 1; k < DK_ORDER; k++) {
            double z = upper[i] + (upper[i + 1] - upper[i]) * (dk_nodes[k] + 1) / 2;
            double next = (z - zero) / (dk_curve_in(r->price, i + 1, z) - zero);
            if (z > zero && next < share * (1 - 1e-9) && dk_curve_at(r->survival, z) > 1e-12)
                return 0;
            if (z > zero) share = dk_max(share, next);
        }
    return 1;
}

/* A sale of more weight gives up more. If two requests' values differ only in scale, and the
 * markup shrinks, then the one whose total values are higher pays more in total (Theorem 2). */
static void find_rises(dk_requests *all)
{
    dk_request *r = all->requests.data;
    int shrinks = 0;
    for (size_t j = 0; j < all->requests.count && !dk_limits_prices(&all->market); j++) {
        int alike = j && r[j].law == r[j - 1].law &&
                    fabs(r[j].offset - r[j - 1].offset) <= 1e-13 * fabs(r[j].offset);
        if (!alike) shrinks = r[j].law[DK_LAW_PEAKED] != 0 ? -1 : 0; /* not yet known */
        else if (shrinks < 0) shrinks = markup_shrinks(r + j);
        r[j].rises =
            alike && shrinks && r[j].slope <= r[j - 1].slope * (1 + 1e-13) && !r[j - 1].gap;
    }
}

static void add_reach(dk_requests *all, const dk_space *space, double weight)
{
    dk_reach reach = {space->elements ? 0 : dk_count(weight * space->per_unit + 0.5), 1 / weight};
    dk_append(&all->reaches, &reach, 1, sizeof reach);
}

dknap_status dk_requests_make(dk_requests *all, dk_rule rule, const dk_market *market,
                              const dk_space *space, const double *states, size_t panels)
{
    dknap_status status = DKNAP_OK;
    all->rule = rule;
    all->market = *market;
    if (space->elements) {
        status = dk_sample_weights(market, space, states, panels, &all->nodes, &all->masses);
    } else if (!market->density) {
        for (size_t j = 0; j < market->cells && market->upper[j] <= space->top * (1 + 2e-10); j++)
            dk_append(&all->nodes, &(dk_node){market->upper[j], market->mass[j]}, 1,
                      sizeof(dk_node));
    }
    if (all->nodes.failed) return DKNAP_NO_MEMORY;
    dk_values before = {0};
    all->refusal = DK_REFUSAL / 2;
    if (market->highest < DK_INF && all->nodes.count) {
        double heaviest = ((dk_node *)all->nodes.data)[all->nodes.count - 1].weight;
        all->refusal = 2 * dk_max(market->highest, DBL_MIN) * (rule == DK_LINEAR ? 1 : heaviest);
    }
    for (size_t j = 0; j < all->nodes.count && !status; j++) {
        double weight = ((dk_node *)all->nodes.data)[j].weight;
        add_reach(all, space, weight);
        dk_values v = dk_values_of(market, weight);
        int equal = dk_values_equal(&v, &before);
        if (rule == DK_LINEAR && equal)
            ((dk_request *)all->requests.data)[all->requests.count - 1].end++;
        else status = add_request(all, j, v, equal);
        before = v;
    }
    if (!status && rule == DK_TRUTHFUL) find_rises(all);
    return all->reaches.failed ? DKNAP_NO_MEMORY : status;
}

dknap_status dk_requests_of_cells(dk_requests *all, const dk_market *market, const dk_space *space,
                                  const double *ends, size_t count)
{
    all->rule = DK_TRUTHFUL;
    all->market = *market;
    for (size_t cell = 0, j = 0; cell < count; cell++) {
        dk_request r = {.first = j, .end = dk_count(ends[cell])};
        if (r.end <= r.first || r.end > market->cells) return DKNAP_BAD_ARGUMENT;
        dk_append(&all->requests, &r, 1, sizeof r);
        for (; j < r.end; j++) {
            dk_node node = {market->upper[j], market->mass[j]};
            dk_append(&all->nodes, &node, 1, sizeof node);
            add_reach(all, space, node.weight);
        }
    }
    int failed = all->requests.failed || all->nodes.failed || all->reaches.failed;
    return failed ? DKNAP_NO_MEMORY : DKNAP_OK;
}

void dk_requests_free(dk_requests *all)
{
    for (size_t i = 0; i < all->laws.count; i++) free(((void **)all->laws.data)[i]);
    dk_release(&all->laws);
    dk_release(&all->nodes);
    dk_release(&all->reaches);
    dk_release(&all->requests);
    dk_release(&all->masses);
}

void dk_request_chances(const dk_request *r, const double *levels, size_t count, double *chances)
{
    const double *curve = r->survival, *upper = curve + 1;
    size_t n = dk_curve_size(curve);
    size_t piece = count ? dk_curve_find(curve, levels[0] * r->slope + r->offset) : 0;
    int steps = dk_request_is_discrete(r);
    for (size_t l = 0; l < count; l++) {
        double z = levels[l] * r->slope + r->offset;
        while (z > upper[piece] && piece + 1 < n) piece++;
        chances[l] = steps ? upper[DK_COEF * n + piece] : dk_curve_in(curve, piece, z);
    }
}
