/* Proposition 1(ii): the best prices whose total never falls.
 *
 * Only where the totals of equation (1) fall is there anything to search. The requests around each
 * fall make a block, and blocks are searched apart. That drops the constraints between them, so if
 * their levels rise all the same they are the best; if not, they are joined. */

/* The price tables are good to about this, so a smaller fall is no fall. */
#define PRICE_NOISE 2e-10

/* A small block may leave as much in doubt as if there were this many, of equal size. */
enum { LIKELY_BLOCKS = 2 };

/* So many rounds join only the requests that are out of order. */
enum { PLAIN_ROUNDS = 3 };

static KERNEL void meet(states *s, size_t j)
{
    const dk_request *r = s->all.requests + j;
    dk_lanes *l = s->all.lanes + j;
    vec weight, bid = node_bid(s, j, l->hints + IN_GRID, &weight);
    unsigned fits = v_less(v_set(0), weight);
    v_store(l->load, v_mul(weight, v_set(r->slope * r->scale)));
    v_store(l->cost, v_mul(weight, bid));
    v_store(l->bid, bid);
    vec own = v_where(fits, own_level(r, l, fits), v_set(UNFIT(j)));
    v_store(l->own, own), v_store(l->level, own);
    s->flags[j] |= MET;
    s->all.room->work += 8;
}

/* A request's level; or where it does not fit, one that is in nobody's way. */
DK_INLINE KERNEL vec level_of(states *s, size_t j, double absent)
{
    if (!(s->flags[j] & MET)) meet(s, j);
    return v_where(fitting(s->all.lanes + j), v_load(s->all.lanes[j].level), v_set(absent));
}

DK_INLINE KERNEL void join(states *s, size_t j)
{
    if (!(s->flags[j] & JOINED)) s->flags[j] |= JOINED | NEWLY_JOINED;
}

/* Join the requests around each fall in level, and so many `more` on each side. Returns whether
 * there is a new one. */
static KERNEL int join_falls(states *s, size_t more)
{
    const dk_request *r = s->all.requests;
    const unsigned char *flags = s->flags;
    vec nearly = v_set(1 - PRICE_NOISE);
    int found = 0;
    for (size_t j = 1; j < s->all.count; j++) {
        if (flags[j] & JOINED || (r[j].rises && !((flags[j - 1] | flags[j + 1]) & JOINED)))
            continue;
        size_t i = j - 1;
        vec high = level_of(s, i, 0), low = level_of(s, j, DK_INF);
        /* Look past the weights that nobody has. */
        while (i && r[i].gap) high = v_max(high, level_of(s, --i, 0));
        if (!v_less(low, high = v_mul(high, nearly))) continue;
        found = 1;
        for (size_t k = j; k > i; k--) join(s, k);
        for (; i && v_less(low, v_mul(level_of(s, i - 1, 0), nearly)); i--) join(s, i);
        size_t k = j + 1;
        for (; k < s->all.count && v_less(level_of(s, k, DK_INF), high); k++) join(s, k);
        for (size_t extra = 0; extra < more; extra++) {
            if (i) level_of(s, i - 1, 0), join(s, i--);
            if (k < s->all.count) level_of(s, k, 0), join(s, k++);
        }
    }
    return found;
}

/* What the best truthful menu gives up. Returns 0 if that is equation (1)'s at every state. */
static KERNEL int truthful_loss(states *s, vec *loss)
{
    const block *all = &s->all;
    vec zero = v_set(0);
    size_t round = 0, more = 0;
    /* A block that keeps meeting its neighbours takes in ever more of them at once. */
    for (*loss = zero; join_falls(s, more); more = ++round < PLAIN_ROUNDS ? 0 : 2 * more + 1) {
        more = dk_fewer(more, all->count);
        *loss = s->doubt = zero;
        for (size_t first = 0, end; first < all->count; first = end) {
            int fresh = 0;
            for (end = first + 1; s->flags[end] & JOINED; end++) {
                fresh |= s->flags[end] & NEWLY_JOINED;
                s->flags[end] = MET | JOINED;
            }
            if (end == first + 1) continue;
            block b = {all->menus,         all->room,   all->requests + first,
                       all->lanes + first, end - first, 0};
            if (fresh) {
                vec apart = weigh_apart(&b), doubt, least = v_set(DK_INF), most = zero;
                vec size = v_max(apart, v_set(s->whole / LIKELY_BLOCKS));
                for (const dk_lanes *l = b.lanes; l < b.lanes + b.count; l++) {
                    least = v_min(least, v_load(l->own));
                    most = v_max(most, v_where(fitting(l), v_load(l->own), zero));
                }
                /* Gains with one peak each all rise below the lowest, and fall above the highest.
                 */
                const dk_levels *table = &all->menus->levels;
                size_t lowest, count = span_of(table->levels.data, table->count, v_least(least),
                                               v_greatest(most), &lowest);
                offer_table(&b, lowest, count);
                vec gain =
                    search_block(&b, apart, v_mul(size, v_set(all->menus->tolerance)), &doubt);
                v_store(b.lanes->loss, v_max(v_sub(apart, gain), zero));
                v_store(b.lanes->doubt, doubt);
            }
            *loss = v_add(*loss, v_load(b.lanes->loss));
            s->doubt = v_add(s->doubt, v_load(b.lanes->doubt));
        }
    }
    return round > 0;
}

/* A lattice's menus need a knot at each end of a pool, and none where equation (1) stands. */
static KERNEL void write_pools(const states *s, double *entries)
{
    const block *b = &s->all;
    dk_knot *knots = dk_renew(&b->room->knots, 8 * b->count, sizeof *knots);
    size_t counts[8] = {0};
    unsigned before = 0;
    for (size_t j = 0; knots && j < b->count; j++) {
        const dk_lanes *l = b->lanes + j;
        if (!((s->flags[j] | s->flags[j + 1]) & JOINED)) {
            before = 0;
            continue;
        }
        unsigned moved = v_differ(v_load(l->level), v_load(l->own)) & fitting(l), inner = 0;
        if (s->flags[j] & s->flags[j + 1] & JOINED && !b->menus->levels.stride)
            inner = before & ~v_differ(v_load(l[-1].level), v_load(l[1].level)) & fitting(l + 1) &
                    v_differ(v_load(l[1].level), v_load(l[1].own));
        for (unsigned ends = moved & ~inner; ends; ends &= ends - 1) {
            size_t lane = (size_t)dk_lowest_bit(ends);
            double price = dk_request_price(&b->menus->all, b->requests + j, l->level[lane]);
            knots[lane * b->count + counts[lane]++] =
                (dk_knot){b->requests[j].unit, before >> lane & 1 ? price : -price};
        }
        before = moved;
    }
    for (size_t lane = 0; knots && lane < 8; lane++)
        entries[lane] = dk_knots_write(knots + lane * b->count, counts[lane], &b->room->written);
}
