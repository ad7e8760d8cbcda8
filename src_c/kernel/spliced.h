/* The best truthful menu that is spliced from the links of menus/chain.h. Each request is a cell.
 */

/* Where few cells fit, as many more links are tried as make so many gains. */
enum { SPARE_GAINS = 2000 };

/* The links that eight states may take. After a row of zeros, `most` has for each cell and link
 * the most that the cells up to that one gain, if it takes that link or a lower. */
typedef struct {
    size_t first, count;
    double *most;
} splice;

/* Of the links in the splice, the highest that the cell before may have. */
DK_INLINE KERNEL size_t reach_of(const dk_chain *chain, splice at, size_t cell, size_t link)
{
    return dk_fewer(dk_count(chain->reach[cell * chain->links + at.first + link]) - at.first,
                    at.count - 1);
}

static KERNEL vec spliced_gain(states *s, splice *found)
{
    const block *b = &s->all;
    const dk_chain *chain = &b->menus->chain;
    double bids[2];
    meet_all(s, bids);
    size_t last = dk_search(chain->bids, chain->links, bids[1]);
    size_t first = dk_fewer(dk_search(chain->bids, chain->links, bids[0]), last);
    first -= dk_fewer(first, 2);
    last += dk_larger(chain->spare, SPARE_GAINS / (1 + b->count));
    splice at = {first, dk_fewer(last + 1, chain->links) - first, NULL};
    at.most = dk_renew_aligned(&b->room->values, 8 * (1 + b->count) * at.count * sizeof *at.most);
    if (at.most) memset(at.most, 0, 8 * at.count * sizeof *at.most);
    vec most = v_set(0);
    for (size_t j = 0, entry = first; j < b->count && at.most; j++, entry += chain->links) {
        const double *paid = chain->paid + entry, *sold = chain->sold + entry;
        const double *reach = chain->reach + entry, *before = at.most + 8 * j * at.count;
        double *own = at.most + 8 * (j + 1) * at.count;
        vec load = v_load(b->lanes[j].load), loss = v_sub(v_set(0), v_load(b->lanes[j].cost));
        most = v_set(-DK_INF);
        for (size_t l = 0; l < at.count; l++) {
            vec lead = v_load(before + 8 * dk_fewer(dk_count(reach[l]) - first, at.count - 1));
            most = v_max(most, v_fma(v_set(paid[l]), load, v_fma(v_set(sold[l]), loss, lead)));
            v_store(own + 8 * l, most);
        }
    }
    b->room->work += b->count * (at.count + DK_ORDER);
    *found = at;
    return most;
}

/* The best link for a cell up to a `bound`, in one lane. It keeps the `next` cell's if it can. */
DK_INLINE KERNEL size_t best_link(const block *b, splice at, size_t cell, size_t lane, size_t bound,
                                  size_t next)
{
    const dk_chain *chain = &b->menus->chain;
    const double *most = at.most + 8 * (cell + 1) * at.count + lane;
    size_t entry = cell * chain->links + at.first + next, link = next;
    double best = most[8 * bound];
    double kept = chain->paid[entry] * b->lanes[cell].load[lane] -
                  chain->sold[entry] * b->lanes[cell].cost[lane];
    kept += *(most - 8 * (at.count - reach_of(chain, at, cell, next)));
    if (kept >= best - GAIN_NOISE * fabs(best)) return next;
    while (most[8 * link] < best) link++;
    while (link && most[8 * (link - 1)] == best) link--;
    return link;
}

/* Each run of cells with one link is a knot, with that link for a price. */
static KERNEL void write_spliced(const states *s, splice at, double *entries)
{
    const block *b = &s->all;
    const dk_node *nodes = b->menus->all.nodes.data;
    dk_knot *knots = dk_renew(&b->room->knots, b->count + 1, sizeof *knots);
    for (size_t lane = 0; lane < 8 && knots && at.most; lane++) {
        size_t first = b->count, link = at.count - 1, bound = link;
        knots[first] = (dk_knot){DK_INF, (double)(at.first + link)};
        for (size_t j = b->count; j-- > 0; bound = reach_of(&b->menus->chain, at, j, link)) {
            size_t next = link;
            if ((link = best_link(b, at, j, lane, bound, next)) == next) continue;
            knots[--first] =
                (dk_knot){nodes[b->requests[j].end - 1].weight, (double)(at.first + link)};
        }
        entries[lane] = dk_knots_write(knots + first, b->count + 1 - first, &b->room->written);
    }
}
