#include "network/sheets.h"

/* A line takes in further axes until it has so many states, so that few lanes are idle. */
enum { SHORTEST_LINE = 4 * DK_SPAN };

/* The bits of an axis's field, and its spare one. A row has under 2^31 states, so all fit in 64. */
static int bits_of(double points) { return points > 1 ? ilogb(points - 1) + 2 : 0; }

uint64_t dk_sheets_pack(const dk_sheets *s, size_t place)
{
    uint64_t packed = 0;
    for (size_t i = 0; i < s->network.resources; i++) {
        size_t points = dk_count(s->axes.points[i]);
        if (points == 1) continue;
        packed = packed << bits_of(s->axes.points[i]) | place / dk_count(s->axes.place[i]) % points;
    }
    return packed;
}

/* Find where a sale leads on a sheet. Returns whether it fits the sheet's last state. */
static int locate_sale(const dk_sheets *s, size_t sheet, double takes, dk_prospect *e)
{
    const dk_network *n = &s->network;
    e->back = 0, e->blend = 0;
    for (size_t u = dk_uses_from(n, e->product); u < dk_uses_from(n, e->product + 1); u++) {
        size_t i = dk_count(n->resource[u]);
        if (!s->axes.joint && i != sheet) continue;
        double units = takes * n->amount[u] / s->axes.unit[i], whole = floor(units + DK_ON_POINT);
        if (units - whole > DK_ON_POINT && s->axes.between[i] != 0) e->blend = units - whole;
        if (!(whole + (e->blend > 0) < s->axes.points[i])) return 0;
        e->back += dk_count(whole) * (s->axes.joint ? dk_count(s->axes.place[i]) : 1);
    }
    return 1;
}

static void add_request(const dk_sheets *s, dk_sheet *sheet, size_t request, double salvage,
                        dk_prospect e)
{
    const double *r = s->spec.requests + DK_REQUEST_SIZE * request;
    if (!locate_sale(s, (size_t)(sheet - s->sheets), r[DK_REQUEST_TAKES], &e)) return;
    e.weight = r[DK_REQUEST_WEIGHT], e.per_weight = 1 / e.weight;
    for (size_t g = s->first_gain[request]; g < s->first_gain[request + 1]; g++) {
        const dk_gain *gain = (dk_gain *)s->shapes.gains.data + g;
        const dk_shape *shape = (dk_shape *)s->shapes.shapes.data + gain->shape;
        double mass = r[DK_REQUEST_MASS] * gain->share;
        e.shape = shape->lined ? NULL : shape;
        for (size_t k = 0; k < (shape->lined ? shape->kinks : 1); k++) {
            if (shape->lined) {
                const dk_kink *kink = (dk_kink *)s->shapes.kinks.data + shape->first_kink + k;
                e.at = gain->loc + gain->scale * kink->at - salvage, e.load = mass * kink->rate;
                if (!(e.at > 0)) continue;
            } else {
                e.per_scale = 1 / gain->scale, e.load = mass * e.weight * gain->scale;
                e.at = (salvage - gain->loc) / gain->scale;
            }
            e.order = sheet->entries.count;
            dk_append(&sheet->entries, &e, 1, sizeof e);
        }
    }
}

static int by_move(const void *one, const void *other)
{
    const dk_prospect *a = one, *b = other;
    if (a->back != b->back) return a->back < b->back ? -1 : 1;
    if (a->blend != b->blend) return a->blend < b->blend ? -1 : 1;
    return a->order < b->order ? -1 : a->order > b->order;
}

/* On a line of several axes, where a move fits has a pattern of its own. */
static void build_walls(const dk_sheets *s, dk_sheet *sheet)
{
    size_t width = sheet->line + 2 * DK_SPAN, count = sheet->all_moves.count;
    double *walls = dk_renew(&sheet->walls, count * width, sizeof *walls);
    dk_move *moves = sheet->all_moves.data;
    if (!walls) return;
    for (size_t k = 0; k < count * width; k++) walls[k] = DK_WALL;
    for (size_t m = 0; m < count; m++)
        moves[m].wall = walls + m * width, moves[m].clear = sheet->line;
    for (size_t c = 0; c < sheet->line; c++) {
        uint64_t state = dk_sheets_pack(s, sheet->size - sheet->line + c);
        for (size_t m = 0; m < count; m++)
            if (dk_move_fits(moves + m, state, s->spare))
                walls[m * width + c + DK_SPAN - moves[m].first] = -DK_WALL;
    }
}

