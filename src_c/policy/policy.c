#include "policy/policy.h"

dknap_status dk_policy_view(dknap_policy *p, const double *head, size_t head_size,
                            const double *rows, size_t size, size_t first_row)
{
    memset(p, 0, sizeof *p);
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
    for (size_t run = 0; run < p->runs; run++)
        if (!dk_market_valid(head, head_size, p->markets[run])) return DKNAP_CORRUPT;
    p->market = dk_market_view(head + dk_count(p->markets[0]));
    if (head[DK_POLICY_CLOCK] != 0) {
        if (!dk_curve_valid(head, head_size, head[DK_POLICY_CLOCK])) return DKNAP_CORRUPT;
        p->clock = head + dk_count(head[DK_POLICY_CLOCK]);
    }
    if (p->rule == DK_FIXED) return size ? DKNAP_CORRUPT : DKNAP_OK;
    if (!dk_space_valid(head, head_size, head[DK_POLICY_SPACE])) return DKNAP_CORRUPT;
    p->space = dk_space_view(head + dk_count(head[DK_POLICY_SPACE]));
    p->rows = rows;
    p->row_size = p->clock ? DK_TIMED_HEADER + 2 * p->space.width : p->space.width;
    p->row_count = size / p->row_size;
    p->first_row = first_row;
    p->plain = p->rule == DK_NONLINEAR && !p->space.elements && !p->clock && p->runs == 1 &&
               !p->market.density && !p->market.rung_count;
    return p->row_count && size % p->row_size == 0 ? DKNAP_OK : DKNAP_CORRUPT;
}

/* The values at some moment: one row, or in continuous time a cubic between two and their rates. */
typedef struct {
    const double *row[4];
    double share[4];
    int count;
} moment;

static void between_rows(const dknap_policy *p, double time_left, moment *m)
{
    double arrivals = -dk_curve_at(p->clock, time_left);
    size_t lo = 0, hi = p->row_count - 1;
    while (hi - lo > 1) {
        size_t middle = (lo + hi) / 2;
        if (p->rows[middle * p->row_size] <= arrivals) lo = middle;
        else hi = middle;
    }
    const double *a = p->rows + lo * p->row_size, *b = p->rows + hi * p->row_size;
    double h = b[0] - a[0], t = h > 0 ? dk_clamp((arrivals - a[0]) / h, 0, 1) : 0, u = 1 - t;
    a += DK_TIMED_HEADER, b += DK_TIMED_HEADER;
    *m = (moment){{a, b, a + p->space.width, b + p->space.width},
                  {u * u * (1 + 2 * t), t * t * (1 + 2 * u), h * t * u * u, -h * t * t * u},
                  4};
}

static inline int find_moment(const dknap_policy *p, double time_left, double back, moment *m)
{
    if (p->clock) {
        between_rows(p, time_left, m);
        return 1;
    }
    double row = time_left - back - (double)p->first_row;
    if (!(row >= 0 && row < (double)p->row_count)) return 0;
    m->row[0] = p->rows + dk_count(row) * p->row_size;
    m->count = 1;
    return 1;
}

static inline double bid_at(const dknap_policy *p, const moment *m, double state, double weight)
{
    if (m->count == 1) return p->salvage + dk_space_slope(&p->space, m->row[0], state, weight);
    double bid = p->salvage;
    for (int i = 0; i < m->count; i++)
        bid += m->share[i] * dk_space_slope(&p->space, m->row[i], state, weight);
    return bid;
}

/* The same for every weight, and large enough for each one that fits. */
static inline double state_of(const dknap_policy *p, double capacity)
{
    return dk_space_state(&p->space, capacity + 1.01 * dk_slack(capacity, p->capacity));
}

/* A state of a policy that solves whole menus. */
typedef struct {
    const dknap_policy *policy;
    const dk_market *market;
    const moment *moment;
    double state;
} situation;

static dknap_status solve_menu(const situation *s, dk_quoter *q, double time_left)
{
    if (q->ready && q->state == s->state && q->time_left == time_left) return DKNAP_OK;
    dknap_status status = dk_quadrature_at(&q->quadrature, s->market, &s->policy->space, s->state);
    const dk_node *nodes = q->quadrature.nodes.data;
    dk_menu_clear(&q->menu);
    for (size_t j = 0; !status && j < q->quadrature.nodes.count; j++)
        dk_menu_add(&q->menu, s->market, nodes[j].weight, nodes[j].mass,
                    bid_at(s->policy, s->moment, s->state, nodes[j].weight));
    if (!status) status = dk_menu_solve(&q->menu, s->market, s->policy->rule, NULL);
    q->ready = !status;
    q->state = s->state;
    q->time_left = time_left;
    return status;
}

