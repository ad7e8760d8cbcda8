#include "policy/quote.h"

#include "menus/knots.h"

/* When a quote is: in a row, or in continuous time a share `t` of the way from it to the next. */
typedef struct {
    size_t row;
    double t;
} instant;

/* What is being priced. */
typedef struct {
    const dknap_policy *policy;
    dk_market market;
    size_t cell;
    double weight, state;
} request;

/* `back` is how many rows before that of the time left. Returns whether the policy has the row. */
static inline int find_instant(const dknap_policy *p, double time_left, double back, instant *now)
{
    if (!p->clock) {
        double row = time_left - back - (double)p->first_row;
        if (!(row >= 0 && row < (double)p->row_count - back)) return 0;
        *now = (instant){dk_count(row), 0};
        return 1;
    }
    double arrivals = -dk_curve_at(p->clock, time_left);
    const double *times = p->rows + DK_TIMED_ARRIVALS;
    size_t lo = 0, hi = p->row_count - 1;
    while (hi - lo > 1) {
        size_t middle = (lo + hi) / 2;
        if (times[middle * p->row_size] < arrivals) lo = middle;
        else hi = middle;
    }
    double start = times[lo * p->row_size], step = times[hi * p->row_size] - start;
    *now = (instant){lo, step > 0 ? dk_clamp((arrivals - start) / step, 0, 1) : 0};
    return 1;
}

static inline double tiled(const dknap_policy *p, size_t row, size_t column)
{
    return dk_tiles_at(p->sections[DK_TILES].data, p->sections[DK_TILES].size, row, column);
}

/* The numbers of R from a place on: one of a lattice's, or eight of a grid's. */
static inline const double *numbers_at(const dknap_policy *p, instant now, dk_place place,
                                       double room[DK_ORDER])
{
    if (p->rows && !p->clock) return p->rows + now.row * p->row_size + place.at;
    dk_moment m = {{NULL}, {0}, 0};
    if (p->clock) m = dk_moment_within(p->rows, p->row_count, p->space.width, now.row, now.t);
    for (size_t d = 0; d < (p->space.elements ? DK_ORDER : 1); d++) {
        room[d] = p->clock ? 0 : tiled(p, now.row, place.at + d);
        for (int k = 0; k < m.count; k++) room[d] += m.share[k] * m.row[k][place.at + d];
    }
    return room;
}

static inline double bid_at(const dknap_policy *p, instant now, double state, double weight)
{
    double room[2][DK_ORDER];
    dk_place places[2] = {dk_space_place(&p->space, state),
                          dk_space_place(&p->space, state - weight)};
    const double *numbers[2] = {numbers_at(p, now, places[0], room[0]),
                                numbers_at(p, now, places[1], room[1])};
    return p->salvage + dk_space_slope(&p->space, numbers, places, state, weight);
}

/* The state at or below a capacity, but large enough for a weight that fits. */
static inline double state_of(const dknap_policy *p, double capacity, double weight)
{
    double held = p->spare > 0 ? dk_max(capacity - p->spare, dk_min(weight, capacity)) : capacity;
    return dk_space_state(&p->space, held + 1.01 * dk_slack(capacity, p->opening));
}

static inline double own_price(const request *r, double bid)
{
    dk_values values = dk_values_in(&r->market, r->cell, r->weight);
    return dk_best_price(&r->market, &values, bid);
}

/* Totals that never fall stay so in a blend. */
static inline double blend(double first, double second, double share)
{
    return first == second ? first : (1 - share) * first + share * second;
}

static inline double menu_entry(const dknap_policy *p, size_t row, size_t column)
{
    return p->menus ? p->menus[row * dk_menu_row_size(&p->space) + column] : tiled(p, row, column);
}

static inline const double *knots_of(const dknap_policy *p, size_t row, size_t state)
{
    return p->sections[DK_KNOTS].data + dk_count(menu_entry(p, row, state));
}

/* The price on the menu that is kept for one state, or DK_OWN_PRICE. */
static inline double kept_price(const request *r, size_t row, size_t state)
{
    const dknap_policy *p = r->policy;
    if (p->rule == DK_LINEAR) return menu_entry(p, row, state);
    return dk_knots_price(knots_of(p, row, state), &r->market, r->cell, r->weight,
                          p->space.elements > 0);
}

