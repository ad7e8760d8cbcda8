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
        DK_LEVEL, DK_MOVING, DK_SHAPED
        DK_SPACE_SIZE, DK_SPACE_UNIT, DK_SPACE_TOP, DK_SPACE_ELEMENTS, DK_SPACE_POINTS
        DK_SPACE_CUTS, DK_SPACE_HEADER, DK_TIMED_HEADER
        DK_NONLINEAR, DK_LINEAR, DK_TRUTHFUL, DK_FIXED
        DK_POLICY_RULE, DK_POLICY_CAPACITY, DK_POLICY_HORIZON, DK_POLICY_SALVAGE
        DK_POLICY_CLOCK, DK_POLICY_SPACE, DK_POLICY_RUNS, DK_POLICY_HEADER
        DK_ASK_PRICE, DK_ASK_BID, DK_ASK_VALUE

cdef extern from "calls/simulate.h":
    cpdef enum:
        DK_RUN_CLOCK, DK_RUN_WEIGHT, DK_RUN_CAPACITY, DK_RUN_PAID, DK_RUN_WORTH, DK_RUN_SOLD
        DK_RUN_ROWS, DK_STREAM_RUNS, DK_SAMPLER_BINS


def market_layout(const double[::1] header):
    return c.dk_market_layout(&header[0])


def space_layout(const double[::1] header):
    return c.dk_space_layout(&header[0])


def head_layout(const double[::1] header):
    return c.dk_head_layout(&header[0])
