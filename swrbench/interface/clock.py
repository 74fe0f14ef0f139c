"""Wall time by phase."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

PHASES = (
    "setup",
    "sweeps",
    "interface",
    "preconditioner_build",
    "preconditioner_apply",
    "transfers",
    "waiting",
)


class Clock:
    """Every second goes to exactly one phase: the innermost that is open, or else "interface"."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._seconds = dict.fromkeys(PHASES, 0.0)
        self._current, self._since = "interface", perf_counter()

    def _switch(self, phase: str) -> str:
        now, previous = perf_counter(), self._current
        self._seconds[previous] += now - self._since
        self._current, self._since = phase, now
        return previous

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        previous = self._switch(name)
        try:
            yield
        finally:
            self._switch(previous)

    def move(self, seconds: float, phase: str) -> None:
        """Credit to `phase` time that passed within the current one."""
        self._seconds[self._current] -= seconds
        self._seconds[phase] += seconds

    def read(self) -> dict[str, float]:
        self._switch(self._current)
        return {"total": sum(self._seconds.values()), **self._seconds}
