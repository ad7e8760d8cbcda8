#include "states/quadrature.h"

/* The positive half of the 8-point Gauss-Legendre rule. */
static const dk_node legendre[4] = {{0.18343464249564980494, 0.36268378337836198297},
                                    {0.52553240991632898582, 0.31370664587788728734},
                                    {0.79666647741362673959, 0.22238103445337447054},
                                    {0.96028985649753623168, 0.10122853629037625915}};

/* The eigenvalues of a symmetric tridiagonal matrix, and the first component of each eigenvector,
 * by QL steps with implicit shifts. off[i] joins rows i and i + 1. */
static void diagonalise(double *diagonal, double *off, double *first, size_t n)
{
    for (size_t i = 0; i < n; i++) first[i] = i == 0;
    for (size_t top = 0; top < n; top++)
        for (int sweep = 0; sweep < 40; sweep++) {
            size_t end = top;
            while (end + 1 < n && fabs(off[end]) > 1e-17) end++;
            if (end == top) break;
            double g = (diagonal[top + 1] - diagonal[top]) / (2 * off[top]);
            double sine = 1, cosine = 1, shift = 0;
            g = diagonal[end] - diagonal[top] + off[top] / (g + copysign(sqrt(g * g + 1), g));
            for (size_t i = end; i-- > top;) {
                double f = sine * off[i], b = cosine * off[i], r = sqrt(f * f + g * g);
                off[i + 1] = r;
                sine = r > 0 ? f / r : 0;
                cosine = r > 0 ? g / r : 1;
                g = diagonal[i + 1] - shift;
                r = (diagonal[i] - g) * sine + 2 * cosine * b;
                shift = sine * r;
                diagonal[i + 1] = g + shift;
                g = cosine * r - b;
                f = first[i + 1];
                first[i + 1] = sine * first[i] + cosine * f;
                first[i] = cosine * first[i] - sine * f;
            }
            diagonal[top] -= shift;
            off[top] = g;
            off[end] = 0;
        }
}

/* The Gauss rule of a discrete measure: Stieltjes' recurrence, then Golub and Welsch. `work` holds
 * 4 * (count + 3) doubles. Returns the number of nodes, fewer than asked if the measure has no
 * more. */
static size_t gauss(const dk_node *fine, size_t count, size_t points, double *work, dk_node *out)
{
    size_t room = (count + 3) / 4 * 4;
    double *x = work, *mass = x + room, *now = mass + room, *before = now + room;
    double lo = fine[0].weight, span = dk_max(fine[count - 1].weight - lo, 1e-300), total = 0;
    double diagonal[DK_ORDER], off[DK_ORDER] = {0}, first[DK_ORDER], last_norm = 1;
    size_t n = 0;
    for (size_t i = 0; i < count; i++)
        x[i] = (fine[i].weight - lo) * (1 / span), mass[i] = fine[i].mass;
    for (size_t i = count; i < room; i++) x[i] = mass[i] = 0;
    for (size_t i = 0; i < room; i++) now[i] = 1, before[i] = 0;
    for (; n < points; n++) {
        double norms[4] = {0}, moments[4] = {0}; /* in four chains, which overlap */
        for (size_t i = 0; i < room; i += 4)
            for (size_t k = 0; k < 4; k++) {
                double square = mass[i + k] * now[i + k] * now[i + k];
                norms[k] += square;
                moments[k] += square * x[i + k];
            }
        double norm = (norms[0] + norms[2]) + (norms[1] + norms[3]);
        double moment = (moments[0] + moments[2]) + (moments[1] + moments[3]);
        double ratio = n ? norm / last_norm : 0;
        if (!(norm > 0) || (n && ratio < 1e-20)) break;
        if (n) off[n - 1] = sqrt(ratio);
        else total = norm;
        diagonal[n] = moment / norm;
        last_norm = norm;
        if (n + 1 == points) continue;
        for (size_t i = 0; i < room; i++)
            before[i] = (x[i] - moment / norm) * now[i] - ratio * before[i];
        double *swap = now;
        now = before;
        before = swap;
    }
    diagonalise(diagonal, off, first, n);
    for (size_t i = 0; i < n; i++)
        out[i] = (dk_node){lo + span * dk_clamp(diagonal[i], 0, 1), total * first[i] * first[i]};
    dk_sort(out, n, sizeof *out);
    return n;
}

/* Move Gauss nodes to the nearest listed weights, where alone values are known, and weigh them
 * anew. The Gauss rule integrates each Lagrange polynomial exactly. Fails if a mass is not
 * positive. */
static int move_to_listed(dk_node *nodes, size_t n, const dk_node *listed, size_t count)
{
    dk_node moved[DK_ORDER];
    for (size_t i = 0, k = 0; i < n; i++) {
        if (k == count) return 0;
        while (k + 1 < count && listed[k].weight + listed[k + 1].weight < 2 * nodes[i].weight) k++;
        moved[i] = (dk_node){listed[k++].weight, 0};
    }
    for (size_t i = 0; i < n; i++) {
        for (size_t g = 0; g < n; g++) {
            double share = nodes[g].mass;
            for (size_t k = 0; k < n; k++)
                if (k != i)
                    share *=
                        (nodes[g].weight - moved[k].weight) / (moved[i].weight - moved[k].weight);
            moved[i].mass += share;
        }
        if (!(moved[i].mass > 0)) return 0;
    }
    memcpy(nodes, moved, n * sizeof *nodes);
    return 1;
}

