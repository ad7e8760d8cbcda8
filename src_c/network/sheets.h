/* A network's recursion, as sheets: tables of values that each have a recursion of their own. Joint
 * axes are one sheet, and otherwise each resource is one.
 *
 * A slot is a product on a sheet. Let G(x) be the product's gain for a unit of weight at the bid
 * price x. A slot with the split (alpha, gamma) gains alpha G((x + gamma) / alpha). */
#ifndef DK_SHEETS_H
#define DK_SHEETS_H

#include "network/shapes.h"
#include "plan/plan.h"
#include "states/axes.h"
#include "tables/network.h"

/* The columns of a request: where its market is in the network's table, its weight and chance, and
 * the weight whose capacity a sale is taken to use. */
enum { DK_REQUEST_MARKET, DK_REQUEST_WEIGHT, DK_REQUEST_MASS, DK_REQUEST_TAKES, DK_REQUEST_SIZE };

/* The columns of a slot. Its ranges, from the first on, are one for each run of its product. */
enum { DK_SLOT_SHEET, DK_SLOT_PRODUCT, DK_SLOT_RANGE, DK_SLOT_SIZE };

typedef struct {
    double alpha, gamma;
} dk_split;

/* Rows of splits, [slots][cases]. A slot gains the sum over its cases, each at its share. */
typedef struct {
    const dk_split *table; /* NULL for (1, 0) */
    const double *shares;  /* NULL for 1 */
    size_t cases;          /* from 1 to DK_MOST_CASES */
} dk_splits;

enum { DK_MOST_CASES = 2 };

/* Sheets borrow these arrays, which must outlive them. */
typedef struct {
    const dk_isa *isa;
    const double *network, *axes;
    const double *slots;  /* by increasing sheet */
    const double *ranges; /* pairs: the first of a run's requests, and the one after its last */
    const double *requests;
    size_t slot_count, request_count;
    double tolerance; /* the relative error allowed in a gain */
} dk_sheets_spec;

/* A hinge or a bend, before a period's chance and split. */
typedef struct {
    size_t back, slot, product, order;
    double blend, weight, per_weight, load;
    const dk_shape *shape; /* NULL for a hinge, */
    double at;             /* whose kink is at this bid price; for a bend, z at the bid price 0 */
    double per_scale;
} dk_prospect;

typedef struct {
    size_t first_slot, end_slot;
    size_t size, place; /* how many states it has, and where they are in a row */
    size_t line;        /* how many of them lie along one line */
    /* These hold while the time left is above `lo`, and at most `hi`. */
    double lo, hi;
    dk_buffer entries, walls;
    dk_buffer all_moves, ends;      /* each move, and the entry after its last */
    dk_buffer moves, hinges, bends; /* of the period in hand */
} dk_sheet;

typedef struct {
    dk_sheets_spec spec;
    dk_network network;
    dk_axes axes;
    dk_shapes shapes;
    size_t *first_gain; /* of each request, and one more */
    dk_sheet *sheets;
    size_t count;
    double ramp[3 * DK_SPAN]; /* the wall of every move on a line of one axis */
    /* The spare bits of all joint axes, and of those that lie along a line. */
    uint64_t spare, along;
} dk_sheets;

/* What differs from period to period. */
typedef struct {
    double time_left;
    const double *chances; /* of each product's arrival */
    dk_splits splits;      /* one row */
    const double *sharp;   /* for a flow: of each product, for a unit of weight; or else NULL */
} dk_period;

static inline dk_splits dk_splits_row(const dk_sheets *sheets, dk_splits s, size_t row)
{
    size_t at = row * sheets->spec.slot_count * s.cases;
    return (dk_splits){s.table ? s.table + at : NULL, s.shares ? s.shares + at : NULL, s.cases};
}

dknap_status dk_sheets_new(const dk_sheets_spec *spec, dk_sheets **sheets);
void dk_sheets_free(dk_sheets *sheets);

/* Lay out a sheet's moves for a period. Different sheets may be laid out at once. */
dknap_status dk_sheet_prepare(const dk_sheets *sheets, dk_sheet *sheet, const dk_period *period);

/* A place in a joint row, as a field of bits for each axis, with a spare bit above each. */
uint64_t dk_sheets_pack(const dk_sheets *sheets, size_t place);

/* Whether a move fits a packed state, on the axes whose spare bits are given. Taking too much from
 * a field borrows that bit. */
static inline int dk_move_fits(const dk_move *move, uint64_t state, uint64_t spare)
{
    return (((state | spare) - move->steps) & spare) == spare;
}

#endif
