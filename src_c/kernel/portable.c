#include "kernel/isa.h"

#define KERNEL
#define BLOCK 1
#define LANES 1
#define TOGETHER 1
#define WINDOW 8

typedef double part;
#define p_set(x) (x)
#define p_load(from) (*(from))
#define p_store(to, a) (*(to) = (a))
#define p_add(a, b) ((a) + (b))
#define p_sub(a, b) ((a) - (b))
#define p_mul(a, b) ((a) * (b))
#define p_fma(a, b, c) ((a) * (b) + (c))
#define p_min dk_min
#define p_max dk_max
#define p_div(a, b) ((a) / (b))
#define p_less(a, b) ((unsigned)((a) < (b)))
#define p_where(bits, first, a, b) ((bits) >> (first) & 1 ? (a) : (b))

typedef size_t part_places;
#define p_pick(window, at) ((window)[at])
#define p_rank(sorted, x) dk_search(sorted, WINDOW, x)

DK_INLINE unsigned p_places(part whole, int64_t first, part_places *at)
{
    uint64_t place;
    memcpy(&place, &whole, sizeof place);
    place -= (uint64_t)first;
    *at = (size_t)(place % WINDOW);
    return place >= WINDOW;
}

#include "kernel/parts.h"

#include "kernel/steps.h"

const dk_isa dk_isa_portable = {"portable", DK_STEPS};