static double own_price(const situation *s, double weight)
{
    dk_values values = dk_values_of(s->market, weight);
    return dk_best_price(s->market, &values, bid_at(s->policy, s->moment, s->state, weight));
}

/* Between the weights that a truthful menu was solved for, a weight gets the price of equation (1),
 * held between its neighbours' and below that of any heavier weight at which values may jump. */
static double truthful_price(const situation *s, const dk_menu *menu, double weight)
{
    const dk_market *market = s->market;
    const dk_request *r = menu->requests.data;
    size_t count = menu->requests.count, above = 0;
    for (size_t end = count; above < end;) {
        size_t middle = (above + end) / 2;
        if (r[middle].weight < weight) above = middle + 1;
        else end = middle;
    }
    if (above < count && r[above].weight == weight) return r[above].price;
    double factor = dk_truthful_factor(market, weight), limit = s->state * (1 + 1e-12);
    double lower = 0, upper = DK_INF;
    if (above) lower = r[above - 1].price * dk_truthful_factor(market, r[above - 1].weight);
    if (above < count) {
        limit = r[above].weight;
        upper = r[above].price * dk_truthful_factor(market, limit);
    }
    if (lower >= upper * (1 - 1e-12)) return lower / factor;
    const double *jumps = market->density ? s->policy->space.cuts : market->upper;
    size_t jump_count = market->density ? s->policy->space.cut_count : market->cells;
    double side = market->density ? 1 + 1e-12 : 1;
    for (size_t j = dk_rank(jumps, jump_count, weight / side); j < jump_count && jumps[j] < limit;
         j++)
        upper = dk_min(upper, dk_truthful_factor(market, jumps[j]) * own_price(s, jumps[j] * side));
    double own = own_price(s, weight);
    if (own * factor >= lower && own * factor <= upper) return own;
    return dk_max(dk_min(own * factor, upper), lower) / factor;
}

static dknap_status menu_price(const situation *s, dk_quoter *q, double weight, double time_left,
                               double *price)
{
    dknap_status status = solve_menu(s, q, time_left);
    if (status) return status;
    if (s->policy->rule == DK_TRUTHFUL) *price = truthful_price(s, &q->menu, weight);
    else if (q->menu.requests.count) *price = ((dk_request *)q->menu.requests.data)->price;
    else *price = own_price(s, s->market->upper[0]); /* nobody can buy, so any one price will do */
    return DKNAP_OK;
}

/* The commonest quote, by the shortest way: a listed weight that fits, under a plain policy.
 * Anything else gives no positive number, and is left to ask_in_full. */
static inline double plain_price(const dknap_policy *p, double weight, double capacity,
                                 double time_left)
{
    const dk_space *space = &p->space;
    double row = time_left - 1 - (double)(ptrdiff_t)p->first_row;
    if (!(p->plain && weight <= capacity && capacity <= space->top && row >= 0 &&
          time_left <= p->horizon && row < (double)(ptrdiff_t)p->row_count))
        return 0;
    /* Often every multiple of the unit is listed, which saves a search. */
    size_t step = dk_count(dk_max(weight, 0) * space->per_unit + 0.5),
           cell = dk_fewer(step - 1, p->market.cells - 1);
    if (p->market.upper[cell] != weight) cell = dk_search(p->market.upper, p->market.cells, weight);
    if (p->market.upper[cell] != weight || row != (double)(ptrdiff_t)row) return 0;
    const double *values = p->rows + dk_count(row) * p->row_size;
    const double *record = p->market.records + DK_CELL_KIND * cell;
    double room =
        dk_min(capacity + 1.01 * dk_slack(capacity, p->capacity), space->top * (1 + 1e-12));
    size_t here = dk_fewer(dk_count(room * space->per_unit), space->width - 1);
    double cost = values[here] - values[here - dk_fewer(step, here)];
    double loc = record[DK_CELL_LOC], scale = record[DK_CELL_SCALE];
    double z = (cost + (p->salvage - loc) * weight) / (weight * scale);
    const double *law = p->market.table + dk_count(record[DK_CELL_LAW]);
    return loc + scale * dk_curve_at(dk_law_curve(law, DK_LAW_PRICE), z);
}

