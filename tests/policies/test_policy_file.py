"""Saving and loading policies."""

import os
import pickle
import stat
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from children import python
from scipy import stats

import dknap

FIXTURES = Path(__file__).parents[1] / "data" / "v1"
FILES = sorted(FIXTURES.parent.glob("v*/*.dknap"))
SOUND = (FIXTURES / "lattice.dknap").read_bytes()

LISTED = dknap.Demand({1: 0.5, 2.5: 0.3, 4: 0.2}, lambda w: stats.expon(scale=w**-1.5))
DENSITY = dknap.Demand(stats.uniform(0.5, 3), lambda w: stats.lognorm(0.5, scale=w**-0.5))
POLICIES = {
    "lattice": lambda: dknap.solve(dknap.Problem(LISTED, 10, 20, salvage=0.1)),
    "grid": lambda: dknap.solve(dknap.Problem(DENSITY, 10, 20), rtol=1e-4),
    "many periods": lambda: dknap.solve(dknap.Problem(DENSITY, 10, 3000), rtol=1e-3),
    "truthful": lambda: dknap.solve(dknap.Problem(LISTED, 10, 20), pricing="truthful"),
    "linear": lambda: dknap.solve(dknap.Problem(LISTED, 10, 20), pricing="linear"),
    "ladder": lambda: dknap.solve(dknap.Problem(LISTED, 10, 20), prices=[0.2, 0.5, 1, 2]),
    "poisson": lambda: dknap.solve(dknap.Problem.poisson(LISTED, 10, 20, lambda t: 1 + t / 20)),
    "fixed": lambda: dknap.solve_deterministic(dknap.Problem(DENSITY, 10, 20)),
}

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.fixture
def policy():
    return dknap.load_policy(FIXTURES / "ladder.dknap")


def sealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


@pytest.mark.parametrize("kind", POLICIES)
def test_a_loaded_policy_gives_the_same_prices(kind, tmp_path):
    policy = POLICIES[kind]().policy
    policy.save(tmp_path / "policy")
    loaded = dknap.load_policy(str(tmp_path / "policy"))
    rng = np.random.default_rng(0)
    states = rng.uniform(0, 5, 300), rng.uniform(0, 10, 300), rng.integers(1, 21, 300)
    prices = policy.price(*states)
    assert np.isfinite(prices).sum() > 100
    np.testing.assert_array_equal(loaded.price(*states), prices)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(loaded)).price(*states), prices)


each_file = pytest.mark.parametrize("path", FILES, ids=lambda p: f"{p.parent.name}/{p.stem}")


def quote(policy, weight, capacity, time_left):
    """Of a network, for its last product and as much of each resource."""
    left = dict.fromkeys(getattr(policy, "resources", ()), capacity) or capacity
    return policy.price(*getattr(policy, "products", ())[-1:], weight, left, time_left)


@each_file
def test_files_of_every_version_keep_their_prices(path):
    lines = [line.split() for line in (path.parent / "prices.txt").read_text().splitlines()]
    *state, prices, tolerance = np.array([x[1:] for x in lines if x[0] == path.stem], dtype=float).T
    quoted = quote(dknap.load_policy(path), *state)
    np.testing.assert_allclose(quoted, prices, rtol=tolerance[0], atol=1e-12)


@each_file
def test_saving_a_loaded_policy_keeps_it_whole(path, tmp_path):
    loaded = dknap.load_policy(path)
    loaded.save(tmp_path / "first")
    again = dknap.load_policy(tmp_path / "first")
    again.save(tmp_path / "second")
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()
    states = np.linspace(0, 4, 41)[:, None, None], np.linspace(0, 4, 17)[:, None], [1, 2, 3]
    np.testing.assert_array_equal(quote(again, *states), quote(loaded, *states))


def test_loading_needs_neither_scipy_nor_the_users_functions(tmp_path):
    policy = POLICIES["lattice"]().policy
    policy.save(tmp_path / "policy")
    code = (
        "import sys; sys.modules['scipy'] = None\n"
        "import dknap; print(dknap.load_policy('policy').price(1, 10, 20))"
    )
    assert float(python("-c", code, cwd=tmp_path)) == policy.price(1, 10, 20)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        pytest.param(b"", "truncated", id="empty"),
        pytest.param(SOUND[:20], "truncated", id="cut in the prefix"),
        pytest.param(SOUND[:-1], "truncated", id="cut at the end"),
        pytest.param(SOUND + b"\0", "corrupt", id="too long"),
        pytest.param(SOUND[:500] + bytes([SOUND[500] ^ 1]) + SOUND[501:], "corrupt", id="one bit"),
        pytest.param(sealed(SOUND[:32] + bytes(56) + SOUND[88:-4]), "corrupt", id="structure"),
        pytest.param(sealed(SOUND[:8] + b"\3" + SOUND[9:-4]), "newer format", id="newer"),
        pytest.param(pickle.dumps([1, 2]), "not a dknap policy", id="a pickle"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(contents, message, tmp_path):
    (tmp_path / "bad.dknap").write_bytes(contents)
    with pytest.raises(ValueError, match=rf"bad\.dknap.*{message}"):
        dknap.load_policy(tmp_path / "bad.dknap")


def test_errors_of_the_file_system_name_the_path_given(policy, tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        dknap.load_policy(tmp_path / "absent")
    with pytest.raises(FileNotFoundError, match="wanted"):
        policy.save(tmp_path / "absent" / "wanted")
    (tmp_path / "folder").mkdir()
    with pytest.raises(OSError, match="folder"):
        policy.save(tmp_path / "folder")
    assert os.listdir(tmp_path) == ["folder"]


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file_and_nothing_else(failure, policy, tmp_path, monkeypatch):
    def fail(descriptor):
        raise failure

    (tmp_path / "policy").write_bytes(SOUND)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        policy.save(tmp_path / "policy")
    assert os.listdir(tmp_path) == ["policy"]
    assert (tmp_path / "policy").read_bytes() == SOUND


@posix_only
def test_saving_replaces_a_file_without_touching_its_readers_links_or_mode(policy, tmp_path):
    path, link = tmp_path / "política", tmp_path / "link"
    path.write_bytes(SOUND)
    path.chmod(0o600)
    link.symlink_to(path)
    with path.open("rb") as reader:
        policy.save(link)
        assert reader.read() == SOUND
    assert link.is_symlink()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    policy.save(tmp_path / "direct")
    assert path.read_bytes() == (tmp_path / "direct").read_bytes()


@posix_only
def test_saving_does_not_replace_a_pipe(policy, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ValueError, match="device or a pipe"):
        policy.save(tmp_path / "pipe")
    assert (tmp_path / "pipe").is_fifo()
