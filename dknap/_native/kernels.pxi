# The long loops: sweeps, quotes, evaluation, simulation and Chebyshev's bound.

def instruction_sets():
    names = []
    while c.dk_isa_available(len(names)) != NULL:
        names.append(c.dk_isa_available(len(names)).name.decode())
    return names


cdef class Menus:
    """Receives the menus of so many periods, or moments, one after another."""

    cdef c.dk_buffer buffer
    cdef Py_ssize_t filled
    cdef readonly object entries

    def __cinit__(self, space, size_t count):
        cdef c.dk_space view = c.dk_space_view(start(space))
        self.entries = np.empty((count, c.dk_menu_row_size(&view)))

    def __dealloc__(self):
        c.dk_release(&self.buffer)

    def knots(self):
        return copied(self.buffer.data, self.buffer.count)

    cdef c.dk_log take(self, const c.dk_space *space, Py_ssize_t count) except *:
        rows = self.entries[self.filled : self.filled + count].reshape(-1)
        self.filled += count
        cdef size_t size = count * c.dk_menu_row_size(space)
        return c.dk_log(<double *>start(rows, size), &self.buffer, 0, 0)


cdef class Plan:
    """One period of the recursion. It keeps scratch memory, so one thread sweeps it at a time."""

    cdef c.dk_plan *plan
    cdef object arrays

    def __cinit__(self, size_t isa, market, space, int rule, double salvage, double tolerance,
                  states, to_coef, weight, mass, reward, leak, bint joined, double doubt,
                  size_t panels, chain):
        cdef c.dk_plan_spec spec
        cdef c.dk_space view = c.dk_space_view(start(space))
        cdef Py_ssize_t size = len(weight), lists = view.width if view.elements else 1
        self.arrays = (market, space, states, to_coef, weight, mass, reward, leak, chain)
        spec.isa = c.dk_isa_available(isa)
        require(spec.isa != NULL and size % lists == 0)
        require((rule == DK_FIXED) == (reward is not None))
        spec.market, spec.space, spec.rule = start(market), start(space), <c.dk_rule>rule
        spec.salvage, spec.tolerance, spec.columns = salvage, tolerance, size // lists
        spec.states = start(states, view.width) if view.elements else NULL
        spec.to_coef = start(to_coef, 8 * view.width) if view.elements else NULL
        spec.weight, spec.mass, spec.reward = start(weight), start(mass, size), start(reward, size)
        spec.leak, spec.joined = start(leak, view.width), joined
        spec.doubt, spec.panels, spec.chain = doubt, panels, start(chain)
        with nogil:
            status = c.dk_plan_new(&spec, &self.plan)
        check(status)

    def __dealloc__(self):
        c.dk_plan_free(self.plan)

    @property
    def cost(self):
        return self.plan.cost * self.plan.items

    def make_brief(self):
        self.plan.brief = True

    def sweep(self, double[:, ::1] rows, size_t first, size_t periods, const double[:] rho,
              Menus menus, Crew crew not None):
        """Returns the work of searching for menus, and the doubt that it left."""
        cdef c.dk_column arrival = column(rho, periods)
        cdef c.dk_log log = c.dk_log(NULL, NULL, 0, 0)
        require(rows.shape[0] > 1 and <size_t>rows.shape[1] == self.plan.space.width)
        if menus is not None:
            log = menus.take(&self.plan.space, periods)
        with nogil:
            status = c.dk_sweep(
                self.plan, &rows[0, 0], rows.shape[0], first, periods, arrival.data,
                arrival.stride, &log, &crew.crew)
        crew.finish(status)
        return log.work, log.doubt

    def cross(self, double[::1] row, size_t periods, double rho, double tolerance,
              double[::1] times, double[:, ::1] rows, Crew crew not None):
        """In strides, whose ends follow the first of `times` and `rows`, if those are given.
        Returns how many those are, the periods' work that they took, and the same as `sweep`."""
        cdef c.dk_log log = c.dk_log(NULL, NULL, 0, 0)
        cdef c.dk_trail trail = c.dk_trail(NULL, NULL, 1)
        cdef size_t sweeps = 0
        require(<size_t>row.shape[0] == self.plan.space.width and self.plan.space.elements > 0)
        if times is not None:
            require(rows is not None and rows.shape[1] == row.shape[0])
            require(<size_t>min(times.shape[0], rows.shape[0]) > periods)
            trail.times, trail.rows = &times[0], &rows[0, 0]
        with nogil:
            status = c.dk_cross(
                self.plan, c.dk_crossing(periods, rho, tolerance), &row[0],
                &trail if trail.times else NULL, &sweeps, &log, &crew.crew)
        crew.finish(status)
        return trail.count - 1, sweeps, log.work, log.doubt

    def find_menus(self, const double[:, ::1] rows, size_t moments, Menus menus not None,
                   Crew crew not None):
        """For the rows of continuous time."""
        require(moments > 0 and <size_t>rows.shape[1] == c.dk_timed_size(self.plan.space.width))
        cdef c.dk_log log = menus.take(&self.plan.space, c.dk_moments_in(rows.shape[0], moments))
        with nogil:
            status = c.dk_find_menus(
                self.plan, &rows[0, 0], rows.shape[0], moments, &log, &crew.crew)
        crew.finish(status)


