/* A law of values, as one array: a header, landmarks, and four curves of a price or a bid price x.
 *
 *   survival  S(p) = P(v >= p)
 *   excess    E[(v - p)+]
 *   gain      H(x): max over p of S(p) (p - x) for revenue, the excess for welfare
 *   price     the p that attains H(x)
 *
 * The landmarks are prices, each with its S, that a search for a pooled price must visit: the
 * atoms of a discrete law, and quantiles of a continuous one. */
#ifndef DK_LAW_H
#define DK_LAW_H

#include "tables/curve.h"

enum {
    DK_LAW_SIZE,
    DK_LAW_DISCRETE,
    DK_LAW_PEAKED, /* 1 if S(p) (p - x) has a single peak for every x >= floor */
    DK_LAW_MARKS,  /* how many landmarks */
    DK_LAW_SURVIVAL,
    DK_LAW_EXCESS,
    DK_LAW_GAIN,
    DK_LAW_PRICE, /* the offsets of the curves */
    DK_LAW_HEADER
};

/* A price that exceeds an atom by this share is equal to it, and sells. */
#define DK_TIE 4e-13

/* DK_RESPONSE leaves out gain and price, which a ladder and a given policy do not need. */
typedef enum { DK_REVENUE, DK_WELFARE, DK_RESPONSE } dk_goal;

typedef struct {
    dk_goal goal;
    const double *atoms, *chances; /* a discrete law: increasing atoms, and S at each */
    size_t atom_count;
    const double *survival; /* or a continuous one: the curve S, */
    double rtol, atol;      /* how well it is known, */
    double beyond;          /* the integral of S past the end of the curve, */
    int bounded;            /* and whether the law ends with the curve */
    double inset;           /* if it ends in an atom: the share below that at which it is offered */
    double floor;           /* the lowest bid price to serve */
} dk_law_spec;

/* Fill an empty buffer of doubles. `*error` is as for dk_fit. */
dknap_status dk_law_build(const dk_law_spec *spec, dk_buffer *law, double *error);

static inline const double *dk_law_curve(const double *law, int which)
{
    return law + dk_count(law[which]);
}

/* Whether its gain and price curves are those for revenue. */
static inline int dk_law_has_prices(const double *law)
{
    return law[DK_LAW_GAIN] != law[DK_LAW_EXCESS];
}

/* Whether table[offset] starts a law that is safe to read. */
int dk_law_valid(const double *table, size_t size, double offset);

#endif
