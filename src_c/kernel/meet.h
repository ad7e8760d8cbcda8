/* Eight states meet the requests: what each would give up there, and its own best level. */

/* The states, and the search at them. */
typedef struct {
    const dk_plan *plan;
    const double *in;
    size_t first; /* the index of the first state */
    block all;    /* the requests that fit any of them */
    vec here;     /* R at the states, without an element's constant */
    vec apart;    /* the gain of equation (1), where that is needed */
    vec doubt;
    double whole;         /* on a grid, that gain at the last of the states */
    double dearest;       /* under one price, the highest bid price */
    unsigned char *flags; /* for each request */
} states;

/* A request's flags: its lanes are set; and it is searched with the one before, or newly so. */
enum { MET = 1, JOINED = 2, NEWLY_JOINED = 4 };

/* The own level of request j where it does not fit, which is above all others. */
#define UNFIT(j) (DK_REFUSAL * 1e50 * (double)((j) + 1))

static KERNEL void open_states(states *s)
{
    const dk_space *space = &s->plan->space;
    const dk_requests *all = &s->all.menus->all;
    const dk_node *nodes = all->nodes.data;
    size_t element = s->first / 8, count = all->requests.count;
    s->here = v_load(s->in + s->first);
    s->apart = s->doubt = v_set(0);
    /* On a grid, the node after the last that fits stands for some weights that do. */
    double most = ((double)s->first + 7.5) * space->unit;
    size_t back = space->elements > 0;
    if (space->elements) {
        const double *capacity = s->plan->spec.states + s->first;
        vec t = v_sub(v_load(capacity), v_set(space->origin[element]));
        s->here = rise(s->in + s->first, v_mul(t, v_set(space->inverse[element])));
        most = capacity[7];
    }
    while (count > back && nodes[s->all.requests[count - 1].first - back].weight > most) count--;
    memset(s->flags, 0, (s->all.count = count) + 1);
}

/* R(c) - R(c - w) at an element's nodes. */
DK_INLINE KERNEL vec grid_cost(const states *s, double weight, int *hint)
{
    const dk_space *space = &s->plan->space;
    const double *capacity = s->plan->spec.states + s->first;
    vec left = v_max(v_sub(v_load(capacity), v_set(weight)), v_set(0)), cost = s->here;
    size_t e = (size_t)*hint;
    while (e < s->first / 8 && capacity[7] - weight > space->upper[e]) e++;
    while (e && capacity[7] - weight <= space->upper[e - 1]) e--;
    *hint = (int)e;
    for (unsigned lanes = 0xFF; lanes; e--) {
        const double *coef = s->in + DK_ORDER * e;
        vec t = v_mul(v_sub(left, v_set(space->origin[e])), v_set(space->inverse[e]));
        cost = v_where(
            lanes, v_sub(v_add(s->here, v_set(s->in[s->first] - coef[0])), rise(coef, t)), cost);
        lanes = e ? ~v_less(v_set(space->upper[e - 1]), left) & 0xFF : 0;
    }
    return cost;
}

/* A node's bid price, and its expected weight where it fits. */
DK_INLINE KERNEL vec node_bid(const states *s, size_t k, int *hint, vec *weight)
{
    static const double ramp[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    const dk_requests *all = &s->all.menus->all;
    const dk_node *node = (dk_node *)all->nodes.data + k;
    const dk_reach *reach = (dk_reach *)all->reaches.data + k;
    vec cost;
    *weight = v_set(node->mass * node->weight);
    if (s->plan->space.elements) {
        const double *mass = (double *)all->masses.data + s->first * all->nodes.count + 8 * k;
        *weight = v_mul(v_load(mass), v_set(node->weight));
        cost = grid_cost(s, node->weight, hint);
    } else if (reach->step <= s->first) {
        cost = v_sub(s->here, v_load(s->in + s->first - reach->step));
    } else {
        size_t short_of = dk_fewer(reach->step - s->first, 8);
        *weight = v_where(v_less(v_load(ramp), v_set((double)short_of)), v_set(0), *weight);
        cost = v_sub(s->here, v_load_from(s->in, short_of));
    }
    return v_fma(cost, v_set(reach->per_weight), v_set(s->plan->spec.salvage));
}

DK_INLINE KERNEL vec in_law_units(const dk_request *r, vec bid)
{
    return v_fma(bid, v_set(r->slope * r->unit), v_set(r->offset));
}

DK_INLINE KERNEL vec own_gain(const dk_request *r, dk_lanes *l, vec bid, vec weight)
{
    vec gain = v_curve(r->gain, in_law_units(r, bid), v_less(v_set(0), weight), l->hints + ON_GAIN);
    return v_mul(gain, v_mul(weight, v_set(r->scale)));
}

DK_INLINE KERNEL vec own_level(const dk_request *r, dk_lanes *l, unsigned live)
{
    vec z = v_curve(r->price, in_law_units(r, v_load(l->bid)), live, l->hints + ON_PRICE);
    return v_mul(v_max(v_fma(z, v_set(r->scale), v_set(r->loc)), v_set(0)), v_set(r->unit));
}

/* Set each request's gain under equation (1), and return their sum. */
static KERNEL vec weigh_apart(const block *b)
{
    vec sum = v_set(0);
    for (size_t j = 0; j < b->count; j++) {
        dk_lanes *l = b->lanes + j;
        vec weight = v_mul(v_load(l->load), v_set(b->requests[j].unit));
        vec gain = own_gain(b->requests + j, l, v_load(l->bid), weight);
        v_store(l->apart, gain);
        sum = v_add(sum, gain);
    }
    return sum;
}
