# The exact search of src_c/menus/front.h, one state at a time.

cdef class Offers:
    """It keeps scratch memory, so one thread searches it at a time."""

    cdef c.dk_offers offers
    cdef c.dk_front_room room
    cdef size_t count
    cdef readonly double dearest

    def __cinit__(self, market, const double[::1] weights):
        cdef c.dk_market view = c.dk_market_view(start(market))
        for j in range(weights.shape[0]):
            check(c.dk_offers_add(&self.offers, &view, weights[j]))
        self.count, self.dearest = weights.shape[0], self.offers.dearest

    def __dealloc__(self):
        c.dk_offers_free(&self.offers)
        c.dk_front_room_free(&self.room)

    def best(self, masses, costs, highest, double most):
        """The best menu's totals, prices and chances, or None if that takes over `most` gains; and
        how many it took."""
        cdef size_t count = len(costs), j
        cdef c.dk_front_task task = c.dk_front_task(
            0, count, start(masses, count), start(costs), start(highest, count), most)
        require(0 < count <= self.count)
        found = np.empty((3, count))
        cdef double[:, ::1] menu = found
        self.room.work = 0
        with nogil:
            status = c.dk_best_totals(&self.offers, task, &self.room, &menu[0, 0])
        if self.room.work > most:
            return None, most
        check(status)
        for j in range(count):
            menu[1, j] = c.dk_offers_price(&self.offers, j, menu[0, j], &menu[2, j])
        return found, self.room.work