def fill_trail(size_t isa, const double[::1] times, const double[:, ::1] rows, double first,
               double[:, ::1] out):
    cdef c.dk_trail trail = c.dk_trail(<double *>&times[0], <double *>&rows[0, 0], times.shape[0])
    cdef const c.dk_isa *steps = c.dk_isa_available(isa)
    require(steps != NULL and rows.shape[0] == times.shape[0] > 0)
    require(rows.shape[1] == out.shape[1] and rows.shape[1] % 8 == 0)
    require(times[0] <= first and first + out.shape[0] - 1 <= times[trail.count - 1])
    with nogil:
        c.dk_trail_fill(steps, &trail, rows.shape[1], first, out.shape[0], &out[0, 0])


def sweep_many(list plans, periods, rho, double[::1] values, Crew crew not None):
    cdef size_t count = values.shape[0], i
    cdef size_t[::1] pointers = np.empty(count, np.uintp)
    cdef const double *k = start(periods, count)
    cdef const double *arrival = start(rho, count)
    require(<size_t>len(plans) == count)
    for i in range(count):
        pointers[i] = <size_t>(<Plan?>plans[i]).plan
    with nogil:
        status = c.dk_sweep_many(
            <const c.dk_plan **>&pointers[0], k, arrival, count, &values[0], &crew.crew)
    crew.finish(status)


cdef dict hold_sections(c.dk_policy *policy, dict sections):
    """Point a policy at these sections. The caller keeps what is returned alive."""
    held = {kind: numbers.ravel() for kind, numbers in sections.items()}
    for kind, numbers in held.items():
        require(0 <= kind < DK_SECTIONS)
        policy.sections[kind] = c.dk_section(start(numbers), len(numbers))
    return held


cdef class PolicyView:
    """A policy's sections, which may be those of a stretch of time."""

    cdef c.dk_policy policy
    cdef dict sections

    def __cinit__(self, dict sections, size_t first_row):
        self.sections = hold_sections(&self.policy, sections)
        check(c.dk_policy_view_rows(&self.policy, first_row))
        check(c.dk_policy_view_menus(&self.policy))

    @property
    def address(self):
        return <size_t>&self.policy

    def price(self, double weight, double capacity, double time_left):
        return c.dknap_price(<const dknap_policy *>&self.policy, weight, capacity, time_left)

    def ask(self, int question, const double[:] weight, const double[:] capacity,
            const double[:] time_left, Crew crew not None):
        cdef Py_ssize_t count = weight.shape[0]
        cdef c.dk_column w = column(weight, count), left = column(capacity, count)
        cdef c.dk_column k = column(time_left, count)
        result = np.empty(count)
        cdef double[::1] answers = result
        with nogil:
            status = c.dk_ask_many(
                &self.policy, <c.dk_question>question, w, left, k, count, &answers[0], &crew.crew)
        crew.finish(status)
        return result


