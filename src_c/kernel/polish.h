/* From levels near a peak of a menu's gain to the peak itself.
 *
 * Requests at one level are a pool. Newton's method moves each pool, while requests leave it for
 * their own levels and it takes in those that it meets. Where that fails, as at a corner or where
 * a pool should split, a search with shrinking steps takes over. */

/* Some neighbouring requests, which are searched together. */
typedef struct {
    const dk_menus *menus;
    dk_search_room *room;
    const dk_request *requests;
    dk_lanes *lanes;
    size_t count;
    int linear; /* whether they all have one level */
} block;

/* A request's hints. */
enum { ON_SURVIVAL, ON_GAIN, ON_PRICE, IN_GRID };

/* Newton's method takes this many steps at most, each of this share of the level at most. */
enum { NEWTON_STEPS = 8 };
#define LONGEST_STEP 0.15

/* A share of a gain that is lost in rounding. */
#define GAIN_NOISE 1e-13

DK_INLINE KERNEL vec v_abs(vec x) { return v_max(x, v_sub(v_set(0), x)); }
DK_INLINE KERNEL unsigned v_differ(vec a, vec b) { return v_less(a, b) | v_less(b, a); }
DK_INLINE KERNEL unsigned fitting(const dk_lanes *l) { return v_less(v_set(0), v_load(l->load)); }

DK_INLINE KERNEL vec margin_at(const dk_lanes *l, vec level)
{
    return v_fma(v_min(level, v_set(l->cap)), v_load(l->load), v_sub(v_set(0), v_load(l->cost)));
}

DK_INLINE KERNEL vec chance_at(const dk_request *r, dk_lanes *l, vec level)
{
    vec z = v_fma(level, v_set(r->slope), v_set(r->offset));
    return v_curve(r->survival, z, fitting(l), l->hints + ON_SURVIVAL);
}

static KERNEL vec block_gain(const block *b)
{
    vec gain = v_set(0);
    for (size_t j = 0; j < b->count; j++) {
        vec level = v_load(b->lanes[j].level);
        gain = v_fma(chance_at(b->requests + j, b->lanes + j, level),
                     margin_at(b->lanes + j, level), gain);
    }
    return gain;
}

/* Give each request its own level if its neighbours allow that. Returns the lanes that changed. */
static KERNEL unsigned release(const block *b)
{
    unsigned changed = 0;
    vec bound = v_set(-1);
    for (size_t j = 0; j < b->count && !b->linear; j++) {
        vec own = v_load(b->lanes[j].own), level = v_load(b->lanes[j].level);
        unsigned free = v_less(own, level) & ~v_less(own, bound);
        v_store(b->lanes[j].level, bound = v_where(free, own, level));
        changed |= free;
    }
    bound = v_set(DK_INF);
    for (size_t j = b->linear ? 0 : b->count; j-- > 0;) {
        vec own = v_load(b->lanes[j].own), level = v_load(b->lanes[j].level);
        unsigned free = v_less(level, own) & ~v_less(bound, own);
        v_store(b->lanes[j].level, bound = v_where(free, own, level));
        changed |= free;
    }
    return changed;
}

/* The lanes in which request j is in the pool of the one before. */
DK_INLINE KERNEL unsigned pooled(const block *b, size_t j)
{
    if (!j || j >= b->count) return 0;
    return ~v_less(v_load(b->lanes[j - 1].level), v_load(b->lanes[j].level)) & 0xFF;
}

/* In work[k], the k-th Taylor coefficient of the gain of each request's pool, as far as it. Returns
 * the gain of all. */
