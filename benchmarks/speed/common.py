"""What the parts share: rows that are timed in turns, and tables."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from statistics import median
from subprocess import CalledProcessError
from typing import Any

from benchmarks.tracking.common import Workload
from benchmarks.tracking.processes import Request, Timing
from swrbench import host
from swrbench.algorithms.settings import Settings
from swrbench.launch.mpiexec import missing_mpi
from swrbench.solver.cost import estimate


@dataclass(frozen=True)
class Row:
    """`keywords` are a variant of `Request`."""

    workload: Workload
    keywords: dict[str, Any]
    ranks: int = 1
    once: bool = False

    def __str__(self) -> str:
        workload = self.workload
        words = [
            *map(str, workload.fields.values()),
            *(f"{key} = {value}" for key, value in self.keywords.items()),
        ]
        if "fluxes" in self.keywords:
            words[-1] = f"a sweep of {workload.subdomains} subdomains"
        size = f"{workload.problem.cells:,} cells, {workload.steps} steps, {self.ranks} rank(s)"
        return ", ".join([f"`{workload.case}`", size, *words])

    @property
    def cores(self) -> int:
        return self.ranks * self.keywords.get("threads", 1)

    @property
    def possible(self) -> bool:
        return self.cores <= host.cores_at_hand() and not (self.ranks > 1 and missing_mpi())


@dataclass
class Bench:
    """`earlier` is the folder of a commit to compare with, if any.

    Attributes:
        changes: For each figure, our time over that commit's, timed in turns.
        misestimates: Each solve's estimate over its time.
    """

    rounds: int
    quick: bool
    earlier: str | None
    changes: dict[str, float] = field(default_factory=dict)
    misestimates: dict[str, float] = field(default_factory=dict)

    def workload(
        self, case: str, cells: int, subdomains: int = 1, steps: int = 500, **fields: Any
    ) -> Workload:
        """Vouched for by `reference` on `cpu`, so a table that times that solver must hold another."""
        if self.quick:
            cells, steps, subdomains = min(cells, 8400), min(steps, 30), min(subdomains, 8)
        workload = Workload(case, 42 / cells, steps, subdomains, fields, "cpu")
        workload.store_reference()
        return workload

    def request(
        self, workload: Workload, variants: list[dict[str, Any]], ranks: int, **more: Any
    ) -> list[Timing]:
        """On the first physical cores."""
        cores = sorted(host.physical_cores(host.allowed_cpus()))
        each = max(
            len(cores) if one.get("backend") == "opencl" else one.get("threads", 1) for one in variants
        )
        cpus = [cores[rank * each :][:each] for rank in range(ranks)]
        timings = Request(workload, variants, ranks, cpus=cpus, **more).run()
        for timing in timings:
            if timing.settings and not more.get("package"):
                settings, problem = Settings(**timing.settings), workload.problem
                name = f"{workload.case}, {problem.cells:,} cells, {describe(timing)} on {ranks} rank(s)"
                self.misestimates[name] = estimate(problem, settings, ranks).seconds / median(timing.seconds)
        return timings

    def in_turns(self, rows: Sequence[Row], probe: Callable[[], None] = lambda: None) -> list[Timing]:
        """Each row in new processes, round after round, so that a slow spell of the machine hits all alike.

        A row gives one time for each round: the median of as many solves as fill half a second.
        `probe` is called before each.
        """
        found, ratios = [Timing() for _ in rows], [[] for _ in rows]
        for _ in range(self.rounds):
            for k, row in enumerate(rows):
                if row.once and found[k].seconds:
                    continue
                probe()
                timing = self._time(row, None)
                found[k] = replace(timing, seconds=[*found[k].seconds, median(timing.seconds)])
                if self.earlier and not row.once:
                    ratios[k].append(median(timing.seconds) / self._earlier_seconds(row))
        self.changes |= {str(row): median(own) for row, own in zip(rows, ratios, strict=True) if own}
        return found

    def _earlier_seconds(self, row: Row) -> float:
        """NaN if that commit fails, or gives a wrong answer, whose time would not count."""
        try:
            return median(self._time(row, self.earlier).seconds)
        except CalledProcessError:
            return math.nan

    def _time(self, row: Row, package: str | None) -> Timing:
        least = 0 if self.quick else 0.5
        return self.request(row.workload, [row.keywords], row.ranks, package=package, least_seconds=least)[0]


def describe(timing: Timing) -> str:
    settings = timing.settings
    parts = [f"`{settings['algorithm']}`"]
    if settings["interface"]:
        parts.append(f"N = {settings['subdomains']}")
    if settings["interface"] and settings["window"]:
        parts.append(f"W = {settings['window']}")
    plain = {"backend": "cpu", "interface": "direct" if settings["algorithm"] == "new" else "fixed-point"}
    parts += [f"`{settings[key]}`" for key in plain if settings[key] not in (plain[key], None)]
    return ", ".join(parts)


def with_range(seconds: Sequence[float]) -> str:
    spread = f" ({min(seconds):.3g} to {max(seconds):.3g})" if len(seconds) > 1 else ""
    return f"{median(seconds):.3g}{spread}"


def speedup(slow: Timing, fast: Timing) -> str:
    return f"{median(slow.seconds) / median(fast.seconds):.3g}×"


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Each row appears as soon as it is measured."""
    print(f"\n{title}\n\n| {' | '.join(headings)} |\n|---|{'--:|' * (len(headings) - 1)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
