#include "menus/sample.h"

/* The share of the load that may lie below the lightest node of a density. */
#define NEGLIGIBLE 1e-10

/* The nodes on either side of a cut are this far apart, relatively: values may jump there. */
#define ACROSS_A_CUT 1e-12

/* Gauss points that integrate a parabola against the density, between two nodes or states. */
enum { FINE_POINTS = 2 };

/* Up to three nodes, among which the weights from the first to the last are shared out. */
typedef struct {
    size_t first, count;
    size_t from, to; /* those weights, in the fine measure */
    double mass[3];
} panel;

typedef struct {
    const dk_market *market;
    dk_buffer *nodes;
    dk_buffer panels;
} sampler;

static void add_node(sampler *s, double weight)
{
    dk_append(s->nodes, &(dk_node){weight, 0}, 1, sizeof(dk_node));
}

/* Sample the weights above `from`, up to `to`, evenly in their logarithm. */
static void add_stretch(sampler *s, double from, double to, size_t panels)
{
    const dk_market *m = s->market;
    size_t first = s->nodes->count, steps = 2 * panels;
    if (m->density) {
        from *= 1 + ACROSS_A_CUT;
        if (!(to > from * (1 + 100 * ACROSS_A_CUT))) return;
        for (size_t i = 0; i <= steps; i++)
            add_node(s, i < steps ? from * pow(to / from, (double)i / (double)steps) : to);
    } else {
        size_t at = dk_rank(m->upper, m->cells, from), end = dk_rank(m->upper, m->cells, to);
        for (size_t left = steps; at < end; left--) {
            add_node(s, m->upper[at]);
            size_t next = at + 1;
            if (left && left < end - next) {
                double wanted =
                    m->upper[at] * pow(m->upper[end - 1] / m->upper[at], 1.0 / (double)left);
                next += dk_search(m->upper + next, end - next - (left - 1), wanted * (1 - 1e-12));
            }
            at = left ? next : end;
        }
    }
    for (size_t end = s->nodes->count, i = first; i < end && (i == first || i + 1 < end); i += 2)
        dk_append(&s->panels, &(panel){i, dk_fewer(end - i, 3), 0, 0, {0}}, 1, sizeof(panel));
}

/* Share some of a panel's weights among its nodes, by straight lines or by a parabola. Returns
 * whether every share is positive. */
static int share_out(const dk_node *node, size_t count, const dk_node *fine, size_t from, size_t to,
                     int curved, double mass[3])
{
    mass[0] = mass[1] = mass[2] = 0;
    for (size_t q = from; q < to; q++) {
        double w = dk_max(fine[q].weight, node->weight);
        size_t low = count == 3 && w > node[1].weight;
        size_t first = curved ? 0 : low, end = curved ? count : dk_fewer(low + 2, count);
        for (size_t i = first; i < end; i++) {
            double share = fine[q].mass;
            for (size_t k = first; k < end; k++)
                if (k != i) share *= (w - node[k].weight) / (node[i].weight - node[k].weight);
            mass[i] += share;
        }
    }
    return mass[0] > 0 && mass[1] > 0 && mass[2] > 0;
}

/* The lightest and the heaviest weight worth a node. */
static dknap_status find_range(const dk_market *market, double top, dk_quadrature *rule,
                               double range[2])
{
    range[0] = 0, range[1] = top;
    if (!market->density) return DKNAP_OK;
    const double *edges = market->density + 1;
    size_t count = dk_curve_find(market->density, DK_INF);
    range[0] = edges[0], range[1] = dk_min(count ? edges[count - 1] : 0, top);
    if (range[0] > 0) return DKNAP_OK;
    enum { OCTAVES = 64 };
    double cuts[OCTAVES], load = 0, below = 0;
    for (int i = 0; i < OCTAVES; i++) cuts[i] = ldexp(range[1], i + 1 - OCTAVES);
    dknap_status status = dk_quadrature_over(rule, market, cuts, OCTAVES, 1, 0);
    const dk_node *fine = rule->nodes.data;
    range[0] = cuts[0];
    for (size_t q = 0; q < rule->nodes.count; q++) load += fine[q].mass * fine[q].weight;
    for (size_t q = 0; q < rule->nodes.count && below <= NEGLIGIBLE * load; q++) {
        range[0] = fine[q].weight / 2;
        below += fine[q].mass * fine[q].weight;
    }
    return status;
}

