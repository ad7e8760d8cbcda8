/* The global search for a block's best levels.
 *
 * One level for all is a sum over the requests at each level on offer. Levels that must not fall
 * are a sweep over the requests with a running maximum. The best is polished. Closer levels are
 * offered while another peak might be the higher, and so is every atom that might be the best. */

/* Levels that differ by less are the same, as when two weights' totals are equal on paper. */
#define SAME_LEVEL 1e-12

/* Each closer look has this many times the levels. A sweep may weigh so many gains at most. */
enum { CLOSER = 4, MOST_PARTS = 256, MOST_GAINS = 1 << 20 };

/* A sweep of more gains than this does not stay in the cache. */
enum { CACHED_GAINS = 1 << 15 };

/* One level for all is narrowed down on about so many gains at a time. */
enum { NARROWING_GAINS = 1 << 14 };

DK_INLINE KERNEL double v_least(vec x)
{
    double a[8];
    v_store(a, x);
    return dk_min(dk_min(dk_min(a[0], a[1]), dk_min(a[2], a[3])),
                  dk_min(dk_min(a[4], a[5]), dk_min(a[6], a[7])));
}

DK_INLINE KERNEL double v_greatest(vec x) { return -v_least(v_sub(v_set(0), x)); }

/* The last of some increasing levels at or below `lo`, and how many reach from there past `hi`. */
DK_INLINE KERNEL size_t span_of(const double *levels, size_t count, double lo, double hi,
                                size_t *first)
{
    size_t from = 0, to = 0;
    for (; count > 1; count -= count / 2) { /* two searches at once, which overlap */
        from += count / 2 & (0 - (size_t)(levels[from + count / 2] <= lo));
        to += count / 2 & (0 - (size_t)(levels[to + count / 2 - 1] < hi));
    }
    *first = from;
    return dk_larger(to, from) + 1 - from;
}

/* Offer `count` tabulated levels from the `first` on; or under a ladder, all. */
DK_INLINE KERNEL void offer_table(const block *b, size_t first, size_t count)
{
    const dk_levels *table = &b->menus->levels;
    const double *levels = table->levels.data;
    size_t row = (size_t)(b->requests - (dk_request *)b->menus->all.requests.data);
    if (table->stride) first = 0, count = table->count;
    for (size_t j = 0; j < b->count; j++) {
        dk_lanes *l = b->lanes + j;
        l->offers = levels + (row + j) * table->stride + first;
        l->chances = (double *)table->chances.data + (row + j) * table->count + first;
        l->count = count;
        l->lo = l->offers[0], l->hi = l->offers[count - 1];
    }
}

/* Offer each request closer levels, from its `lo` to its `hi`. Returns 0 if they are too many. */
static KERNEL int offer_closer(const block *b, size_t skip, size_t parts)
{
    dk_search_room *room = b->room;
    const dk_levels *table = &b->menus->levels;
    size_t total = 0, first;
    if (table->grainy) dk_offer_atoms(table, b->requests, b->lanes, b->count, skip, &room->offers);
    else dk_offer_parts(table, b->lanes->lo, b->lanes[b->count - 1].hi, parts, &room->offers);
    const double *levels = room->offers.data;
    for (size_t j = 0; j < b->count && !room->offers.failed; j++) {
        dk_lanes *l = b->lanes + j;
        total += l->count = span_of(levels, room->offers.count, l->lo, l->hi, &first);
        l->offers = levels + first;
    }
    double *chances = total <= MOST_GAINS ? dk_renew(&room->chances, total, sizeof *chances) : NULL;
    if (!chances || room->offers.failed) return 0;
    for (size_t j = 0; j < b->count; chances += b->lanes[j++].count) {
        dk_request_chances(b->requests + j, b->lanes[j].offers, b->lanes[j].count, chances);
        b->lanes[j].chances = chances;
    }
    room->work += 2 * total;
    return 1;
}

/* Offer each request a list's levels from its `lo` to its `hi`. */
static KERNEL void offer_listed(const block *b, const dk_atom_list *list)
{
    const double *levels = list->offers.data;
    for (size_t j = 0, first; j < b->count; j++) {
        dk_lanes *l = b->lanes + j;
        l->count = span_of(levels, list->offers.count, l->lo, l->hi, &first);
        l->offers = levels + first;
        l->chances = (double *)list->chances.data + j * list->offers.count + first;
    }
}

