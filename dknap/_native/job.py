"""The threads of a long call, and its progress bar."""

import sys
import threading
from typing import Self

from dknap._native import core
from dknap._support.checks import worker_count


class Cancelled(Exception):
    """Another thread has asked this call to stop."""


class Job:
    """Pass `crew` to the kernels, which report how far they are within the current `stage`."""

    def __init__(
        self,
        workers: object = 1,
        progress: bool = False,
        label: str = "",
        cancel: threading.Event | None = None,
    ) -> None:
        self.workers = worker_count(workers)
        self.crew = core.Crew(self.workers, self.tick if progress or cancel else None)
        self.label, self._progress, self._cancel = label, progress, cancel
        #: Roughly the nanoseconds spent. They are counted, not timed, so that results repeat.
        self.spent = 0.0
        #: The most that better menus than those found might add to a value.
        self.doubt = 0.0
        self._start, self._end, self._shown = 0.0, 1.0, ""

    def stage(self, start: float, end: float) -> None:
        self._start, self._end = start, end
        self.tick(0.0)

    def tick(self, done: float) -> None:
        if self._cancel and self._cancel.is_set():
            raise Cancelled
        if self._progress:
            self._show(self._start + done * (self._end - self._start))

    def _show(self, done: float) -> None:
        line = f"{self.label} [{'#' * int(30 * done):.<30}] {int(100 * done):3d}%"
        if line != self._shown:
            print("\r" + line.ljust(len(self._shown)), end="", file=sys.stderr, flush=True)
            self._shown = line

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self.crew.tick = None
        if self._progress:
            if failure is None:
                self._show(1.0)
            print(file=sys.stderr)