def read_policy(const unsigned char[::1] data):
    """The sections of a policy file, of any version."""
    cdef dknap_policy *policy
    with nogil:
        status = c.dknap_policy_from_bytes(&data[0], data.shape[0], &policy)
    check(status)
    cdef c.dk_section *sections = (<c.dk_policy *>policy).sections
    try:
        return {
            kind: copied(sections[kind].data, sections[kind].size)
            for kind in range(DK_SECTIONS) if sections[kind].size}
    finally:
        c.dknap_policy_free(policy)


def settle(market, space, rows, double salvage, double kept, states, weight, mass, price, used,
           Crew crew not None):
    cdef c.dk_settlement job
    cdef Py_ssize_t size = len(weight)
    job.market, job.space, job.salvage = start(market), start(space), salvage
    job.kept = kept
    job.rows = start(rows, 3 * c.dk_space_view(job.space).width)
    job.states, job.count, job.columns = start(states), len(states), size // len(states)
    job.weight, job.mass = start(weight, job.count * job.columns), start(mass, size)
    job.price, job.used = start(price, size), start(used, size)
    gains = np.empty(3 * job.count)
    job.gains = <double *>start(gains)
    with nogil:
        status = c.dk_settle(&job, &crew.crew)
    crew.finish(status)
    return gains.reshape(3, -1)


# The start of NumPy's documented bitgen_t, declared here so that building needs no NumPy.
ctypedef struct bitgen:
    void *state
    uint64_t (*next_uint64)(void *) noexcept nogil


cdef class Buyers:
    cdef c.dk_buyers job
    cdef object generators, streams, rows, tables

    def __cinit__(self, double[:, ::1] rows, list generators):
        require(rows.shape[0] == DK_BUYER_ROWS)
        require(len(generators) * DK_STREAM_RUNS >= rows.shape[1])
        self.generators, self.rows = generators, rows
        self.streams = np.empty(len(generators) * sizeof(c.dk_stream) // 8 + 1)
        cdef c.dk_stream *streams = <c.dk_stream *>start(self.streams)
        cdef bitgen *bits
        for i, generator in enumerate(generators):
            bits = <bitgen *>PyCapsule_GetPointer(generator.capsule, "BitGenerator")
            streams[i] = c.dk_stream(bits.state, bits.next_uint64)
        self.job.rows, self.job.count, self.job.streams = &rows[0, 0], rows.shape[1], streams

    def prepare(self, market, sampler, waiting, double rho, double end, double ceiling):
        self.tables = (market, sampler, waiting)
        self.job.market, self.job.sampler = start(market), start(sampler)
        self.job.waiting = start(waiting)
        self.job.rho, self.job.end, self.job.ceiling = rho, end, ceiling

    cdef c.dk_books books(self, double[:, ::1] rows, double opening) except *:
        require(self.tables is not None)
        require(rows.shape[0] == DK_BOOK_ROWS and <size_t>rows.shape[1] == self.job.count)
        return c.dk_books(&rows[0, 0], opening)

    def arrive(self, Crew crew not None):
        require(self.tables is not None)
        with nogil:
            status = c.dk_arrive(&self.job, &crew.crew)
        crew.finish(status)

    def sell_at(self, rows, double opening, double price, counts, Crew crew not None):
        cdef const double *coming = start(counts, self.job.count)
        cdef c.dk_books books = self.books(rows, opening)
        with nogil:
            status = c.dk_sell_at(&self.job, &books, price, coming, &crew.crew)
        crew.finish(status)

    def sell(self, rows, double opening, price, used, Crew crew not None):
        cdef c.dk_books books = self.books(rows, opening)
        cdef const double *prices = start(price, self.job.count)
        cdef const double *uses = start(used, self.job.count)
        with nogil:
            status = c.dk_sell(&self.job, &books, prices, uses, &crew.crew)
        crew.finish(status)


def chebyshev(const double[:, ::1] runs, const double[::1] weights, const double[::1] revenue):
    require(runs.shape[1] == 5 and revenue.shape[0] == weights.shape[0])
    result = np.empty(runs.shape[0])
    cdef double[::1] sure = result
    cdef Py_ssize_t i
    for i in range(runs.shape[0]):
        PyErr_CheckSignals()
        with nogil:
            sure[i] = c.dk_chebyshev_revenue(
                <const c.dk_demand_run *>&runs[i, 0], &weights[0], &revenue[0], weights.shape[0])
    return result
