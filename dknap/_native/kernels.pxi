# The long loops: sweeps, quotes, evaluation, simulation and Chebyshev's bound.

def instruction_sets():
    names = []
    while c.dk_isa_available(len(names)) != NULL:
        names.append(c.dk_isa_available(len(names)).name.decode())
    return names


cdef class Plan:
    """One period of the recursion. It keeps scratch memory, so one thread sweeps it at a time."""

    cdef c.dk_plan *plan
    cdef object arrays

    def __cinit__(self, size_t isa, market, space, int rule, double salvage, double tolerance,
                  states, to_coef, weight, mass, reward=None, leak=None, bint joined=False):
        cdef c.dk_plan_spec spec
        cdef c.dk_space view = c.dk_space_view(start(space))
        cdef Py_ssize_t size = len(weight), lists = view.width if view.elements else 1
        self.arrays = (market, space, states, to_coef, weight, mass, reward, leak)
        spec.isa = c.dk_isa_available(isa)
        require(spec.isa != NULL and size % lists == 0)
        require((rule == DK_FIXED) == (reward is not None))
        spec.market, spec.space, spec.rule = start(market), start(space), <c.dk_rule>rule
        spec.salvage, spec.tolerance, spec.columns = salvage, tolerance, size // lists
        spec.states = start(states, view.width) if view.elements else NULL
        spec.to_coef = start(to_coef, 8 * view.width) if view.elements else NULL
        spec.weight, spec.mass, spec.reward = start(weight), start(mass, size), start(reward, size)
        spec.leak, spec.joined = start(leak, view.width), joined
        with nogil:
            status = c.dk_plan_new(&spec, &self.plan)
        check(status)

    def __dealloc__(self):
        c.dk_plan_free(self.plan)

    @property
    def cost(self):
        return self.plan.cost * self.plan.items

    def sweep(self, double[:, ::1] rows, size_t first, size_t periods, const double[:] rho,
              Crew crew not None):
        """Returns the gains computed for whole menus, and whether a search was cut short."""
        cdef c.dk_column arrival = column(rho, periods)
        cdef int inexact
        cdef double before = c.dk_plan_work(self.plan, &inexact)
        require(rows.shape[0] > 1 and <size_t>rows.shape[1] == self.plan.space.width)
        with nogil:
            status = c.dk_sweep(
                self.plan, &rows[0, 0], rows.shape[0], first, periods, arrival.data,
                arrival.stride, &crew.crew)
        crew.finish(status)
        return c.dk_plan_work(self.plan, &inexact) - before, bool(inexact)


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


cdef class PolicyView:
    """A policy's head, and the rows of a stretch of time."""

    cdef c.dk_policy policy
    cdef object head
    cdef object rows

    def __cinit__(self, head, rows, size_t first_row):
        self.head, self.rows = head, rows
        check(c.dk_policy_view(
            &self.policy, start(head), len(head), start(rows.reshape(-1, order="C")), rows.size,
            first_row))
        require(rows.flags.c_contiguous)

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


def check_policy_file(const unsigned char[::1] data):
    cdef dknap_policy *policy
    with nogil:
        status = c.dknap_policy_from_bytes(&data[0], data.shape[0], &policy)
        c.dknap_policy_free(policy)
    check(status)


def settle(market, space, rows, double salvage, states, weight, mass, price, used,
           Crew crew not None):
    cdef c.dk_settlement job
    cdef Py_ssize_t size = len(weight)
    job.market, job.space, job.salvage = start(market), start(space), salvage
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


cdef class Simulation:
    cdef c.dk_simulation job
    cdef object generators, streams, runs, tables

    def __cinit__(self, double[:, ::1] runs, list generators, double opening):
        require(runs.shape[0] == DK_RUN_ROWS)
        require(len(generators) * DK_STREAM_RUNS >= runs.shape[1])
        self.generators, self.runs = generators, runs
        self.streams = np.empty(len(generators) * sizeof(c.dk_stream) // 8 + 1)
        cdef c.dk_stream *streams = <c.dk_stream *>start(self.streams)
        cdef bitgen *bits
        for i, generator in enumerate(generators):
            bits = <bitgen *>PyCapsule_GetPointer(generator.capsule, "BitGenerator")
            streams[i] = c.dk_stream(bits.state, bits.next_uint64)
        self.job.runs, self.job.count = &runs[0, 0], runs.shape[1]
        self.job.streams, self.job.opening = streams, opening

    def prepare(self, market, sampler, waiting, double rho, double end, double ceiling):
        self.tables = (market, sampler, waiting)
        self.job.market, self.job.sampler = start(market), start(sampler)
        self.job.waiting = start(waiting)
        self.job.rho, self.job.end, self.job.ceiling = rho, end, ceiling

    def arrive(self, Crew crew not None):
        require(self.tables is not None)
        with nogil:
            status = c.dk_arrive(&self.job, &crew.crew)
        crew.finish(status)

    def sell_at(self, double price, size_t arrivals, Crew crew not None):
        require(self.tables is not None)
        with nogil:
            status = c.dk_sell_at(&self.job, price, arrivals, &crew.crew)
        crew.finish(status)

    def sell(self, price, used, Crew crew not None):
        cdef const double *prices = start(price, self.job.count)
        cdef const double *uses = start(used, self.job.count)
        require(self.tables is not None)
        with nogil:
            status = c.dk_sell(&self.job, prices, uses, &crew.crew)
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
