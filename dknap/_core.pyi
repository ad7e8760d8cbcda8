from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dknap._support.checks import Array

FORMAT_VERSION: int
NODES: Array
PRICE_ADDRESS: int
ON_POINT: float
TIE_BREAK: float

def __getattr__(name: str) -> int: ...  # the constants of _native/layouts.pxi
def market_layout(header: Array) -> dict[str, int]: ...
def space_layout(header: Array) -> dict[str, int]: ...
def chain_layout(header: Array) -> dict[str, int]: ...
def head_layout(header: Array) -> dict[str, int]: ...
def fits(weight: Array, capacity: Array, opening: float) -> NDArray[np.bool_]: ...

class Crew:
    tick: Callable[[float], None] | None
    def __init__(self, workers: int = 1, tick: Callable[[float], None] | None = None) -> None: ...

def fit(
    function: Callable[[Array], ArrayLike],
    edges: Array,
    rtol: float,
    atol: float,
    resolution: float,
    budget: int,
    split: int,
    jumps: bool,
) -> tuple[Array, float]: ...
def pack(pieces: Array) -> Array: ...
def read_curve(curve: Array, x: Array, invert: bool = False) -> Array: ...
def build_law(
    goal: int,
    floor: float,
    atoms: Array | None = None,
    chances: Array | None = None,
    survival: Array | None = None,
    rtol: float = 0,
    atol: float = 0,
    beyond: float = 0,
    bounded: bool = False,
    inset: float = 0,
) -> tuple[Array, float]: ...
def best_prices(market: Array, weight: Array, bid: Array) -> Array: ...
def respond(market: Array, weight: Array, price: Array) -> tuple[Array, Array]: ...
def market_rises(table: Array, weights: Array) -> bool: ...
def space_width(table: Array) -> int: ...
def space_values(table: Array, rows: Array, states: Array) -> Array: ...
def quadrature_over(table: Array, cuts: Array, points: int) -> tuple[Array, Array]: ...
def quadrature_at(table: Array, space_table: Array, states: Array) -> tuple[Array, Array]: ...
def instruction_sets() -> list[str]: ...

class Menus:
    entries: Array
    def __init__(self, space: Array, count: int) -> None: ...
    def knots(self) -> Array: ...

class Plan:
    def __init__(
        self,
        isa: int,
        market: Array,
        space: Array,
        rule: int,
        salvage: float,
        tolerance: float,
        states: Array | None,
        to_coef: Array | None,
        weight: Array,
        mass: Array,
        reward: Array | None,
        leak: Array | None,
        joined: bool,
        doubt: float,
        panels: int,
        chain: Array | None,
    ) -> None: ...
    @property
    def cost(self) -> float: ...
    def make_brief(self) -> None: ...
    def sweep(
        self, rows: Array, first: int, periods: int, rho: Array, menus: Menus | None, crew: Crew
    ) -> tuple[float, float]: ...
    def cross(
        self,
        row: Array,
        periods: int,
        rho: float,
        tolerance: float,
        times: Array | None,
        rows: Array | None,
        crew: Crew,
    ) -> tuple[int, int, float, float]: ...
    def find_menus(self, rows: Array, moments: int, menus: Menus, crew: Crew) -> None: ...

class Offers:
    dearest: float
    def __init__(self, market: Array, weights: Array) -> None: ...
    def best(
        self, masses: Array, costs: Array, highest: Array, most: float
    ) -> tuple[Array | None, float]: ...

