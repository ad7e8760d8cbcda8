"""Race dknap against each case's peers."""

from collections.abc import Iterator
from functools import partial

import machine
from assembly import packed_bits
from cases import CASES, Peer
from measure import Row, Timing, checked, race


def ratios(names: list[str]) -> Iterator[Row]:
    """Times as fast as the peer, on one thread, for each instruction set. `ms` is with the
    first of them, errors are relative, and `peer bits` is the width of the peer's vectors."""
    sets = machine.instruction_sets()
    for name in names:
        case = CASES[name]
        timings = race(
            *(partial(machine.run_with, each, case.ours) for each in sets),
            *(peer.call for peer in case.peers),
        )
        ours, theirs = timings[: len(sets)], timings[len(sets) :]
        error = max(checked(name, t.answer, case.reference, case.tolerance) for t in ours)
        for peer, timing in zip(case.peers, theirs, strict=True):
            yield {
                "case": f"{name} {case.title}",
                "peer": peer.name,
                **{each: timing.seconds / t.seconds for each, t in zip(sets, ours, strict=True)},
                "ms": 1e3 * ours[0].seconds,
                "error": error,
                **checked_peer(peer, timing, peer.reference or case.reference),
            }


def checked_peer(peer: Peer, timing: Timing[float], reference: float) -> Row:
    """A peer's figures. A wrong answer or a scalar loop ends the run."""
    return {
        "peer ms": 1e3 * timing.seconds,
        "peer error": checked(f"the peer {peer.name!r}", timing.answer, reference, peer.tolerance),
        "peer bits": packed_bits(peer.loop, peer.operation) if peer.loop else None,
    }