/* Whole panels have Simpson's masses, and the one that a state cuts has those of trapezoids. */
static void weigh_state(const sampler *s, const dk_buffer *measure, double fits, double *lane)
{
    const dk_node *nodes = s->nodes->data, *fine = measure->data;
    for (size_t k = 0; k < s->panels.count; k++) {
        panel p = ((panel *)s->panels.data)[k];
        size_t to = p.to;
        if (p.from < p.to && fine[p.from].weight > fits) break;
        while (to > p.from && fine[to - 1].weight > fits) to--;
        if (to < p.to) share_out(nodes + p.first, p.count, fine, p.from, to, 0, p.mass);
        for (size_t i = 0; i < p.count; i++) lane[8 * (p.first + i)] += p.mass[i];
    }
}

static dknap_status weigh(sampler *s, const dk_space *space, const double *states,
                          dk_quadrature *rule, dk_buffer *masses)
{
    dk_node *nodes = s->nodes->data;
    size_t count = s->nodes->count;
    for (size_t j = 0; j < count; j++) dk_push(&rule->cuts, nodes[j].weight);
    for (size_t i = 0; i < space->width && count; i++)
        if (states[i] < nodes[count - 1].weight) dk_push(&rule->cuts, states[i]);
    double *lanes = dk_extend(masses, space->width, dk_larger(count, 1) * sizeof *lanes);
    if (!lanes || rule->cuts.failed) return DKNAP_NO_MEMORY;
    memset(lanes, 0, space->width * count * sizeof *lanes);
    dk_sort(rule->cuts.data, rule->cuts.count, sizeof(double));
    dknap_status status = dk_quadrature_over(rule, s->market, rule->cuts.data, rule->cuts.count,
                                             s->market->density ? FINE_POINTS : 0, 0);
    const dk_node *fine = rule->nodes.data;
    for (size_t k = 0, q = 0; k < s->panels.count && !status; k++) {
        panel *p = (panel *)s->panels.data + k;
        dk_node *own = nodes + p->first;
        for (p->from = q; q < rule->nodes.count && fine[q].weight <= own[p->count - 1].weight;) q++;
        p->to = q;
        if (!share_out(own, p->count, fine, p->from, p->to, 1, p->mass))
            share_out(own, p->count, fine, p->from, p->to, 0, p->mass);
        for (size_t i = 0; i < p->count; i++) own[i].mass += p->mass[i];
    }
    for (size_t i = 0; i < space->width && !status; i++)
        weigh_state(s, &rule->nodes, dk_heaviest_that_fits(s->market, space, states[i]),
                    lanes + i / 8 * 8 * count + i % 8);
    return status;
}

dknap_status dk_sample_weights(const dk_market *market, const dk_space *space, const double *states,
                               size_t panels, dk_buffer *nodes, dk_buffer *masses)
{
    sampler s = {market, nodes, {0}};
    dk_quadrature rule = {0};
    double range[2];
    dknap_status status = find_range(market, space->top * (1 + 2e-10), &rule, range);
    if (!market->density && !space->points) panels = market->cells;
    for (size_t i = 0; i <= space->cut_count && !status; i++) {
        double to = i < space->cut_count ? dk_min(space->cuts[i], range[1]) : range[1];
        if (!(to > range[0])) continue;
        add_stretch(&s, range[0], to, panels);
        range[0] = to;
    }
    if (nodes->failed || s.panels.failed) status = DKNAP_NO_MEMORY;
    if (!status) status = weigh(&s, space, states, &rule, masses);
    dk_release(&s.panels);
    dk_quadrature_free(&rule);
    return status;
}