def fill_trail(isa: int, times: Array, rows: Array, first: float, out: Array) -> None: ...
def sweep_many(
    plans: list[Plan], periods: Array, rho: Array, values: Array, crew: Crew
) -> None: ...
def numbers_of(objects: Sequence[object], names: tuple[str, ...]) -> Array: ...
def identities_of(objects: Sequence[object], name: str) -> NDArray[np.uintp]: ...
def fill_everyday(
    problem: object,
    demand: object,
    capacity: object,
    periods: object,
    chance: object,
    salvage: object,
) -> bool: ...
def objects_of(kind: type, columns: dict[str, list[Any]]) -> list[Any]: ...
def solve_abreast(
    isa: int,
    market: Array,
    form: int,
    order: int,
    steps: NDArray[np.uintp],
    ratios: Array | None,
    schedule: Array | None,
    rho: Array,
    salvage: Array,
    mass: Array,
    scale: Array,
    wanted: NDArray[np.uintp],
    cost: float,
    crew: Crew,
) -> Array: ...

class PolicyView:
    def __init__(self, sections: dict[int, Array], first_row: int) -> None: ...
    @property
    def address(self) -> int: ...
    def price(self, weight: float, capacity: float, time_left: float) -> float: ...
    def ask(
        self, question: int, weight: Array, capacity: Array, time_left: Array, crew: Crew
    ) -> Array: ...

def read_policy(data: bytes) -> dict[int, Array]: ...
def settle(
    market: Array,
    space: Array,
    rows: Array,
    salvage: float,
    kept: float,
    states: Array,
    weight: Array,
    mass: Array,
    price: Array,
    used: Array,
    crew: Crew,
) -> Array: ...

class Buyers:
    def __init__(self, rows: Array, generators: list[np.random.BitGenerator]) -> None: ...
    def prepare(
        self,
        market: Array,
        sampler: Array,
        waiting: Array | None,
        rho: float,
        end: float,
        ceiling: float,
    ) -> None: ...
    def arrive(self, crew: Crew) -> None: ...
    def sell_at(
        self, rows: Array, opening: float, price: float, counts: Array, crew: Crew
    ) -> None: ...
    def sell(self, rows: Array, opening: float, price: Array, used: Array, crew: Crew) -> None: ...

def chebyshev(runs: Array, weights: Array, revenue: Array) -> Array: ...

NETWORK_PRICE_ADDRESS: int

def network_layout(header: Array) -> dict[str, int]: ...
def axes_layout(header: Array) -> dict[str, int]: ...

class Sheets:
    def __init__(
        self,
        isa: int,
        network: Array,
        axes: Array,
        slots: Array,
        ranges: Array,
        requests: Array,
        tolerance: float,
    ) -> None: ...
    def sweep(
        self,
        chances: Array,
        table: Array | None,
        shares: Array | None,
        periods: int,
        first: Array,
        lo: int,
        hi: int,
        rows: Array,
        crew: Crew,
    ) -> None: ...
    def relax(
        self,
        time_left: Array,
        chances: Array,
        table: Array,
        cost: float,
        slot_of: Array,
        price: Array,
        load: Array,
        steps: int,
        rtol: float,
        crew: Crew,
    ) -> None: ...
    def likely_states(
        self,
        time_left: Array,
        chances: Array,
        table: Array,
        shares: Array | None,
        cost: float,
        sharp: Array,
        count: int,
        crew: Crew,
    ) -> NDArray[np.int32]: ...

class NetworkView:
    def __init__(self, sections: dict[int, Array], first_row: int) -> None: ...
    @property
    def address(self) -> int: ...
    def price(self, product: int, weight: float, capacity: Array, time_left: float) -> float: ...
    def ask(
        self,
        bids: bool,
        product: Array,
        weight: Array,
        capacity: Array,
        time_left: Array,
        crew: Crew,
    ) -> Array: ...

def network_gains(
    table: Array, market: Array, weight: Array, bid: Array
) -> tuple[Array, Array]: ...
def network_fits(
    table: Array, product: Array, weight: Array, capacity: Array
) -> NDArray[np.bool_]: ...

class Arrivals:
    def __init__(self, table: Array, draws: Array) -> None: ...
    def arrive(
        self, time_left: float, running: Array, samplers: Array, sampler_of: Array, crew: Crew
    ) -> None: ...
    def sell(
        self, price: Array, capacity: Array, paid: Array, worth: Array, crew: Crew
    ) -> None: ...
