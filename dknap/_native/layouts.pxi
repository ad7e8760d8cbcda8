# The fields and parts of the tables. The C headers lay them out, and Python uses the same names.

cdef extern from "calls/batch.h":
    cpdef enum:
        DK_ORDER, DK_UPPER, DK_ORIGIN, DK_INVERSE, DK_COEF, DK_CURVE_ROWS
        DK_LAW_SIZE, DK_LAW_PEAKED, DK_LAW_MARKS, DK_LAW_HEADER
        DK_LAW_SURVIVAL, DK_LAW_EXCESS, DK_LAW_GAIN, DK_LAW_PRICE
        DK_REVENUE, DK_WELFARE, DK_RESPONSE
        DK_MARKET_SIZE, DK_MARKET_CELLS, DK_MARKET_RUNGS, DK_MARKET_DENSITY, DK_MARKET_HEADER
        DK_CELL_LAW, DK_CELL_LOC, DK_CELL_SCALE, DK_CELL_KIND, DK_CELL_ORIGIN, DK_CELL_INVERSE
        DK_CELL_SHIFT, DK_CELL_LOG_SCALE, DK_CELL_LAWS, DK_CELL_RECORD
        DK_LEVEL, DK_MOVING, DK_SHAPED, DK_RANGE
        DK_SPACE_SIZE, DK_SPACE_UNIT, DK_SPACE_TOP, DK_SPACE_ELEMENTS, DK_SPACE_POINTS
        DK_SPACE_CUTS, DK_SPACE_HEADER, DK_TIMED_ARRIVALS, DK_TIMED_HEADER
        DK_NONLINEAR, DK_LINEAR, DK_TRUTHFUL, DK_FIXED
        DK_POLICY_RULE, DK_POLICY_CAPACITY, DK_POLICY_HORIZON, DK_POLICY_SALVAGE
        DK_POLICY_CLOCK, DK_POLICY_SPACE, DK_POLICY_RUNS, DK_POLICY_HEADER
        DK_HEAD, DK_ROWS, DK_STATES, DK_MENUS, DK_KNOTS, DK_TILES, DK_SECTIONS
        DK_TURNS
        DK_TERMS, DK_TERMS_LIMIT, DK_TERMS_DEEPEST, DK_TERMS_KEPT, DK_TERMS_UNSOLD, DK_TERMS_SLOPE
        DK_TERMS_SIZE
        DK_BY_ROW, DK_BY_COLUMN, DK_TILE_NODE, DK_FORK_KIND, DK_FORK_AT, DK_FORK_BELOW, DK_FORK_FROM
        DK_FORK_SIZE, DK_AXIS_ORIGIN, DK_AXIS_INVERSE, DK_AXIS_COUNT
        DK_TILE_KIND, DK_TILE_ROWS, DK_TILE_COLUMNS, DK_TILE_HEADER
        DK_ASK_PRICE, DK_ASK_BID, DK_ASK_VALUE

cdef extern from "menus/chain.h":
    cpdef enum:
        DK_CHAIN_CELLS, DK_CHAIN_LINKS, DK_CHAIN_KNOTS, DK_CHAIN_SPARE, DK_CHAIN_HEADER

cdef extern from "policy/turns.h":
    cpdef enum:
        DK_TURNS_SEGMENTS, DK_TURNS_TIMED, DK_TURNS_STEPS, DK_TURNS_HEADER

cdef extern from "calls/simulate.h":
    cpdef enum:
        DK_BUYER_CLOCK, DK_BUYER_WEIGHT, DK_BUYER_RANK, DK_BUYER_ROWS
        DK_BOOK_CAPACITY, DK_BOOK_PAID, DK_BOOK_WORTH, DK_BOOK_SOLD, DK_BOOK_ROWS
        DK_STREAM_RUNS, DK_SAMPLER_BINS

cdef extern from "states/axes.h":
    const double DK_ON_POINT, DK_TIE_BREAK

ON_POINT, TIE_BREAK = DK_ON_POINT, DK_TIE_BREAK


def market_layout(const double[::1] header):
    return c.dk_market_layout(&header[0])


def space_layout(const double[::1] header):
    return c.dk_space_layout(&header[0])


def chain_layout(const double[::1] header):
    return c.dk_chain_layout(&header[0])


def head_layout(const double[::1] header):
    return c.dk_head_layout(&header[0])
