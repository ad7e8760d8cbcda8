# Networks: their layouts, sweeps, quotes and sales.

cdef extern from "network/sheets.h":
    cpdef enum:
        DK_NETWORK_RESOURCES, DK_NETWORK_PRODUCTS, DK_NETWORK_USES, DK_NETWORK_RUNS
        DK_NETWORK_PERIODS, DK_NETWORK_HEADER
        DK_AXES_RESOURCES, DK_AXES_JOINT, DK_AXES_ROW, DK_AXES_HEADER
        DK_REQUEST_MARKET, DK_REQUEST_WEIGHT, DK_REQUEST_MASS, DK_REQUEST_TAKES, DK_REQUEST_SIZE
        DK_SLOT_SHEET, DK_SLOT_PRODUCT, DK_SLOT_RANGE, DK_SLOT_SIZE
        DK_NETWORK, DK_AXES, DK_NAMES


def network_layout(const double[::1] header):
    return net.dk_network_layout(&header[0])


def axes_layout(const double[::1] header):
    return net.dk_axes_layout(&header[0])


cdef class Sheets:
    """A network's recursion. It keeps scratch memory, so one thread uses it at a time."""

    cdef net.dk_sheets *sheets
    cdef object arrays
    cdef double[::1] work

    def __cinit__(self, size_t isa, network, axes, const double[:, ::1] slots,
                  const double[:, ::1] ranges, const double[:, ::1] requests, double tolerance):
        cdef net.dk_sheets_spec spec
        self.arrays = (network, axes, slots, ranges, requests)
        spec.isa = c.dk_isa_available(isa)
        require(spec.isa != NULL and slots.shape[1] == DK_SLOT_SIZE and ranges.shape[1] == 2)
        require(requests.shape[1] == DK_REQUEST_SIZE)
        spec.network, spec.axes, spec.tolerance = start(network), start(axes), tolerance
        spec.slots, spec.ranges, spec.requests = &slots[0, 0], &ranges[0, 0], &requests[0, 0]
        spec.slot_count, spec.request_count = slots.shape[0], requests.shape[0]
        with nogil:
            status = net.dk_sheets_new(&spec, &self.sheets)
        check(status)
        self.work = np.zeros(net.dk_sweep_room(self.sheets))  # NumPy asks for huge pages

    def __dealloc__(self):
        net.dk_sheets_free(self.sheets)

    cdef net.dk_splits splits(self, const double[:, :, :, ::1] table,
                              const double[:, :, ::1] shares, size_t rows) except *:
        if table is None:
            return net.dk_splits(NULL, NULL, 1)
        cdef net.dk_splits view = net.dk_splits(
            <const net.dk_split *>&table[0, 0, 0, 0], NULL, table.shape[2])
        require(<size_t>table.shape[0] >= rows and 0 < view.cases <= net.DK_MOST_CASES)
        require(<size_t>table.shape[1] == self.sheets.spec.slot_count and table.shape[3] == 2)
        if shares is not None:
            require(np.shape(shares) == np.shape(table)[:3])
            view.shares = &shares[0, 0, 0]
        return view

    cdef net.dk_stages stages(self, time_left, const double[:, ::1] chances, table, shares,
                              double cost) except *:
        cdef size_t count = chances.shape[0]
        require(<size_t>chances.shape[1] == self.sheets.network.products)
        require(self.sheets.spec.slot_count == self.sheets.network.uses)
        return net.dk_stages(
            count, start(time_left, count), &chances[0, 0], self.splits(table, shares, count), NULL,
            cost)

    def sweep(self, const double[:, ::1] chances, table, shares, size_t periods, first, size_t lo,
              size_t hi, double[:, ::1] rows, Crew crew not None):
        require(lo < hi and <size_t>rows.shape[0] <= hi - lo and periods > 0)
        require(<size_t>rows.shape[1] == self.sheets.axes.row)
        require(<size_t>chances.shape[1] == self.sheets.network.products)
        require(chances.shape[0] == 1 or <size_t>chances.shape[0] >= hi)
        cdef const double *row = start(first, self.sheets.axes.row)
        cdef net.dk_schedule when = net.dk_schedule(
            &chances[0, 0], chances.shape[1] if chances.shape[0] > 1 else 0,
            self.splits(table, shares, (hi - 1) // periods + 1), periods)
        with nogil:
            status = net.dk_sheets_sweep(
                self.sheets, &when, row, lo, hi, &rows[0, 0], rows.shape[0], &self.work[0],
                &crew.crew)
        crew.finish(status)

    def relax(self, time_left, chances, double[:, :, :, ::1] table not None, double cost, slot_of,
              price, load, size_t steps, double rtol, Crew crew not None):
        """Improves the splits in `table`."""
        cdef net.dk_stages stages = self.stages(time_left, chances, table, None, cost)
        cdef size_t products = self.sheets.network.products
        require(stages.splits.cases == 1)
        cdef net.dk_relaxation job = net.dk_relaxation(
            start(slot_of, self.sheets.network.uses), start(price, products), start(load, products),
            <net.dk_split *>stages.splits.table, steps, rtol)
        with nogil:
            status = net.dk_relax(self.sheets, &stages, &job, &crew.crew)
        crew.finish(status)

    def likely_states(self, time_left, chances, table, shares, double cost, sharp, size_t count,
                      Crew crew not None):
        cdef net.dk_stages stages = self.stages(time_left, chances, table, shares, cost)
        stages.sharp = start(sharp, self.sheets.network.products)
        result = np.empty((stages.count, self.sheets.network.resources, count), np.int32)
        cdef int32_t[:, :, ::1] states = result
        with nogil:
            status = net.dk_likely_states(self.sheets, &stages, count, &states[0, 0, 0], &crew.crew)
        crew.finish(status)
        return result


cdef class NetworkView:
    """The sections of a network's policy, whose rows may be those of a stretch of time."""

    cdef c.dk_policy policy
    cdef dict sections
    cdef Py_ssize_t resources

    def __cinit__(self, dict sections, size_t first_row):
        self.sections = hold_sections(&self.policy, sections)
        check(net.dk_policy_view_network(&self.policy, first_row))
        self.resources = net.dknap_network_resources(<const dknap_policy *>&self.policy)

    @property
    def address(self):
        return <size_t>&self.policy

    def price(self, size_t product, double weight, capacity, double time_left):
        return net.dknap_network_price(
            <const dknap_policy *>&self.policy, product, weight, start(capacity, self.resources),
            time_left)

    def ask(self, bint bids, const double[:] product, const double[:] weight,
            const double[:, ::1] capacity, const double[:] time_left, Crew crew not None):
        cdef net.dk_asks asks
        require(capacity.shape[1] == self.resources)
        asks.count, asks.capacity, asks.stride = capacity.shape[0], &capacity[0, 0], self.resources
        asks.product, asks.weight = column(product, asks.count), column(weight, asks.count)
        asks.time_left = column(time_left, asks.count)
        result = np.empty(asks.count)
        cdef double[::1] answers = result
        with nogil:
            status = net.dk_network_ask(&self.policy, &asks, bids, &answers[0], &crew.crew)
        crew.finish(status)
        return result


def network_gains(const double[::1] table, const double[::1] market, weight, bid):
    cdef size_t count = market.shape[0]
    cdef const double *weights = start(weight, count)
    cdef const double *bids = start(bid, count)
    result = np.empty((2, count))
    cdef double[:, ::1] both = result
    with nogil:
        net.dk_network_gains(&table[0], &market[0], weights, bids, count, &both[0, 0], &both[1, 0])
    return result[0], result[1]


def network_fits(const double[::1] table, const double[:] product, const double[:] weight,
                 const double[:, ::1] capacity):
    cdef net.dk_network network = net.dk_network_view(&table[0])
    cdef Py_ssize_t i, count = capacity.shape[0]
    cdef c.dk_column which = column(product, count), asked = column(weight, count)
    require(<size_t>capacity.shape[1] == network.resources)
    result = np.empty(count, bool)
    cdef unsigned char[::1] fit = result.view(np.uint8)
    for i in range(count):
        fit[i] = net.dk_network_fits(
            &network, <size_t>which.data[i * which.stride], asked.data[i * asked.stride],
            &capacity[i, 0])
    return result


cdef class Arrivals:
    """A period's buyers. The rows of `draws` are their products, weights and luck."""

    cdef net.dk_arrivals job
    cdef object arrays

    def __cinit__(self, const double[::1] table, double[:, ::1] draws):
        require(draws.shape[0] == 3)
        self.arrays = (table, draws)
        self.job.network, self.job.count = net.dk_network_view(&table[0]), draws.shape[1]
        self.job.product, self.job.weight, self.job.luck = &draws[0, 0], &draws[1, 0], &draws[2, 0]

    def arrive(self, double time_left, running, const double[::1] samplers, sampler_of,
               Crew crew not None):
        cdef const double *sums = start(running, self.job.network.products)
        cdef const double *offsets = start(sampler_of, self.job.network.runs)
        self.job.time_left = time_left
        with nogil:
            status = net.dk_network_arrive(&self.job, sums, &samplers[0], offsets, &crew.crew)
        crew.finish(status)

    def sell(self, price, double[:, ::1] capacity, paid, worth, Crew crew not None):
        cdef size_t count = self.job.count
        require(<size_t>capacity.shape[0] == count)
        require(<size_t>capacity.shape[1] == self.job.network.resources)
        cdef net.dk_ledger ledger = net.dk_ledger(
            start(price, count), &capacity[0, 0], <double *>start(paid, count),
            <double *>start(worth, count))
        with nogil:
            status = net.dk_network_sell(&self.job, &ledger, &crew.crew)
        crew.finish(status)
