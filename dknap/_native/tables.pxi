# Making and reading tables: curves, laws, markets and quadrature rules.

cdef int ask_python(
    void *context, size_t count, const double *x, double *y, double *_slack
) noexcept with gil:
    cdef list call = <list>context
    try:
        answer = np.ascontiguousarray(call[0](copied(x, count)), dtype=float)
        memcpy(y, start(answer, count), count * sizeof(double))
    except BaseException as error:
        call.append(error)
        return 1
    return 0


def fit(function, const double[::1] edges, double rtol, double atol, double resolution,
        size_t budget, int split, bint jumps):
    cdef c.dk_fit_options options = c.dk_fit_options(rtol, atol, resolution, budget, split, jumps)
    cdef c.dk_buffer pieces
    cdef double error
    cdef list call = [function]
    memset(&pieces, 0, sizeof(pieces))
    try:
        status = c.dk_fit(
            ask_python, <void *>call, &edges[0], edges.shape[0], &options, &pieces,
            &error)
        if len(call) > 1:
            raise call.pop()
        check(status)
        return copied(pieces.data, pieces.count * DK_CURVE_ROWS).reshape(pieces.count, -1), error
    finally:
        c.dk_release(&pieces)


def pack(const double[:, ::1] pieces):
    cdef c.dk_buffer curve
    require(pieces.shape[0] > 0 and pieces.shape[1] == DK_CURVE_ROWS)
    memset(&curve, 0, sizeof(curve))
    c.dk_curve_pack(<const c.dk_piece *>&pieces[0, 0], pieces.shape[0], &curve)
    try:
        check(DKNAP_NO_MEMORY if curve.failed else DKNAP_OK)
        return copied(curve.data, curve.count)
    finally:
        c.dk_release(&curve)


def read_curve(const double[::1] curve, const double[:] x, bint invert=False):
    result = np.empty(x.shape[0])
    cdef double[::1] y = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(x.shape[0]):
            y[i] = c.dk_curve_invert(&curve[0], x[i]) if invert else c.dk_curve_at(&curve[0], x[i])
    return result


def build_law(int goal, double floor, atoms=None, chances=None, survival=None, double rtol=0,
              double atol=0, double beyond=0, bint bounded=False, double inset=0):
    cdef c.dk_law_spec spec
    cdef c.dk_buffer law
    cdef double error
    spec.goal, spec.floor = <c.dk_goal>goal, floor
    spec.atom_count = 0 if atoms is None else len(atoms)
    spec.atoms, spec.chances = start(atoms), start(chances, spec.atom_count)
    spec.survival = start(survival)
    spec.rtol, spec.atol, spec.beyond, spec.bounded = rtol, atol, beyond, bounded
    spec.inset = inset
    require(spec.atom_count > 0 or spec.survival != NULL)
    memset(&law, 0, sizeof(law))
    with nogil:
        status = c.dk_law_build(&spec, &law, &error)
    try:
        check(status)
        return copied(law.data, law.count), error
    finally:
        c.dk_release(&law)


def best_prices(const double[::1] market, const double[:] weight, const double[:] bid):
    cdef Py_ssize_t count = weight.shape[0]
    cdef c.dk_column w = column(weight, count), x = column(bid, count)
    result = np.empty(count)
    cdef double[::1] prices = result
    with nogil:
        c.dk_best_prices(&market[0], w, x, count, &prices[0])
    return result


def respond(const double[::1] market, const double[:] weight, const double[:] price):
    cdef Py_ssize_t count = weight.shape[0]
    cdef c.dk_column w = column(weight, count), p = column(price, count)
    result = np.empty((2, count))
    cdef double[:, ::1] out = result
    with nogil:
        c.dk_respond(&market[0], w, p, count, &out[0, 0], &out[1, 0])
    return result[0], result[1]


def fits(const double[:] weight, const double[:] capacity, double opening):
    cdef c.dk_column left = column(capacity, weight.shape[0])
    result = np.empty(weight.shape[0], bool)
    cdef unsigned char[::1] fit = result.view(np.uint8)
    cdef Py_ssize_t i
    for i in range(weight.shape[0]):
        fit[i] = 0 < weight[i] <= left.data[i * left.stride] + c.dk_slack(weight[i], opening)
    return result


def market_rises(const double[::1] table, const double[::1] weights):
    cdef c.dk_market market = c.dk_market_view(&table[0])
    with nogil:
        rises = c.dk_market_rises(&market, &weights[0], weights.shape[0])
    return bool(rises)


def space_width(const double[::1] table):
    return c.dk_space_view(&table[0]).width


def space_values(const double[::1] table, const double[:, :] rows, const double[::1] states):
    cdef c.dk_space space = c.dk_space_view(&table[0])
    require(<size_t>rows.shape[1] == space.width and rows.strides[1] == 8)
    result = np.empty((rows.shape[0], states.shape[0]))
    cdef double[:, ::1] values = result
    cdef Py_ssize_t k
    with nogil:
        for k in range(rows.shape[0]):
            c.dk_space_values(&space, &rows[k, 0], &states[0], states.shape[0], &values[k, 0])
    return result


def quadrature_over(const double[::1] table, const double[::1] cuts, size_t points):
    cdef c.dk_market market = c.dk_market_view(&table[0])
    cdef c.dk_quadrature rule
    require(points <= DK_ORDER)
    memset(&rule, 0, sizeof(rule))
    try:
        check(c.dk_quadrature_over(&rule, &market, &cuts[0], cuts.shape[0], points, False))
        nodes = copied(rule.nodes.data, 2 * rule.nodes.count)
        return nodes[::2].copy(), nodes[1::2].copy()
    finally:
        c.dk_quadrature_free(&rule)


def quadrature_at(const double[::1] table, const double[::1] space_table, const double[::1] states):
    cdef c.dk_market market = c.dk_market_view(&table[0])
    cdef c.dk_space space = c.dk_space_view(&space_table[0])
    cdef c.dk_quadrature rule
    cdef double[:, :, ::1] both = np.zeros((2, states.shape[0], 16))
    cdef Py_ssize_t i, j, count, most = 1
    memset(&rule, 0, sizeof(rule))
    try:
        for i in range(states.shape[0]):
            PyErr_CheckSignals()
            with nogil:
                status = c.dk_quadrature_at(&rule, &market, &space, states[i])
            check(status)
            count = rule.nodes.count
            most = max(most, count)
            if count > both.shape[2]:
                both = np.concatenate([both, np.zeros((2, states.shape[0], count))], axis=2)
            for j in range(2 * count):
                both[j % 2, i, j // 2] = (<double *>rule.nodes.data)[j]
    finally:
        c.dk_quadrature_free(&rule)
    return tuple(np.asarray(both)[:, :, :most].copy())
