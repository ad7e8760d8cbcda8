"""Pickles that version 0.1.0 wrote must load, and answer as they did.

tools/make_pickles.py wrote them and describes answers.json. They are never written again.
"""

import copy
import gzip
import json
import pickle
import pickletools
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import subclasses

import dknap

FOLDER = Path(__file__).parents[1] / "data" / "pickles-v1"
RECORD = json.loads((FOLDER / "answers.json").read_text())
ANSWERS = RECORD["pickles"]
NAMES = {"dknap": dknap, "np": np} | {key: np.array(x) for key, x in RECORD["states"].items()}

RESULTS = [
    name for name in ANSWERS if not re.match("demand|problem|policy|solutions|warning|error", name)
]
SOLVED_POLICIES = [name for name in ANSWERS if re.match("policy-(?!fixed|resolving)", name)]


@pytest.fixture(autouse=True)
def _find_pickled_laws(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)


def load(name):
    return pickle.loads(gzip.decompress((FOLDER / f"{name}.pickle.gz").read_bytes()))


def agrees(got, wanted, rtol):
    if not rtol or wanted is None:
        return json.loads(json.dumps(got, default=lambda array: array.tolist())) == wanted
    # The absolute part is for zeros, such as the bid price where capacity is ample.
    close = np.isclose(np.asarray(got, float), np.asarray(wanted, float), rtol, 1e-3 * rtol)
    return np.shape(got) == np.shape(wanted) and close.all()


def wrong_answers(name, loaded):
    return [
        f"{question} is {got!r}, not {wanted!r} within {rtol:g}"
        for question, wanted, rtol in ANSWERS[name]
        if not agrees(got := eval(question, NAMES | {"x": loaded}), wanted, rtol)
    ]


def test_every_pickle_has_answers():
    files = {path.name.removesuffix(".pickle.gz") for path in FOLDER.glob("*.pickle.gz")}
    assert files == {name for name, answers in ANSWERS.items() if answers}


@pytest.mark.parametrize("name", ANSWERS)
def test_a_pickle_answers_as_it_did_and_is_pickled_again_with_no_private_name(name):
    loaded = load(name)
    unread = pickle.dumps(loaded)
    assert wrong_answers(name, loaded) == []
    assert wrong_answers(name, pickle.loads(unread)) == []
    read = pickle.dumps(loaded)  # with its caches filled
    assert wrong_answers(name, pickle.loads(read)) == []
    assert b"dknap._" not in read
    words = {word for _, word, _ in pickletools.genops(read) if isinstance(word, str)}
    assert {word for word in words if re.match("_[a-z]", word)} <= {"_reconstruct", "_frombuffer"}


@pytest.mark.parametrize("name", ["demand-laws", "solution-seasons", "policy-checkpoints"])
def test_a_loaded_object_can_be_copied(name):
    assert wrong_answers(name, copy.deepcopy(load(name))) == []


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.filterwarnings("ignore::dknap.AccuracyWarning")  # one was solved to miss its rtol
def test_a_loaded_result_is_immutable_and_gives_strict_json(name):
    result = load(name)
    fields = result.to_dict()
    assert json.loads(json.dumps(fields, allow_nan=False)) == fields
    assert repr(result).startswith(type(result).__name__)
    with pytest.raises(AttributeError):
        setattr(result, next(iter(fields)), 0)


@pytest.mark.parametrize("name", SOLVED_POLICIES)
def test_a_loaded_policy_can_be_saved(name, tmp_path):
    load(name).save(tmp_path / "policy.dknap")
    assert wrong_answers(name, dknap.load_policy(tmp_path / "policy.dknap")) == []


@pytest.mark.parametrize("name", ["lattice", "seasons", "truthful", "grid", "poisson-function"])
def test_a_loaded_policy_earns_what_its_solution_says(name):
    solution, policy = load(f"solution-{name}"), load(f"policy-{name}")
    earned = dknap.evaluate(solution.problem, policy, rtol=1e-4).revenue
    assert earned == pytest.approx(solution.revenue, rel=2e-4)
    simulation = dknap.simulate(solution.problem, policy, 4000, rng=1)
    assert abs(simulation.revenue - solution.revenue) < 4 * simulation.stderr


@pytest.mark.parametrize("name", ["samples-lognormal", "samples-empirical", "quotes"])
def test_a_fitted_demand_keeps_its_rows(name):
    ax = pytest.importorskip("matplotlib.figure").Figure().add_subplot()
    dknap.plot.fitted_demand(load(f"demand-{name}"), ax=ax)
    points = [marks for marks in ax.collections if marks.get_label() in ("observed", "won", "lost")]
    assert sum(len(marks.get_offsets()) for marks in points) == 400


def test_calls_and_classes_are_found_by_their_old_and_their_public_names():
    assert pickle.loads(b"cdknap._solve\nsolve\n.") is dknap.solve
    demand = pickle.loads(b"cdknap._demand\nDemand\n.")(1, 2)
    assert type(demand) is dknap.Demand
    assert b"dknap._" not in pickle.dumps([partial(dknap.solve, rtol=0.1), dknap.Problem.poisson])


@pytest.mark.parametrize("journey", ["release", "pickle", "copy", "deepcopy"])
def test_a_subclass_keeps_its_class_and_its_own_attributes(journey):
    kinds = [subclasses.Flight, subclasses.Tariff, subclasses.Desk]
    sent = [kind("a") for kind in kinds]
    if journey == "release":  # version 0.1.0 pickled that same list
        data = (FOLDER.parent / "subclasses-v1.pickle.gz").read_bytes()
        got = pickle.loads(gzip.decompress(data))
    elif journey == "pickle":
        got = pickle.loads(pickle.dumps(sent))
    else:
        got = list(map(getattr(copy, journey), sent))
    assert [(type(x), x.name) for x in got] == [(kind, "a") for kind in kinds]
    assert [set(vars(x)) for x in got] == [set(vars(x)) for x in sent]
    flight, tariff, desk = got
    assert type(flight.demand) is subclasses.Shop
    assert dknap.solve(flight).revenue == pytest.approx(12.080078125)
    assert (tariff.price(2, 3, 2), desk.price(2, 3, 2)) == (3, 2)


def test_a_pickle_from_a_later_version_is_refused():
    version, saved = dknap.FixedPrices(1).__getstate__()
    with pytest.raises(ValueError, match="newer dknap"):
        object.__new__(dknap.FixedPrices).__setstate__((version + 1, saved))