static KERNEL vec expand_pools(const block *b)
{
    vec gain = v_set(0), sum[4] = {gain, gain, gain, gain};
    for (size_t j = 0; j < b->count; j++) {
        const dk_request *r = b->requests + j;
        dk_lanes *l = b->lanes + j;
        vec level = v_load(l->level), s[4];
        unsigned glued = b->linear ? (j ? 0xFF : 0) : pooled(b, j);
        unsigned moving =
            b->linear ? 0xFF : glued | pooled(b, j + 1) | v_differ(level, v_load(l->own));
        l->glued = (unsigned char)glued, l->moving = (unsigned char)moving;
        if (!b->linear) gain = v_add(gain, v_where(moving, v_set(0), v_load(l->apart)));
        if (!moving) continue;
        vec z = v_fma(level, v_set(r->slope), v_set(r->offset)), margin = margin_at(l, level);
        vec below = v_set(0), load = v_where(v_less(v_set(l->cap), level), below, v_load(l->load));
        v_derivatives(r->survival, z, moving & fitting(l), l->hints + ON_SURVIVAL, 3, s);
        double stretch = 1;
        DK_UNROLL
        for (int k = 0; k < 4; k++, stretch *= r->slope) {
            vec here = v_mul(s[k], v_set(stretch)), term = v_fma(here, margin, v_mul(below, load));
            if (!k) gain = v_add(gain, term);
            sum[k] = v_add(term, v_where(glued, sum[k], v_set(0)));
            v_store(l->work[k], sum[k]);
            below = here;
        }
    }
    return gain;
}

/* What a step of Newton's method did, in each lane. */
typedef struct {
    vec rise; /* in the gain, as foreseen */
    unsigned unsettled, stuck;
} progress;

/* Put each request's step in work[4]. A step that foresees less than `close` of its pool's gain is
 * taken on trust. A gain below `nothing` is not worth moving for. */
static KERNEL progress plan_steps(const block *b, double close, vec nothing)
{
    progress p = {v_set(0), 0, 0};
    vec zero = v_set(0), step = zero;
    for (size_t j = b->count, after = 0; j-- > 0; after = b->lanes[j].glued) {
        dk_lanes *l = b->lanes + j;
        unsigned inner = (unsigned)after, last = l->moving & ~inner;
        step = v_where(inner, step, zero);
        if (last | (b->linear ? 0 : inner)) {
            vec gain = v_abs(v_load(l->work[0])), slope = v_load(l->work[1]);
            vec bend = v_add(v_load(l->work[2]), v_load(l->work[2])), twist = v_load(l->work[3]);
            vec level = v_load(l->level);
            if (last) {
                unsigned matters = last & v_less(nothing, v_fma(v_abs(slope), level, gain));
                unsigned round = matters & v_less(bend, zero);
                vec most = v_mul(level, v_set(LONGEST_STEP)),
                    down = v_where(round, v_sub(zero, bend), v_set(1));
                vec s = v_div(slope, down);
                s = v_div(slope,
                          v_max(v_fma(v_mul(twist, v_set(-3)), s, down), v_mul(down, v_set(0.5))));
                s = v_where(round, v_min(v_max(s, v_sub(zero, most)), most), zero);
                vec rise = v_mul(s, v_fma(s, v_fma(s, twist, v_load(l->work[2])), slope));
                rise = v_where(round, rise, zero);
                p.rise = v_add(p.rise, rise);
                p.unsettled |= round & v_less(v_mul(gain, v_set(close)), v_abs(rise));
                p.stuck |= matters & ~round;
                step = v_where(last, s, step);
            }
            /* The first part of a pool must pull upwards, or it would do better alone. */
            vec pull = v_mul(v_fma(step, v_fma(v_mul(twist, v_set(3)), step, bend), slope), level);
            if (!b->linear)
                p.stuck |= inner & v_less(v_fma(gain, v_set(1e-5), v_add(pull, nothing)), zero);
        }
        v_store(l->work[4], step);
    }
    return p;
}

/* Returns the lanes in which a pool met a neighbour. */
static KERNEL unsigned take_steps(const block *b)
{
    unsigned met = 0;
    vec bound = v_set(0);
    for (size_t j = 0; j < b->count; j++) {
        vec level = v_add(v_load(b->lanes[j].level), v_load(b->lanes[j].work[4]));
        unsigned pushed = v_less(level, bound) & ~v_differ(v_load(b->lanes[j].work[4]), v_set(0));
        v_store(b->lanes[j].level, bound = v_where(pushed, bound, level));
        met |= pushed;
    }
    for (size_t j = b->linear ? 0 : b->count; j-- > 0;) {
        vec level = v_load(b->lanes[j].level);
        met |= v_less(bound, level);
        v_store(b->lanes[j].level, bound = v_min(bound, level));
    }
    return met;
}