static void group_moves(const dk_sheets *s, dk_sheet *sheet)
{
    dk_prospect *entries = sheet->entries.data;
    size_t count = sheet->entries.count;
    if (count) qsort(entries, count, sizeof *entries, by_move);
    sheet->all_moves.count = sheet->ends.count = 0;
    for (size_t end = 1; end <= count; end++) {
        const dk_prospect *e = entries + end - 1;
        if (end < count && e[1].back == e->back && e[1].blend == e->blend) continue;
        size_t first = e->back % sheet->line + (e->blend > 0);
        dk_move move = {
            .back = e->back, .blend = e->blend, .first = first, .clear = first, .wall = s->ramp};
        if (s->axes.joint) move.steps = dk_sheets_pack(s, e->back);
        dk_append(&sheet->all_moves, &move, 1, sizeof move);
        dk_append(&sheet->ends, &end, 1, sizeof end);
    }
    if (s->along & (s->along - 1)) build_walls(s, sheet);
}

/* List the entries of the markets that hold at a time left. */
static dknap_status gather(const dk_sheets *s, dk_sheet *sheet, double time_left)
{
    const dk_network *n = &s->network;
    double lo = 0, hi = DK_INF;
    sheet->entries.count = 0, sheet->hi = 0;
    for (size_t slot = sheet->first_slot; slot < sheet->end_slot; slot++) {
        const double *columns = s->spec.slots + DK_SLOT_SIZE * slot;
        dk_prospect e = {.slot = slot, .product = dk_count(columns[DK_SLOT_PRODUCT])};
        size_t run = dk_network_run(n, e.product, time_left);
        size_t later = run - dk_count(n->first_run[e.product]);
        const double *range = s->spec.ranges + 2 * (dk_count(columns[DK_SLOT_RANGE]) + later);
        double salvage = dk_network_cost(n, e.product, n->salvage);
        lo = dk_max(lo, later ? n->until[run - 1] : 0), hi = dk_min(hi, n->until[run]);
        for (size_t request = dk_count(range[0]); request < dk_count(range[1]); request++)
            add_request(s, sheet, request, salvage, e);
    }
    group_moves(s, sheet);
    size_t room = DK_MOST_CASES * sheet->entries.count + 1;
    if (sheet->entries.failed || sheet->all_moves.failed || sheet->ends.failed ||
        sheet->walls.failed || !dk_renew(&sheet->moves, room, sizeof(dk_move)) ||
        !dk_renew(&sheet->hinges, room, sizeof(dk_hinge)) ||
        !dk_renew(&sheet->bends, room, sizeof(dk_bend)))
        return DKNAP_NO_MEMORY;
    sheet->lo = lo, sheet->hi = hi;
    return DKNAP_OK;
}

static dk_bend bend_of(const dk_prospect *e, dk_split split, double load, double sharp)
{
    double per_alpha = 1 / split.alpha, stretch = e->per_scale * per_alpha;
    return (dk_bend){.shape = e->shape,
                     .height = load * split.alpha,
                     .slope = stretch * e->per_weight,
                     .offset = e->at + stretch * split.gamma,
                     .sharp = sharp * per_alpha,
                     .owner = e};
}

dknap_status dk_sheet_prepare(const dk_sheets *s, dk_sheet *sheet, const dk_period *period)
{
    const dk_period p = *period;
    if (!(p.time_left > sheet->lo && p.time_left <= sheet->hi)) {
        dknap_status status = gather(s, sheet, p.time_left);
        if (status) return status;
    }
    const dk_prospect *entries = sheet->entries.data, *e = entries;
    dk_move *move = sheet->moves.data;
    dk_hinge *hinge = sheet->hinges.data;
    dk_bend *bend = sheet->bends.data;
    for (size_t m = 0; m < sheet->all_moves.count; m++) {
        double most = 0;
        *move = ((dk_move *)sheet->all_moves.data)[m];
        move->hinges = hinge, move->bends = bend;
        for (const dk_prospect *end = entries + ((size_t *)sheet->ends.data)[m]; e < end; e++) {
            double chance = p.chances[e->product] * e->load;
            if (chance == 0) continue;
            double sharp = p.sharp ? p.sharp[e->product] * e->per_weight : 0;
            for (size_t k = e->slot * p.splits.cases, last = k + p.splits.cases; k < last; k++) {
                dk_split split = p.splits.table ? p.splits.table[k] : (dk_split){1, 0};
                double load = p.splits.shares ? chance * p.splits.shares[k] : chance;
                if (load == 0) continue;
                if (e->shape) {
                    *bend++ = bend_of(e, split, load, sharp);
                    continue;
                }
                double at = e->weight * (split.alpha * e->at - split.gamma);
                *hinge++ = (dk_hinge){at, load, sharp, 0, e};
                most += at * load;
            }
        }
        move->hinge_count = (size_t)(hinge - move->hinges);
        move->bend_count = (size_t)(bend - move->bends);
        move->most = most;
        move += move->hinge_count || move->bend_count;
    }
    sheet->moves.count = (size_t)(move - (dk_move *)sheet->moves.data);
    sheet->hinges.count = (size_t)(hinge - (dk_hinge *)sheet->hinges.data);
    sheet->bends.count = (size_t)(bend - (dk_bend *)sheet->bends.data);
    return DKNAP_OK;
}