/* Follows some values along their offers. */
typedef struct {
    vec last, peak; /* the last value, and the last offer at which they rose */
    unsigned fell, several;
} climb;

DK_INLINE KERNEL climb start_climb(const dk_lanes *l)
{
    return (climb){v_set(-DK_INF), v_set(l->offers[0]), 0, 0};
}

DK_INLINE KERNEL void climb_to(climb *c, vec level, vec value)
{
    unsigned rose = v_less(c->last, value);
    c->several |= rose & c->fell;
    c->fell |= ~rose;
    c->peak = v_where(rose, level, c->peak);
    c->last = value;
}

/* Give a request these values. Returns the lanes in which they have several peaks; elsewhere
 * `start` is the level of their one peak. */
DK_INLINE KERNEL unsigned climb_values(dk_lanes *l, double *values)
{
    climb c = start_climb(l);
    for (size_t i = 0; i < l->count; i++) climb_to(&c, v_set(l->offers[i]), v_load(values + 8 * i));
    v_store(l->start, c.peak);
    l->values = values;
    return c.several;
}

/* Under one level: set the last request's values to the gain of all, as climb_values does. */
static KERNEL unsigned sum_offers(const block *b, double *values)
{
    enum { AT_ONCE = BLOCK < 4 ? BLOCK : 4 };
    dk_lanes *last = b->lanes + b->count - 1;
    size_t count = last->count;
    for (size_t first = 0; first < count; first += AT_ONCE) {
        size_t at[AT_ONCE];
        vec sum[AT_ONCE], level[AT_ONCE];
        DK_UNROLL
        for (size_t i = 0; i < AT_ONCE; i++) {
            at[i] = dk_fewer(first + i, count - 1);
            sum[i] = v_set(0), level[i] = v_set(dk_min(last->offers[at[i]], last->cap));
        }
        for (const dk_lanes *l = b->lanes; l <= last; l++) {
            vec load = v_load(l->load), loss = v_sub(v_set(0), v_load(l->cost));
            DK_UNROLL
            for (size_t i = 0; i < AT_ONCE; i++)
                sum[i] = v_fma(v_set(l->chances[at[i]]), v_fma(level[i], load, loss), sum[i]);
        }
        DK_UNROLL
        for (size_t i = 0; i < AT_ONCE; i++) v_store(values + 8 * at[i], sum[i]);
    }
    b->room->work += count * b->count / 2;
    return climb_values(last, values);
}

/* The same under levels that must not fall, for each request's values. */
static KERNEL unsigned sweep_offers(const block *b, double *values)
{
    unsigned several = 0;
    for (dk_lanes *l = b->lanes; l < b->lanes + b->count; values += 8 * l++->count) {
        const dk_lanes *before = l > b->lanes ? l - 1 : NULL;
        const double *offers = l->offers, *chances = l->chances;
        const double *earlier = before ? before->values : NULL;
        size_t count = l->count, k = 0;
        vec lead = v_set(before ? -DK_INF : 0), load = v_load(l->load), cap = v_set(l->cap),
            loss = v_sub(v_set(0), v_load(l->cost));
        climb c = start_climb(l);
        /* Where the two have the same offers, one of the lighter's comes within reach at a time. */
        size_t i = 0, shared = 0;
        if (before && !b->menus->levels.stride) {
            for (; k < before->count && before->offers + k < offers; k++)
                lead = v_max(lead, v_load(earlier + 8 * k));
            if (before->offers + k == offers) shared = dk_fewer(count, before->count - k);
        }
        for (; i < shared; i++, k++) {
            vec level = v_set(offers[i]), paid = v_min(level, cap);
            lead = v_max(lead, v_load(earlier + 8 * k));
            climb_to(&c, level, v_fma(v_set(chances[i]), v_fma(paid, load, loss), lead));
            v_store(values + 8 * i, c.last);
        }
        for (; i < count; i++) {
            vec level = v_set(offers[i]), paid = v_min(level, cap);
            for (; before && k < before->count && before->offers[k] <= offers[i] * (1 + SAME_LEVEL);
                 k++)
                lead = v_max(lead, v_load(earlier + 8 * k));
            climb_to(&c, level, v_fma(v_set(chances[i]), v_fma(paid, load, loss), lead));
            v_store(values + 8 * i, c.last);
        }
        v_store(l->start, c.peak);
        l->values = values;
        several |= c.several;
        b->room->work += count;
    }
    return several;
}