/* Returns the lanes that did not settle at a gain of `least` or more. */
static KERNEL unsigned newton(const block *b, vec least, vec *gain)
{
    /* The error of a step is about the square of what it foresees, unless it crosses a corner. */
    double close = b->menus->levels.kinked ? GAIN_NOISE : sqrt(b->menus->tolerance) / 30;
    vec nothing = v_mul(v_abs(least), v_set(GAIN_NOISE));
    unsigned failed = 0xFF, lost = 0;
    for (int step = 0; step < NEWTON_STEPS; step++) {
        vec here = expand_pools(b);
        progress p = plan_steps(b, close, nothing);
        b->room->work += 4 * b->count;
        *gain = v_add(here, p.rise);
        /* A step that lost has crossed a corner, if there is any. Otherwise two pools have met. */
        lost |=
            step && b->menus->levels.kinked ? v_less(v_fma(nothing, v_set(1e3), here), least) : 0;
        unsigned going = p.unsettled | take_steps(b);
        going |= release(b);
        failed = going | p.stuck | lost | v_less(v_fma(nothing, v_set(1e3), *gain), least);
        if (!(going & ~lost)) break;
    }
    return failed;
}

/* Move to the best menu whose every level stays, or changes by a share `reach` either way. Returns
 * its gain, and in `*moved` the lanes where that is more than before. */
static KERNEL vec nudge(const block *b, double reach, unsigned *moved)
{
    const double factors[3] = {1, 1 - reach, 1 + reach};
    vec before[3] = {v_set(0), v_set(0), v_set(0)}, gain = before[0], last = gain;
    for (size_t j = 0; j < b->count; j++) {
        dk_lanes *l = b->lanes + j;
        vec level = v_load(l->level), after[3];
        for (int k = 0; k < 3; k++) {
            vec there = v_mul(level, v_set(factors[k])),
                lead = b->linear ? before[k] : v_set(-DK_INF);
            for (int i = 0; i < 3 && !b->linear; i++) {
                unsigned over = v_less(there, v_mul(last, v_set(factors[i])));
                lead = v_max(lead, v_where(over, lead, before[i]));
            }
            vec own = v_mul(chance_at(b->requests + j, l, there), margin_at(l, there));
            if (!k) gain = v_add(gain, own);
            v_store(l->work[k], after[k] = v_add(lead, own));
        }
        memcpy(before, after, sizeof before);
        last = level;
    }
    vec best = v_max(before[0], v_max(before[1], before[2])), bound = v_set(DK_INF);
    *moved = v_less(v_fma(v_abs(gain), v_set(GAIN_NOISE), gain), best);
    for (size_t j = b->count; j-- > 0;) {
        dk_lanes *l = b->lanes + j;
        vec level = v_load(l->level), most = v_set(-DK_INF), chosen = level;
        for (int k = 0; k < 3; k++) {
            vec there = v_mul(level, v_set(factors[k])), value = v_load(l->work[k]);
            unsigned better = *moved & ~v_less(bound, there) & v_less(most, value);
            most = v_where(better, value, most);
            chosen = v_where(better, there, chosen);
        }
        v_store(l->level, bound = b->linear && j + 1 < b->count ? bound : chosen);
    }
    b->room->work += 6 * b->count;
    return v_where(*moved, best, gain);
}

/* Polish the levels in `start`, which gain `least`, from the first guess in `level`. */
static KERNEL vec polish(const block *b, vec least)
{
    /* A step that shows a slope, and the longest and shortest of a whole search. */
    const double probe = 1e-7, longest = 0.03, shortest = 1e-11, shrink = 1 / 3.0;
    vec gain = least;
    release(b);
    unsigned failed = newton(b, least, &gain);
    if (!failed) return gain;
    for (size_t j = 0; j < b->count; j++)
        v_store(b->lanes[j].level,
                v_where(failed, v_load(b->lanes[j].start), v_load(b->lanes[j].level)));
    release(b);
    unsigned moved;
    gain = nudge(b, probe, &moved);
    if (!(moved & failed)) return gain;
    for (double reach = longest; reach > (b->menus->levels.kinked ? shortest : probe);
         reach *= shrink) {
        moved = 0xFF;
        for (int tries = 0; tries < NEWTON_STEPS && moved; tries++) nudge(b, reach, &moved);
    }
    release(b);
    return block_gain(b);
}