static dknap_status ask_in_full(const dknap_policy *p, dk_quoter *quoter, dk_question question,
                                double weight, double capacity, double time_left, double *answer)
{
    int fixed = p->rule == DK_FIXED;
    double back = question == DK_ASK_VALUE || p->clock ? 0 : 1;
    moment m = {{NULL}, {0}, 0};
    *answer = DK_NAN;
    if (!(weight >= 0 && capacity >= -1e-12 * p->capacity && time_left >= back && time_left < 1e18))
        return DKNAP_BAD_ARGUMENT;
    if (!p->clock && time_left != (double)(int64_t)time_left) return DKNAP_BAD_ARGUMENT;
    if (fixed ? question != DK_ASK_PRICE
              : capacity > p->capacity * (1 + 1e-9) || time_left > p->horizon * (1 + 1e-12) ||
                    !find_moment(p, time_left, back, &m))
        return DKNAP_BAD_ARGUMENT;

    if (question == DK_ASK_VALUE) {
        double state = state_of(p, capacity);
        *answer = p->salvage * capacity;
        for (int i = 0; i < m.count; i++)
            *answer += (p->clock ? m.share[i] : 1) * dk_space_value(&p->space, m.row[i], state);
        return DKNAP_OK;
    }
    size_t run = dk_search(p->last, p->runs, time_left);
    dk_market market = run ? dk_market_view(p->head + dk_count(p->markets[run])) : p->market;
    size_t cell = dk_market_cell(&market, weight);
    /* An unlisted weight is quoted the total price of the next listed one. */
    int as_listed = !market.density && question == DK_ASK_PRICE && p->rule != DK_LINEAR;
    double charged = as_listed ? market.upper[cell] : weight;
    double room = capacity + dk_slack(charged, p->capacity);
    *answer = DK_INF;
    if (weight == 0 || !(charged <= room && weight <= charged * (1 + 2e-12) && weight < DK_INF))
        return DKNAP_OK;

    double state = state_of(p, capacity), price;
    if (question == DK_ASK_BID) {
        double left = dk_space_state(&p->space, room - weight), used = state - left;
        if (p->space.unit == 0 || !(room < 2 * p->space.top)) used = weight;
        *answer =
            p->salvage + (used > 0 ? (bid_at(p, &m, state, used) - p->salvage) * used / weight : 0);
        return DKNAP_OK;
    }
    if (p->rule == DK_LINEAR || p->rule == DK_TRUTHFUL) {
        situation s = {p, &market, &m, dk_min(state, p->space.top)};
        dknap_status status = menu_price(&s, quoter, charged, time_left, &price);
        if (status) {
            *answer = DK_NAN;
            return status;
        }
    } else {
        dk_values values = dk_values_in(&market, cell, charged);
        price =
            dk_best_price(&market, &values, fixed ? p->bids[run] : bid_at(p, &m, state, charged));
    }
    if (weight < charged * (1 - 2e-12)) price = price * charged / weight;
    *answer = price >= 0 ? price : DK_INF; /* where the arithmetic overflows, refuse */
    return DKNAP_OK;
}

dknap_status dk_policy_ask(const dknap_policy *p, dk_quoter *quoter, dk_question question,
                           double weight, double capacity, double time_left, double *answer)
{
    if (question == DK_ASK_PRICE && (*answer = plain_price(p, weight, capacity, time_left)) > 0)
        return DKNAP_OK;
    return ask_in_full(p, quoter, question, weight, capacity, time_left, answer);
}

void dk_quoter_free(dk_quoter *quoter)
{
    dk_menu_free(&quoter->menu);
    dk_quadrature_free(&quoter->quadrature);
}

dknap_status dknap_quote(const dknap_policy *policy, double weight, double capacity,
                         double time_left, double *price)
{
    if (price) *price = DK_NAN;
    if (!policy || !price) return DKNAP_BAD_ARGUMENT;
    if (policy->rule == DK_NONLINEAR || policy->rule == DK_FIXED)
        return dk_policy_ask(policy, NULL, DK_ASK_PRICE, weight, capacity, time_left, price);
    dk_quoter quoter;
    memset(&quoter, 0, sizeof quoter);
    dknap_status status =
        dk_policy_ask(policy, &quoter, DK_ASK_PRICE, weight, capacity, time_left, price);
    dk_quoter_free(&quoter);
    return status;
}

double dknap_price(const dknap_policy *policy, double weight, double capacity, double time_left)
{
    double price = policy ? plain_price(policy, weight, capacity, time_left) : 0;
    if (!(price > 0)) dknap_quote(policy, weight, capacity, time_left, &price);
    return price;
}

double dknap_policy_capacity(const dknap_policy *policy)
{
    return policy ? policy->capacity : DK_NAN;
}
double dknap_policy_horizon(const dknap_policy *policy)
{
    return policy ? policy->horizon : DK_NAN;
}