/* The best offer up to `bound`; of two that are equal up to rounding, the lower. */
static KERNEL vec best_offer(const dk_lanes *l, vec bound, vec *best)
{
    vec chosen = v_set(l->offers[0]), to_beat = *best = v_set(-DK_INF);
    bound = v_mul(bound, v_set(1 + SAME_LEVEL));
    for (size_t i = 0; i < l->count; i++) {
        vec level = v_set(l->offers[i]), value = v_load(l->values + 8 * i);
        unsigned better = v_less(to_beat, value) & ~v_less(bound, level);
        if (!better) continue;
        chosen = v_where(better, level, chosen);
        *best = v_where(better, value, *best);
        to_beat = v_fma(v_abs(*best), v_set(GAIN_NOISE), *best);
    }
    return chosen;
}

/* The most that a peak other than the `chosen` offer might reach once it is polished: twice what a
 * parabola would add; or at the bound, which may yet move, another step's rise. If the chosen offer
 * is at the bound, heavier requests pull it down, and might do better without it just below. Those
 * two gains are of second order, so they fade as the levels are divided into more `parts`. `*slack`
 * is raised to the most that polishing might add to any peak. */
static KERNEL vec rival_hope(const dk_lanes *l, vec bound, vec chosen, size_t parts, vec *slack)
{
    vec zero = v_set(0), hope = v_set(-DK_INF), pull = zero;
    for (size_t i = 0; i < l->count; i++) {
        size_t last = i - (i > 0), next = dk_fewer(i + 1, l->count - 1);
        vec level = v_set(l->offers[i]), value = v_load(l->values + 8 * i);
        vec rise = v_sub(value, v_load(l->values + 8 * last));
        vec fall = v_sub(value, v_load(l->values + 8 * next)), more = zero;
        unsigned at_bound = v_less(bound, v_set(l->offers[next]));
        unsigned rising = v_less(v_set(i ? 0 : -1), rise) & v_less(rise, v_set(DK_INF));
        unsigned top = rising & ~v_less(fall, zero),
                 peak = (top | (rising & at_bound)) & ~v_less(bound, level);
        if (!(top | peak)) continue;
        double left = l->offers[i] - l->offers[last], right = l->offers[next] - l->offers[i];
        double cliff = 2 * DK_CLIFF * l->offers[i], widest = dk_max(left, right);
        if (left > cliff && right > cliff) { /* the step over a cliff says nothing of a bend */
            vec slope = v_mul(rise, v_set(1 / left)), bend = v_fma(fall, v_set(1 / right), slope);
            more = v_mul(bend, v_set(widest * widest / 2 / (left + right)));
            *slack = v_where(top, v_max(*slack, more), *slack);
            more = v_where(at_bound, v_mul(slope, v_set(widest / (double)parts)), more);
        }
        unsigned other = v_differ(level, chosen);
        hope = v_where(peak & other, v_max(v_add(value, more), hope), hope);
        pull = v_where(peak & at_bound & ~other, more, pull);
    }
    return v_add(pull, hope);
}

/* Set the levels to the best menu near the best of those on offer, and return its gain. `*rival` is
 * by how much another peak might beat that offer. */
static KERNEL vec search_offers(const block *b, size_t parts, vec *rival)
{
    const dk_levels *table = &b->menus->levels;
    size_t total = 0;
    for (size_t j = b->linear ? b->count - 1 : 0; j < b->count; j++) total += b->lanes[j].count;
    double *values = dk_renew_aligned(&b->room->values, 8 * total * sizeof *values);
    vec gain = *rival = v_set(0), bound = v_set(DK_INF), nearest = v_set(-DK_INF), best;
    if (!values) return gain;
    unsigned several = (b->linear ? sum_offers : sweep_offers)(b, values);
    int plain = !several && !table->discrete;
    for (size_t j = b->count; j-- > 0;) {
        dk_lanes *l = b->lanes + j;
        if (j + 1 == b->count || !(b->linear || plain)) {
            vec chosen = best_offer(l, bound, &best);
            if (j + 1 == b->count) gain = best;
            if (!plain && !table->discrete) {
                /* A rival among the heavier requests rests on some peak of this one's. */
                vec slack = v_set(0), hope = rival_hope(l, bound, chosen, parts, &slack);
                *rival = v_max(*rival, v_add(nearest, slack));
                nearest = v_max(v_sub(hope, best), nearest);
                *rival = v_max(*rival, nearest);
            }
            bound = chosen;
        } else if (!b->linear) {
            bound = v_min(bound, v_load(l->start));
        }
        v_store(l->start, bound);
        v_store(l->level, bound);
    }
    /* Where one branch of the sweep overtakes another, a peak may hide between two offers. */
    if (parts == 1 && !b->linear && !table->discrete)
        *rival = v_where(several, v_set(DK_INF), *rival);
    if (table->discrete) return release(b) && table->grainy ? block_gain(b) : gain;
    return polish(b, gain);
}

