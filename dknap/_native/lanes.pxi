# Many variants of one market, with a different one in each vector lane.

cdef extern from "recursion/abreast.h":
    cpdef enum:
        DK_BY_TABLE, DK_BY_LINES, DK_BY_RATIO, DK_LEAST_ORDER, DK_MOST_ORDER
        DK_RATIO_FLOOR, DK_RATIO_SPAN, DK_RATIO_HEADER


cdef const double *by_term(
    const double[:, ::1] table, const c.dk_variants *variants, size_t *stride
) except? NULL:
    require(<size_t>table.shape[1] >= variants.terms)
    require(table.shape[0] == 1 or <size_t>table.shape[0] == variants.count)
    stride[0] = 0 if table.shape[0] == 1 else table.shape[1]
    return &table[0, 0]


def solve_abreast(size_t isa, market, int form, size_t order, const size_t[::1] steps, ratios,
                  schedule, rho, salvage, mass, scale, const size_t[:, ::1] wanted, double cost,
                  Crew crew not None):
    """A row of `wanted` is a dk_wanted."""
    cdef c.dk_abreast job
    cdef c.dk_variants *variants = &job.variants
    job.isa = c.dk_isa_available(isa)
    variants.market, variants.form, variants.order = start(market), <c.dk_form>form, order
    variants.terms, variants.steps, variants.count = steps.shape[0], &steps[0], len(rho)
    require(job.isa != NULL and variants.terms <= market[DK_MARKET_CELLS] and wanted.shape[1] == 3)
    if form == DK_BY_RATIO:
        require(DK_LEAST_ORDER <= order <= DK_MOST_ORDER)
        require(<size_t>len(ratios) >= variants.terms * (DK_RATIO_HEADER + 2 * order + 1))
    require(schedule is None or len(schedule) >= np.asarray(wanted)[:, 2].max(initial=0))
    variants.ratios, job.schedule = start(ratios), start(schedule)
    variants.rho, variants.salvage = start(rho), start(salvage, variants.count)
    variants.mass = by_term(mass, variants, &variants.mass_stride)
    variants.scale = by_term(scale, variants, &variants.scale_stride)
    answers = np.full(wanted.shape[0], np.nan)
    job.wanted, job.count = <const c.dk_wanted *>&wanted[0, 0], wanted.shape[0]
    job.answers, job.cost = <double *>start(answers), cost
    with nogil:
        status = c.dk_solve_abreast(&job, &crew.crew)
    crew.finish(status)
    return answers