/* The price in a row of menus, which is that of the instant `then`. */
static double menu_price(const request *r, size_t row, instant then)
{
    const dknap_policy *p = r->policy;
    size_t at = dk_space_place(&p->space, r->state).at;
    double share = 0;
    if (p->space.elements) {
        const double *states = p->sections[DK_STATES].data;
        at += dk_search(states + at + 1, 7, r->state);
        if (states[at + 1] > states[at])
            share = dk_clamp((r->state - states[at]) / (states[at + 1] - states[at]), 0, 1);
        double turn = menu_entry(p, row, DK_MENU_SWITCH * p->space.width + at);
        if (turn >= 0) share = share > turn;
        if (share == 1) at++, share = 0;
    }
    double price = kept_price(r, row, at), next = share > 0 ? kept_price(r, row, at + 1) : price;
    if (p->rule == DK_TRUTHFUL && (price == DK_OWN_PRICE || next == DK_OWN_PRICE)) {
        double own = own_price(r, bid_at(p, then, r->state, r->weight));
        if (!p->space.elements) return own;
        if (price == DK_OWN_PRICE) price = dk_knots_hold(knots_of(p, row, at), r->weight, own);
        if (!(share > 0)) return price;
        if (next == DK_OWN_PRICE) next = dk_knots_hold(knots_of(p, row, at + 1), r->weight, own);
    }
    return blend(price, next, share);
}

static double coupled_price(const request *r, instant now)
{
    const dknap_policy *p = r->policy;
    if (!p->clock) return menu_price(r, now.row, now);
    double moments = (double)p->moments, place = now.t * moments;
    double before = floor(p->blended ? place : place + 0.5),
           share = p->blended ? place - before : 0;
    size_t row = now.row * p->moments + dk_count(before);
    double price = menu_price(r, row, (instant){now.row, before / moments});
    if (!(share > 0)) return price;
    return blend(price, menu_price(r, row + 1, (instant){now.row, (before + 1) / moments}), share);
}

/* The commonest quote, by the shortest way: a listed weight that fits, under a plain policy.
 * Anything else gives no positive number, and is left to ask_in_full. */
static inline double plain_price(const dknap_policy *p, double weight, double capacity,
                                 double time_left)
{
    const dk_space *space = &p->space;
    double row = time_left - 1 - (double)(ptrdiff_t)p->first_row;
    if (!(p->plain && weight <= capacity && capacity <= space->top && row >= 0 &&
          time_left <= p->horizon && row + 1 < (double)(ptrdiff_t)p->row_count))
        return 0;
    /* Often every multiple of the unit is listed, which saves a search. */
    size_t step = dk_count(dk_max(weight, 0) * space->per_unit + 0.5),
           cell = dk_fewer(step - 1, p->market.cells - 1);
    if (p->market.upper[cell] != weight) cell = dk_search(p->market.upper, p->market.cells, weight);
    if (p->market.upper[cell] != weight || row != (double)(ptrdiff_t)row) return 0;
    double room =
        dk_min(capacity + 1.01 * dk_slack(capacity, p->opening), space->top * (1 + 1e-12));
    size_t here = dk_fewer(dk_count(room * space->per_unit), space->width - 1),
           at = dk_count(row) * p->row_size + here;
    if (p->rule == DK_LINEAR) return p->menus[at];
    if (p->rule == DK_TRUTHFUL) {
        const double *menu = p->sections[DK_KNOTS].data + dk_count(p->menus[at]);
        double price = dk_knots_price(menu, &p->market, cell, weight, 0);
        if (price != DK_OWN_PRICE) return price;
    }
    const double *record = p->market.records + DK_CELL_KIND * cell;
    double cost = p->rows[at] - p->rows[at - dk_fewer(step, here)];
    double loc = record[DK_CELL_LOC], scale = record[DK_CELL_SCALE];
    double z = (cost + (p->salvage - loc) * weight) / (weight * scale);
    const double *law = p->market.table + dk_count(record[DK_CELL_LAW]);
    return loc + scale * dk_curve_at(dk_law_curve(law, DK_LAW_PRICE), z);
}