/* Under one level: narrow `lo` and `hi` to the gaps between offers in which more than `gain` might
 * be had. Within a gap, a request sells no more than at its start, nor less than at its end.
 * Returns how much more might be had. */
static KERNEL vec narrow_to_hopeful_gaps(const block *b, vec gain)
{
    const double *offers = b->lanes->offers;
    double lo = DK_INF, hi = 0;
    vec least = v_fma(v_abs(gain), v_set(-GAIN_NOISE), gain), most = gain;
    for (size_t i = 0; i < b->lanes->count; i++) {
        size_t before = i - (i > 0);
        vec bound = v_set(0), level = v_set(offers[i]);
        for (const dk_lanes *l = b->lanes; l < b->lanes + b->count; l++) {
            vec margin = margin_at(l, level);
            bound = v_add(bound, v_max(v_mul(margin, v_set(l->chances[before])),
                                       v_mul(margin, v_set(l->chances[i]))));
        }
        if (v_less(least, bound)) lo = dk_min(lo, offers[before]), hi = offers[i];
        most = v_max(most, bound);
    }
    for (size_t j = 0; j < b->count && lo <= hi; j++) b->lanes[j].lo = lo, b->lanes[j].hi = hi;
    b->room->work += 3 * b->count * b->lanes->count;
    return v_sub(most, gain);
}

/* Set one end of the levels that each request may take in a menu that gives up no more than
 * `allowance`. A request at a high level holds all heavier ones above it, and one at a low level
 * all lighter ones below. `from` is a level that no request's own lies beyond. */
static KERNEL void bound_by_loss(const block *b, vec allowance, const int upwards, size_t from)
{
    const dk_levels *table = &b->menus->levels;
    const double *levels = table->levels.data, *ironed = table->ironed.data;
    size_t open = b->count; /* the requests still to bound, counted from the far end */
    ironed += (size_t)(b->requests - (dk_request *)b->menus->all.requests.data) * table->count;
    for (size_t at = from; open; at += upwards ? 1 : SIZE_MAX) {
        vec level = v_set(levels[at]), loss = v_set(0);
        size_t within = 0, last = upwards ? table->count - 1 : 0;
        for (size_t k = 0; k < b->count && at != last && ~v_less(allowance, loss) & 0xFF; k++) {
            size_t j = upwards ? b->count - 1 - k : k;
            const dk_lanes *l = b->lanes + j;
            vec most =
                v_mul(v_set(ironed[j * table->count + at]), v_max(margin_at(l, level), v_set(0)));
            unsigned past = upwards ? v_less(v_load(l->own), level) : v_less(level, v_load(l->own));
            loss = v_add(loss,
                         v_where(past, v_max(v_sub(v_load(l->apart), most), v_set(0)), v_set(0)));
            if (~v_less(allowance, loss) & fitting(l)) within = k + 1;
            b->room->work++;
        }
        for (; open > within; open--)
            *(upwards ? &b->lanes[b->count - open].hi : &b->lanes[open - 1].lo) = levels[at];
    }
}

/* Where gains may have several peaks, what a first menu gives up says how far to look. */
static KERNEL void offer_within_loss(const block *b, vec allowance, double lo, double hi)
{
    const dk_levels *table = &b->menus->levels;
    const double *levels = table->levels.data;
    size_t first, count = span_of(levels, table->count, lo, hi, &first);
    size_t row = (size_t)(b->requests - (dk_request *)b->menus->all.requests.data);
    bound_by_loss(b, allowance, 1, first);
    bound_by_loss(b, allowance, 0, first + count - 1);
    for (size_t j = 0; j < b->count; j++) {
        dk_lanes *l = b->lanes + j;
        l->count = span_of(levels, table->count, l->lo, l->hi = dk_max(l->lo, l->hi), &first);
        l->offers = levels + first;
        l->chances = (double *)table->chances.data + (row + j) * table->count + first;
    }
}

