"""The names that pickles go by, and the loading of those that version 0.1.0 wrote.

Those name the private modules of that version, and hold its private attributes. Each module is
stood in for here. A public class has a migration, which turns the old attributes into today's
public state, for users' subclasses too. The rest are plain records, read for that.
"""

import struct
import sys
import zlib
from collections.abc import Callable
from types import ModuleType
from typing import Any

from dknap._calls import audit, bounds, conditions, deterministic, evaluate, replay, simulate
from dknap._calls.options import Options
from dknap._calls.resolving import ResolvingPolicy
from dknap._calls.solution import Solution
from dknap._calls.solve import solve
from dknap._calls.solve_many import solve_many
from dknap._fitting.curve import StepRate
from dknap._fitting.result import BandedValue, CappedValue, LognormalValue
from dknap._laws.portable import dumps, rebuilt_exception
from dknap._model.demand import Demand
from dknap._model.problem import Problem
from dknap._model.scaled import ScaledValue
from dknap._native import core
from dknap._native.config import get_include, show_config
from dknap._native.layout import parts
from dknap._policies.fixed import FixedPrices
from dknap._policies.policy import Policy
from dknap._policies.segmented import SegmentPolicy
from dknap._policies.solved import TablePolicy, load_policy
from dknap._states.budget import TooLarge
from dknap._support.results import MIGRATIONS, added

#: What a pickle may hold besides the exports. `dknap` answers to these names for good.
UNEXPORTED: dict[str, Any] = {
    named.__name__: named
    for named in (
        audit.Deviation,
        conditions.Condition,
        TablePolicy,
        SegmentPolicy,
        StepRate,
        TooLarge,
        LognormalValue,
        BandedValue,
        ScaledValue,
        CappedValue,
        rebuilt_exception,
    )
}

State = dict[str, Any]

#: Old attributes of the classes that users may subclass, which are not to pass for a user's own.
_RETIRED = {"_fit", "_runs", "_demands", "_rate", "_listed", "_sales", "_opening"}


class _Record:
    """An object or a named tuple, of which only the attributes or the `fields` are wanted."""

    fields: tuple[Any, ...]

    def __new__(cls, *fields: Any) -> "_Record":
        record = super().__new__(cls)
        if fields:
            record.fields = fields
        return record


class _Portable:
    """A user's objects, as the bytes that `dumps` would give."""

    def __setstate__(self, data: bytes) -> None:
        self.data = data


def _migrated(kind: type, translate: Callable[[State], State] = dict) -> type:
    def migrate(subclass: type, state: State) -> State:
        kept = {name: value for name, value in state.items() if name not in _RETIRED}
        return translate(state) | added(subclass, kept)

    MIGRATIONS[kind] = migrate
    return kind


def _public(state: State) -> State:
    return {name: value for name, value in state.items() if not name.startswith("_")}


def _demand(state: State) -> State:
    return {"arguments": state["_inputs"].data, "fit": state["_fit"] and vars(state["_fit"])}


def _problem(state: State) -> State:
    saved = {name: state[name] for name in ("demand", "capacity", "salvage")}
    if "_rate" in state:
        return saved | {"horizon": state["horizon"], "rate": state["_rate"].data}
    return saved | {name: state[name] for name in ("periods", "arrival_probability")}


def _fixed_prices(state: State) -> State:
    price = state["_price"]
    if isinstance(price, _Record):
        return {"price": vars(price)["_function"].data}
    return {
        "price": dumps(
            dict(zip(state["_listed"], price, strict=True)) if "_listed" in state else price
        )
    }


def _ladder(rungs: Any) -> Any:
    return rungs if rungs.size else None


def _policy(state: State) -> State:
    """One that held only checkpoints is solved again."""
    head, source = state["_head"], vars(state["_source"])
    if "recursion" not in source or source["whole"]:
        rows = source["_rows"][0] if "whole" in source else source["_rows"]
        data = struct.pack("<8sIIQQ", b"DKNAPPOL", 1, 0, head.size, rows.size)
        data += head.astype("<f8").tobytes() + rows.astype("<f8").tobytes()
        return {"file": data + struct.pack("<I", zlib.crc32(data))}
    recursion = source["recursion"]
    market = recursion.stages[0].fields[2]
    law = market.table[int(parts(market.table, core.market_layout)["records"][core.DK_CELL_LAW]) :]
    welfare = not market.rungs.size and law[core.DK_LAW_GAIN] == law[core.DK_LAW_EXCESS]
    pricing = {core.DK_LINEAR: "linear", core.DK_TRUTHFUL: "truthful"}.get(
        recursion.rule, "nonlinear"
    )
    options = Options.read(
        "welfare" if welfare else "revenue",
        pricing,
        _ladder(market.rungs),
        recursion.rtol,
    )
    return {"solution": Solution(recursion.problem, options, 0.0, 0.0, True)}