static void compress(const dk_node *fine, size_t count, size_t points, int listed, double *work,
                     dk_buffer *out)
{
    dk_node nodes[DK_ORDER];
    if (!count) return;
    if (listed && (!points || count <= points + 2)) {
        dk_append(out, fine, count, sizeof *fine);
        return;
    }
    size_t n = gauss(fine, count, points, work, nodes);
    if (!listed || move_to_listed(nodes, n, fine, count)) {
        dk_append(out, nodes, n, sizeof *nodes);
    } else {
        compress(fine, count / 2, points, listed, work, out);
        compress(fine + count / 2, count - count / 2, points, listed, work, out);
    }
}

/* Append the density over (from, to] as a fine discrete measure. */
static void discretise(const double *density, double from, double to, dk_buffer *fine)
{
    const double *upper = density + 1;
    size_t k = dk_curve_find(density, from);
    for (k += k == 0; k < dk_curve_size(density) && upper[k] < DK_INF && upper[k - 1] < to; k++) {
        double a = dk_max(from, upper[k - 1]), b = dk_min(to, upper[k]), half = (b - a) / 2;
        dk_node *nodes = half > 0 ? dk_extend(fine, 8, sizeof(dk_node)) : NULL;
        if (!nodes) continue;
        dk_piece piece = dk_curve_piece(density, k);
        double slope[DK_ORDER] = {0};
        for (int d = 1; d < DK_ORDER; d++) slope[d - 1] = -d * piece.coef[d] * piece.inverse;
        for (int i = 0; i < 8; i++) {
            const dk_node *rule = legendre + (i < 4 ? 3 - i : i - 4);
            double w = a + half * (1 + (i < 4 ? -rule->weight : rule->weight));
            double height = dk_polynomial(slope, 1, (w - piece.origin) * piece.inverse);
            nodes[i] = (dk_node){w, dk_max(half * rule->mass * height, 0)};
        }
    }
}

dknap_status dk_quadrature_over(dk_quadrature *rule, const dk_market *market, const double *cuts,
                                size_t cut_count, size_t points, int taper)
{
    rule->nodes.count = rule->fine.count = 0;
    if (market->density) {
        for (size_t i = 0; i < cut_count; i++)
            discretise(market->density, i ? cuts[i - 1] : 0, cuts[i], &rule->fine);
    } else {
        for (size_t j = 0;
             cut_count && j < market->cells && market->upper[j] <= cuts[cut_count - 1]; j++)
            dk_append(&rule->fine, &(dk_node){market->upper[j], market->mass[j]}, 1,
                      sizeof(dk_node));
    }
    size_t count = rule->fine.count;
    double *work = dk_extend(&rule->fine, 2 * (count + 3), sizeof(dk_node)), mass = 0, load = 0;
    if (!work) return DKNAP_NO_MEMORY;
    const dk_node *fine = rule->fine.data;
    for (size_t i = 0; i < count; i++) mass += fine[i].mass, load += fine[i].mass * fine[i].weight;
    for (size_t c = 0, start = 0, end = 0; c < cut_count; c++, start = end) {
        double share = 0;
        for (; end < count && fine[end].weight <= cuts[c]; end++)
            share += fine[end].mass * (0.5 / mass + 0.5 / load * fine[end].weight);
        if (!(share > 0)) continue;
        /* Each node gains over a digit, which a stretch of little probability does not need. */
        double digits = taper ? dk_clamp(-log10(share), 0, 100) : 0;
        size_t spared = dk_count(digits / 1.25);
        if (market->density && digits > 1.6 * (double)(points + 2)) continue;
        compress(fine + start, end - start, points > spared ? points - spared : points > 0,
                 !market->density, work, &rule->nodes);
    }
    return rule->nodes.failed ? DKNAP_NO_MEMORY : DKNAP_OK;
}

dknap_status dk_quadrature_at(dk_quadrature *rule, const dk_market *market, const dk_space *space,
                              double state)
{
    size_t points = market->density && !space->points ? DK_ORDER : space->points;
    rule->cuts.count = 0;
    if (points) {
        double heaviest = market->upper[market->cells - 1];
        if (market->density) {
            size_t end = dk_curve_find(market->density, DK_INF);
            heaviest = end ? market->density[end] : 0;
        }
        dk_append(&rule->cuts, space->cuts, dk_rank(space->cuts, space->cut_count, state),
                  sizeof(double));
        for (size_t e = dk_rank(space->upper, space->elements, state); e-- > 0;) {
            if (state - space->upper[e] > heaviest) break;
            dk_push(&rule->cuts, state - space->upper[e]);
        }
        dk_sort(rule->cuts.data, rule->cuts.count, sizeof(double));
    }
    dk_push(&rule->cuts, dk_heaviest_that_fits(market, space, state));
    if (rule->cuts.failed) return DKNAP_NO_MEMORY;
    return dk_quadrature_over(rule, market, rule->cuts.data, rule->cuts.count, points, 1);
}

void dk_quadrature_free(dk_quadrature *rule)
{
    dk_release(&rule->nodes);
    dk_release(&rule->cuts);
    dk_release(&rule->fine);
}