static double ask_in_full(const dknap_policy *p, dk_question question, double weight,
                          double capacity, double time_left)
{
    int fixed = p->rule == DK_FIXED;
    double back = question == DK_ASK_VALUE || p->clock ? 0 : 1;
    instant now = {0, 0};
    if (p->network.products) return DK_NAN;
    if (!(weight >= 0 && capacity >= -1e-12 * p->opening && time_left >= back && time_left < 1e18))
        return DK_NAN;
    if (!p->clock && time_left != (double)(int64_t)time_left) return DK_NAN;
    if (question != DK_ASK_PRICE && !p->rows) return DK_NAN;
    if (!fixed && (capacity > p->opening + 1e-9 * p->capacity ||
                   time_left > p->horizon * (1 + 1e-12) || !find_instant(p, time_left, back, &now)))
        return DK_NAN;

    if (question == DK_ASK_VALUE) {
        double room[DK_ORDER];
        dk_place place = dk_space_place(&p->space, state_of(p, capacity, 0));
        double gain =
            dk_space_read(&p->space, numbers_at(p, now, place, room), (dk_place){0, place.t});
        return p->salvage * capacity + p->terms[DK_TERMS_UNSOLD] + p->terms[DK_TERMS_KEPT] * gain;
    }
    size_t run = dk_search(p->last, p->runs, time_left);
    request r = {p, dk_policy_market(p, run), 0, weight, 0};
    r.cell = dk_market_cell(&r.market, weight);
    /* An unlisted weight is quoted the total price of the next listed one. */
    if (!r.market.density && question == DK_ASK_PRICE && p->rule != DK_LINEAR)
        r.weight = r.market.upper[r.cell];
    double room = capacity + dk_slack(r.weight, p->opening);
    if (weight == 0 || !(r.weight <= room && weight <= r.weight * (1 + 2e-12) && weight < DK_INF))
        return DK_INF;

    double state = r.state = state_of(p, capacity, r.weight);
    if (question == DK_ASK_BID) {
        double left = dk_space_state(&p->space, room - weight), used = state - left;
        if (p->space.unit == 0 || !(room < 2 * p->space.top)) used = weight;
        double more = used > 0 ? (bid_at(p, now, state, used) - p->salvage) * used / weight : 0;
        return p->salvage + p->terms[DK_TERMS_KEPT] * more;
    }
    double price = dk_is_coupled(p->rule)
                       ? coupled_price(&r, now)
                       : own_price(&r, fixed ? p->bids[run] : bid_at(p, now, state, r.weight));
    if (price < DK_INF) price = dk_clamp(price, r.market.lowest, r.market.highest);
    if (weight < r.weight * (1 - 2e-12)) price = price * r.weight / weight;
    return price >= 0 ? price : DK_INF; /* where the arithmetic overflows, refuse */
}

double dk_policy_ask(const dknap_policy *p, dk_question question, double weight, double capacity,
                     double time_left)
{
    /* From here on, a capacity is the room that is left within the limit. */
    double held = dk_max(p->deepest, capacity), room = held + p->limit;
    double answer = question == DK_ASK_PRICE ? plain_price(p, weight, room, time_left) : 0;
    if (answer > 0) return answer;
    answer = ask_in_full(p, question, weight, room, time_left);
    if (question == DK_ASK_VALUE && capacity < held)
        answer += p->terms[DK_TERMS_SLOPE] * (capacity - held);
    return answer;
}

double dknap_price(const dknap_policy *policy, double weight, double capacity, double time_left)
{
    if (!policy || policy->sections[DK_TURNS].size) return DK_NAN; /* it needs a segment */
    return dk_policy_ask(policy, DK_ASK_PRICE, weight, capacity, time_left);
}

dknap_status dknap_quote(const dknap_policy *policy, double weight, double capacity,
                         double time_left, double *price)
{
    if (!price) return DKNAP_BAD_ARGUMENT;
    *price = dknap_price(policy, weight, capacity, time_left);
    return isnan(*price) ? DKNAP_BAD_ARGUMENT : DKNAP_OK;
}
