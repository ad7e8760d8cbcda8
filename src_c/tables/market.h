/* A market: the tabulated demand of one period, with the prices that the seller allows.
 *
 * It is one array: a header, the rungs, each cell's upper weight, each cell's mass, each cell's
 * record, and then laws and curves. A cell is a listed weight, or a stretch of weights that have a
 * density. Its values are loc + scale * z with z from a law, so that a location-scale family needs
 * one law for all weights. */
#ifndef DK_MARKET_H
#define DK_MARKET_H

#include "tables/law.h"

enum {
    DK_MARKET_SIZE,
    DK_MARKET_CELLS,
    DK_MARKET_RUNGS,   /* how many; or DK_RANGE */
    DK_MARKET_DENSITY, /* offset of a curve that falls at the rate of the density; 0 if listed */
    DK_MARKET_HEADER
};

/* In place of rungs there are two numbers, the lowest and the highest price. */
enum { DK_RANGE = -2 };

/* A listed weight's record ends before DK_CELL_KIND. In a stretch that is not DK_LEVEL,
 * asinh(loc / scale) and log(scale) are polynomials in t = (log w - origin) * inverse. In one that
 * is DK_SHAPED the law changes too, and is interpolated between eight laws at dk_nodes. */
enum {
    DK_CELL_LAW,
    DK_CELL_LOC,
    DK_CELL_SCALE,
    DK_CELL_KIND,
    DK_CELL_ORIGIN,
    DK_CELL_INVERSE,
    DK_CELL_SHIFT,
    DK_CELL_LOG_SCALE = DK_CELL_SHIFT + DK_ORDER,
    DK_CELL_LAWS = DK_CELL_LOG_SCALE + DK_ORDER,
    DK_CELL_RECORD = DK_CELL_LAWS + DK_ORDER
};
enum { DK_LEVEL, DK_MOVING, DK_SHAPED };

typedef struct {
    const double *table, *rungs, *upper, *mass, *records;
    const double *density; /* NULL if the weights are listed */
    size_t cells, rung_count;
    double lowest, highest; /* 0 and infinity, unless prices have a range */
} dk_market;

/* The values of one weight. */
typedef struct {
    const double *law; /* the nearest, if there are several */
    double loc, scale;
    double shade;        /* the relative doubt about where an interpolated atom lies */
    const double *table; /* for DK_SHAPED: the market, */
    const double *laws;  /* the offsets of its laws, or NULL, */
    double t;            /* and the place between them */
} dk_values;

/* Where each part starts, and where the laws may. */
typedef struct {
    size_t rungs, upper, mass, records, end;
} dk_market_parts;

static inline dk_market_parts dk_market_layout(const double *header)
{
    size_t cells = dk_count(header[DK_MARKET_CELLS]);
    size_t upper = DK_MARKET_HEADER + dk_count(fabs(header[DK_MARKET_RUNGS])),
           records = upper + 2 * cells;
    size_t record = header[DK_MARKET_DENSITY] != 0 ? DK_CELL_RECORD : DK_CELL_KIND;
    return (dk_market_parts){DK_MARKET_HEADER, upper, upper + cells, records,
                             records + record * cells};
}

static inline dk_market dk_market_view(const double *t)
{
    dk_market_parts at = dk_market_layout(t);
    const double *density = t[DK_MARKET_DENSITY] != 0 ? t + dk_count(t[DK_MARKET_DENSITY]) : NULL;
    dk_market market = {
        t,       t + at.rungs,       t + at.upper,        t + at.mass, t + at.records,
        density, at.mass - at.upper, at.upper - at.rungs, 0,           DK_INF};
    if (t[DK_MARKET_RUNGS] == DK_RANGE)
        market.rung_count = 0, market.lowest = market.rungs[0], market.highest = market.rungs[1];
    return market;
}

static inline int dk_has_range(const dk_market *market)
{
    return market->table[DK_MARKET_RUNGS] == DK_RANGE;
}

/* Whether it has that or a ladder, so that its laws' own gain and price curves do not hold. */
static inline int dk_limits_prices(const dk_market *market)
{
    return market->table[DK_MARKET_RUNGS] != 0;
}

/* The cell of a weight: for listed weights the next one up, or the last. */
static inline size_t dk_market_cell(const dk_market *market, double weight)
{
    return dk_search(market->upper, market->cells, market->density ? weight : weight * (1 - 1e-12));
}

static inline const double *dk_market_record(const dk_market *market, size_t cell)
{
    return market->records + cell * (market->density ? DK_CELL_RECORD : DK_CELL_KIND);
}

void dk_values_move(const dk_market *market, const double *record, double weight,
                    dk_values *values);

static inline dk_values dk_values_in(const dk_market *market, size_t cell, double weight)
{
    const double *record = dk_market_record(market, cell);
    dk_values values = {market->table + dk_count(record[DK_CELL_LAW]),
                        record[DK_CELL_LOC],
                        record[DK_CELL_SCALE],
                        0,
                        NULL,
                        NULL,
                        0};
    if (market->density && record[DK_CELL_KIND] != DK_LEVEL)
        dk_values_move(market, record, weight, &values);
    return values;
}

static inline dk_values dk_values_of(const dk_market *market, double weight)
{
    return dk_values_in(market, dk_market_cell(market, weight), weight);
}

static inline int dk_values_equal(const dk_values *a, const dk_values *b)
{
    return !a->laws && !b->laws && a->law == b->law && a->loc == b->loc && a->scale == b->scale;
}

/* The laws that are mixed and their shares. Returns how many. */
size_t dk_values_mix(const dk_values *values, const double *laws[DK_ORDER],
                     double shares[DK_ORDER]);

/* One of a law's curves, in standard units. */
double dk_values_curve(const dk_values *values, int which, double z);

/* P(v >= price), and E[(v - price)+]. `*near` remembers a piece of S between calls. */
double dk_chance(const dk_values *values, double price, size_t *near);
double dk_excess(const dk_values *values, double price);

/* The law's landmark number `index`, as a price at which a buyer with that value still buys. */
double dk_values_mark(const dk_values *values, size_t index);

/* Fill an empty buffer with the one law, for revenue, that interpolated laws amount to. */
dknap_status dk_values_law(const dk_values *values, dk_buffer *law);

/* Whether table[offset] starts a market that is safe to read. */
int dk_market_valid(const double *table, size_t size, double offset);

#endif
