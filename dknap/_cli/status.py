"""One line on a terminal that says what is being done, and is wiped at the end."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr


class Status(io.TextIOBase):
    """As a stream, it takes the library's progress bars into that line."""

    def __init__(self) -> None:
        self._terminal = sys.stderr if sys.stderr and sys.stderr.isatty() else None
        self._stage = self._shown = ""

    @property
    def visible(self) -> bool:
        return self._terminal is not None

    def stage(self, name: str) -> None:
        self._stage = name
        self._show(f"{name} ..." if name else "")

    def tick(self, done: float) -> None:
        self._show(f"{self._stage} {min(done, 1):4.0%}")

    def write(self, text: str) -> int:
        if bar := text.partition("[")[2].rstrip():
            self._show(f"{self._stage} [{bar}")
        return len(text)

    def _show(self, line: str) -> None:
        if self._terminal and line != self._shown:
            self._terminal.write(f"\r{line.ljust(len(self._shown))}" + "\r" * (not line))
            self._terminal.flush()
            self._shown = line


@contextmanager
def status_line() -> Iterator[Status]:
    status = Status()
    try:
        with redirect_stderr(status if status.visible else sys.stderr):
            yield status
    finally:
        status.stage("")
