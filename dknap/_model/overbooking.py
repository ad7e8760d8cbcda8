"""Terms on which a seller books more than the capacity."""

import math
from typing import Any

from dknap._laws.portable import dumps, loads
from dknap._laws.specs import as_law, check_weight_law, describe, own_copy
from dknap._laws.turnout import Turnout
from dknap._support.checks import amount
from dknap._support.results import Immutable

_NAMES = "penalty", "limit", "show_probability", "show_share", "available", "refund"


class Overbooking(Immutable):
    """Bookings may exceed the capacity, since not all that is booked turns up.

    Of b units booked a load L turns up, and meets a capacity A. At the deadline the seller gets
    the salvage of (A - L)+, and pays `penalty` for each unit of (L - A)+.

    Parameters
    ----------
    limit
        How far bookings may exceed the capacity. With None they have no limit.
    show_probability
        The chance that each whole unit turns up, independently of the others.
    show_share
        Instead of that, L / b: a number, a dict of probabilities or a SciPy distribution.
    available
        A, in the same forms. By default it is the capacity.
    refund
        The part of the price that is returned for weight that does not turn up.
    """

    penalty: float
    limit: float | None
    show_probability: float | None
    show_share: Any
    available: Any
    refund: float
    _turnout: Turnout

    def __init__(
        self,
        *,
        penalty: float,
        limit: float | None = None,
        show_probability: float | None = None,
        show_share: Any = None,
        available: Any = None,
        refund: float = 0.0,
    ) -> None:
        if show_probability is not None:
            if show_share is not None:
                raise TypeError("Overbooking takes show_probability or show_share, but got both")
            show_probability = amount("show_probability", show_probability, 1.0)
        limit = None if limit is None or limit == math.inf else amount("limit", limit)
        penalty, refund = amount("penalty", penalty), amount("refund", refund, 1.0)
        specs, laws = {"show_share": own_copy(show_share), "available": own_copy(available)}, []
        for name, spec in specs.items():
            laws.append(law := None if spec is None else as_law(spec, name))
            if law:
                check_weight_law(law, name)
        most = math.inf if limit is None else limit
        vars(self).update(
            specs,
            penalty=penalty,
            limit=limit,
            show_probability=show_probability,
            refund=refund,
            _turnout=Turnout(penalty, most, show_probability, laws[0], laws[1], refund),
        )

    def _saved(self) -> dict[str, Any]:
        return {"arguments": dumps({name: getattr(self, name) for name in _NAMES})}

    def _restore(self, saved: dict[str, Any]) -> None:
        Overbooking.__init__(self, **loads(saved["arguments"]))

    def __repr__(self) -> str:
        given = {name: getattr(self, name) for name in _NAMES} | {"refund": self.refund or None}
        shown = (f"{name}={describe(spec)}" for name, spec in given.items() if spec is not None)
        return f"Overbooking({', '.join(shown)})"


def turnout_of(overbooking: Overbooking | None) -> Turnout:
    return overbooking._turnout if overbooking else Turnout()
