"""Checking what the calls on a network share."""

from dknap._compile import compile_network
from dknap._laws.arrivals import Timeline
from dknap._model.network import Network
from dknap._native import core
from dknap._states.budget import check_periods
from dknap._tables.network import NetworkSeason


def check_length(network: Network) -> None:
    check_periods(Timeline(network.periods, 1.0, None))


def responding(network: Network, strategic: bool) -> NetworkSeason:
    """The season of buyers who respond to given prices."""
    if strategic:
        raise ValueError("a network's buyers cannot be strategic: the seller sees each request")
    check_length(network)
    return compile_network(network, core.DK_RESPONSE)