/* Keep the better of the menu just found and the best before it. Returns its gain. */
static KERNEL vec keep_better(const block *b, vec found, vec before)
{
    unsigned worse = v_less(v_fma(v_abs(found), v_set(GAIN_NOISE), found), before);
    for (dk_lanes *l = b->lanes; l < b->lanes + b->count; l++) {
        v_store(l->level, v_where(worse, v_load(l->best), v_load(l->level)));
        v_store(l->best, v_load(l->level));
    }
    return v_where(worse, before, found);
}

/* Improve on a `gain` by menus/front.h. */
static KERNEL vec search_each_state(const block *b, vec gain, vec *doubt)
{
    int searched = dk_search_each_state(b->menus, b->requests, b->lanes, b->count, b->room);
    *doubt = v_set(searched ? 0 : DK_INF);
    if (searched) release(b);
    return keep_better(b, searched ? block_gain(b) : v_set(-DK_REFUSAL), gain);
}

/* Improve on a `gain` among the atoms that the table left out. Any one of them may be far better
 * than its neighbours, so the `*doubt` is a bound until all within reach have been tried. */
static KERNEL vec search_atoms(const block *b, vec gain, vec allowed, vec *doubt)
{
    const dk_atom_list *list = dk_list_atoms(&b->menus->levels, b->requests, b->count, b->room);
    if (!list && b->menus->offers.buyers.count) return search_each_state(b, gain, doubt);
    for (size_t skip = SIZE_MAX; skip > 1;) {
        *doubt = b->linear ? narrow_to_hopeful_gaps(b, gain) : v_set(DK_INF);
        if (!v_less(allowed, *doubt) || (skip < SIZE_MAX && !b->linear)) break;
        size_t gains = list ? 0 : dk_atoms_within(b->requests, b->lanes, b->count) * b->count;
        size_t most = b->linear ? NARROWING_GAINS : MOST_GAINS, last = skip;
        for (skip = 1; gains / skip > most && 2 * skip < last;) skip *= 2;
        vec before = keep_better(b, gain, v_set(-DK_INF));
        if (list) offer_listed(b, list);
        else if (!offer_closer(b, skip, 1)) break;
        gain = keep_better(b, search_offers(b, 1, doubt), before);
    }
    return gain;
}

/* Starting from some offers, set a block's best levels, and return their gain. `apart` is its gain
 * under equation (1), and
 * `*doubt`, which is kept below `allowed` if it can be, how much more a menu might yet gain. */
static KERNEL vec search_block(const block *b, vec apart, vec allowed, vec *doubt)
{
    const dk_levels *table = &b->menus->levels;
    double lo = b->lanes->lo, hi = b->lanes->hi;
    vec zero = v_set(0);
    if (b->menus->offers.buyers.count && !table->grainy &&
        b->count * b->lanes->count > CACHED_GAINS) {
        for (size_t j = 0; j < b->count; j++) b->lanes[j].hi = DK_REFUSAL;
        vec found = search_each_state(b, v_set(-DK_INF), doubt);
        if (!v_less(zero, *doubt)) return found;
    }
    vec gain = search_offers(b, 1, doubt);
    if (table->stride) return gain;
    if (!table->peaked && !b->linear) {
        gain = keep_better(b, gain, v_set(-DK_INF));
        offer_within_loss(b, v_fma(apart, v_set(1 + 1e-9), v_sub(zero, gain)), lo, hi);
        if (!table->grainy) gain = keep_better(b, search_offers(b, 1, doubt), gain);
    }
    if (table->grainy) {
        vec coarse = gain;
        gain = search_atoms(b, gain, allowed, doubt);
        if (b->menus->flattered) *doubt = v_add(*doubt, v_sub(gain, coarse));
    }
    for (size_t parts = CLOSER; !table->grainy && v_less(allowed, *doubt) && parts <= MOST_PARTS;
         parts *= CLOSER) {
        if (b->linear) narrow_to_hopeful_gaps(b, gain);
        vec before = keep_better(b, gain, v_set(-DK_INF));
        if (!offer_closer(b, 1, parts)) break;
        gain = keep_better(b, search_offers(b, parts, doubt), before);
        /* At a round peak the shortfall goes as the square of the levels' spacing. */
        *doubt = v_max(*doubt, v_mul(v_sub(gain, before), v_set(1.0 / (CLOSER * CLOSER))));
    }
    *doubt = v_min(*doubt, v_abs(v_sub(apart, gain)));
    return gain;
}
