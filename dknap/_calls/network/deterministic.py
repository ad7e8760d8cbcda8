"""The deterministic problem of a network, and its fixed bid prices."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dknap._calls.options import Options
from dknap._engine.fluid import tail_error
from dknap._engine.network.fluid import Gains, solve_fluid
from dknap._engine.network.ties import find_switches
from dknap._model.network import Network
from dknap._policies.names import by_name
from dknap._policies.network import NetworkPolicy, NetworkTables
from dknap._states.axes import bids_alone
from dknap._support.checks import Array
from dknap._support.results import Result, converged

#: A table's bid prices are finite, so this stands for an infinite one.
_PROHIBITIVE = 1e150


class DeterministicNetwork(Result):
    """A network's solution when demand equals its mean, and the policy of its bid prices."""

    _fields = ("beta", "revenue", "error", "converged", "sold")
    network: Network
    #: The worth of a unit of each resource: infinite if there is demand and no capacity.
    beta: dict[Any, float]
    #: Which no policy can beat.
    revenue: float
    error: float
    converged: bool
    #: How much of each resource the solution sells.
    sold: dict[Any, float]
    _options: Options
    _switches: Array

    def _saved(self) -> dict[str, Any]:
        saved = {name: getattr(self, name) for name in ("network", *self._fields)}
        return saved | {"options": self._options.arguments, "switches": self._switches}

    def _restore(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved, _options=Options.read(**saved["options"]))
        vars(self)["_switches"] = vars(self).pop("switches")
        del vars(self)["options"]

    @cached_property
    def policy(self) -> NetworkPolicy:
        """It prices every request that fits against the sum of its resources' `beta`. A product
        that is then tied between two prices posts the dearer first, and switches once."""
        season = self._options.network_season(self.network, all_weights=True)
        bids = np.minimum([*self.beta.values()], _PROHIBITIVE)
        return NetworkPolicy(NetworkTables.of(season, bids_alone(bids, self._switches)))

    def price(self, product: Any, weight: ArrayLike, *, time_left: float | None = None) -> Any:
        """The per-unit price of a request, by default in the opening period."""
        when = self.network.periods if time_left is None else time_left
        room = np.where(np.isinf([*self.beta.values()]), 0.0, np.inf)
        return self.policy.price(product, weight, room, when)


def deterministic_network(network: Network, options: Options) -> DeterministicNetwork:
    season = options.network_season(network, all_weights=True)
    tail = max(tail_error(offer.market) if offer.periods else 0.0 for offer in season.offers)
    gains = Gains(season)
    fluid = solve_fluid(season, gains, options.rtol)
    revenue, error = fluid.value + season.kept, fluid.error + tail * fluid.value
    return DeterministicNetwork(
        network=network,
        options=options.arguments,
        beta=by_name(
            season.resources, np.where(gains.lacking, np.inf, fluid.beta + season.salvage)
        ),
        revenue=revenue,
        error=error,
        switches=find_switches(season, gains, fluid),
        converged=converged("the deterministic revenue", revenue, error, options.rtol),
        sold=by_name(season.resources, np.minimum(season.use_of(fluid.sold), season.capacity)),
    )