def _solution(state: State) -> State:
    objective, pricing, rungs, rtol = state["_options"].fields
    options = Options.read(objective, pricing, _ladder(rungs), rtol)
    saved = _public(state) | {"options": options.arguments, objective: state["_value"]}
    if "_other" in state:
        saved["welfare" if objective == "revenue" else "revenue"] = state["_other"]
    return saved


def _deterministic(state: State) -> State:
    postings = [posting.fields for posting in state["_postings"]]
    *_, market, cheap = postings[0]
    lists = postings[-1][-1], cheap, state["switch"] or 0
    return _public(state) | {"lists": lists, "prices": _ladder(market.rungs)}


def _bounds(state: State) -> State:
    saved = _public(state) | {"prices": _ladder(state["_rungs"]), "rtol": state["_rtol"]}
    if "_static" in state:
        saved["upper"] = state["_static"].revenue
    return saved | ({"lower": state["_floor"][0]} if state.get("_floor") else {})


def _records(*names: str) -> State:
    return dict.fromkeys(names, _Record)


_MODULES: dict[str, State] = {
    "_audit": {
        "audit": audit.audit,
        "Audit": _migrated(audit.Audit),
        "Deviation": _migrated(audit.Deviation),
    },
    "_base": {"Portable": _Portable},
    "_bounds": {"bounds": bounds.bounds, "Bounds": _migrated(bounds.Bounds, _bounds)},
    "_clock": _records("Clock"),
    "_conditions": {
        "check_conditions": conditions.check_conditions,
        "Conditions": _migrated(conditions.Conditions),
        "Condition": _migrated(conditions.Condition),
    },
    "_config": {"get_include": get_include, "show_config": show_config},
    "_curve": _records("Curve"),
    "_demand": {"Demand": _migrated(Demand, _demand)},
    "_deterministic": {
        "solve_deterministic": deterministic.solve_deterministic,
        "DeterministicSolution": _migrated(deterministic.DeterministicSolution, _deterministic),
        "Posting": _Record,
    },
    "_evaluate": {"evaluate": evaluate.evaluate, "Evaluation": _migrated(evaluate.Evaluation)},
    "_fit": {"__path__": []},
    "_fit.result": {"Fit": _Record, "LognormalValue": LognormalValue, "BandedValue": BandedValue},
    "_functions": _records("ArrayFunction"),
    "_history": _records("History"),
    "_layout": {"TooLarge": TooLarge},
    "_many": {"solve_many": solve_many},
    "_market": _records("Market"),
    "_optimum": _records("Options", "Optimum"),
    "_policy": {"Policy": Policy, "FixedPrices": _migrated(FixedPrices, _fixed_prices)},
    "_problem": {"Problem": _migrated(Problem, _problem), "Run": _Record},
    "_recursion": _records("Stage"),
    "_replay": {"replay": replay.replay, "Replay": _migrated(replay.Replay)},
    "_resolving": {
        "ResolvingPolicy": _migrated(ResolvingPolicy, lambda state: {"problem": state["problem"]}),
        "_Sales": _Record,
    },
    "_simulate": {"simulate": simulate.simulate, "Simulation": _migrated(simulate.Simulation)},
    "_solution": {"Solution": _migrated(Solution, _solution)},
    "_solve": {"solve": solve},
    "_space": _records("Space", "Grid"),
    "_table_policy": {
        "load_policy": load_policy,
        "TablePolicy": _migrated(TablePolicy, _policy),
        "_AllRows": _Record,
    },
    "_weights": _records("Listed", "Density"),
}

for _name, _members in _MODULES.items():
    sys.modules[f"dknap.{_name}"] = _module = ModuleType(f"dknap.{_name}")
    vars(_module).update(_members)
