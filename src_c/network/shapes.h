/* The gain curves of a network's requests, each kept once however many products have it. */
#ifndef DK_SHAPES_H
#define DK_SHAPES_H

#include "plan/period.h"
#include "tables/market.h"

/* A curve of lines is the sum of rate * max(0, at - z) over its kinks. */
typedef struct {
    double at, rate;
} dk_kink;

/* A unit of weight gains share * scale * shape((x - loc) / scale) at the bid price x. */
typedef struct {
    size_t shape;
    double share, loc, scale;
} dk_gain;

/* Starts as {0}, but for its tolerance. */
typedef struct {
    double tolerance; /* the relative error allowed in a gain */
    dk_buffer shapes, kinks, gains;
    dk_buffer index, made; /* a hash table of the shapes, and the curves that they own */
    dk_values last;        /* under limited prices, the values last seen, */
    size_t last_shape;     /* and their shape */
} dk_shapes;

/* Append the gains of one weight: several, if its law is interpolated. */
dknap_status dk_shapes_add(dk_shapes *shapes, const dk_market *market, double weight);

void dk_shapes_free(dk_shapes *shapes);

#endif