static void lay_out(dk_sheets *s)
{
    for (size_t k = 0; k < 3 * DK_SPAN; k++) s->ramp[k] = k < DK_SPAN ? DK_WALL : -DK_WALL;
    for (size_t i = 0, slot = 0; i < s->count; i++) {
        dk_sheet *sheet = s->sheets + i;
        sheet->first_slot = slot;
        while (slot < s->spec.slot_count &&
               dk_count(s->spec.slots[DK_SLOT_SIZE * slot + DK_SLOT_SHEET]) == i)
            slot++;
        sheet->end_slot = slot;
        sheet->place = s->axes.joint ? 0 : dk_count(s->axes.place[i]);
        sheet->size = sheet->line = s->axes.joint ? s->axes.row : dk_count(s->axes.points[i]);
    }
    for (size_t i = 0; s->axes.joint && i < s->network.resources; i++)
        if (s->axes.place[i] >= SHORTEST_LINE)
            s->sheets->line = dk_fewer(s->sheets->line, dk_count(s->axes.place[i]));
    for (size_t i = 0; s->axes.joint && i < s->network.resources; i++) {
        int bits = bits_of(s->axes.points[i]);
        if (!bits) continue;
        uint64_t spare = (uint64_t)1 << (bits - 1);
        s->spare = s->spare << bits | spare;
        s->along = s->along << bits | (s->axes.place[i] < (double)s->sheets->line ? spare : 0);
    }
}

dknap_status dk_sheets_new(const dk_sheets_spec *spec, dk_sheets **sheets)
{
    dk_sheets *s = *sheets = calloc(1, sizeof *s);
    if (!s) return DKNAP_NO_MEMORY;
    s->spec = *spec, s->shapes.tolerance = spec->tolerance;
    s->network = dk_network_view(spec->network), s->axes = dk_axes_view(spec->axes);
    s->count = s->axes.joint ? 1 : s->network.resources;
    s->sheets = calloc(s->count, sizeof *s->sheets);
    s->first_gain = calloc(spec->request_count + 1, sizeof *s->first_gain);
    dknap_status status = s->sheets && s->first_gain ? DKNAP_OK : DKNAP_NO_MEMORY;
    for (size_t k = 0; k < spec->request_count && !status; k++) {
        const double *r = spec->requests + DK_REQUEST_SIZE * k;
        dk_market market = dk_market_view(spec->network + dk_count(r[DK_REQUEST_MARKET]));
        status = dk_shapes_add(&s->shapes, &market, r[DK_REQUEST_WEIGHT]);
        s->first_gain[k + 1] = s->shapes.gains.count;
    }
    if (!status) lay_out(s);
    else dk_sheets_free(s), *sheets = NULL;
    return status;
}

void dk_sheets_free(dk_sheets *s)
{
    if (!s) return;
    for (size_t i = 0; s->sheets && i < s->count; i++) {
        dk_sheet *t = s->sheets + i;
        dk_buffer *all[] = {&t->entries, &t->walls,  &t->all_moves, &t->ends,
                            &t->moves,   &t->hinges, &t->bends};
        for (size_t k = 0; k < sizeof all / sizeof *all; k++) dk_release(all[k]);
    }
    dk_shapes_free(&s->shapes);
    free(s->first_gain);
    free(s->sheets);
    free(s);
}
