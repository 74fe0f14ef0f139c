"""Runs that differ only in their share of the machine, with their speed-ups and efficiencies."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

from swrbench.analysis.bottlenecks import cache_gain
from swrbench.analysis.machines import Collection
from swrbench.analysis.noise import speedup
from swrbench.analysis.runs import Run, best_run, fastest, latest
from swrbench.grouping import group
from swrbench.records.statistics import Ratio

EFFICIENT = 0.7
ABOVE_IDEAL = 1.1  # an efficiency that takes an explanation
KINDS = {
    "strong": "Strong scaling",
    "per-rank": "Strong scaling with one subdomain per rank",
    "threads": "Strong scaling over threads",
    "tiles": "Weak scaling by tiles",
    "weak": "Weak scaling by a finer mesh",
}


@dataclass(frozen=True)
class Point:
    """One run of a series.

    Attributes:
        count: Its ranks, or its threads in a series over threads.
        speedup: Over the series's first run; in a weak series, times the growth of the work.
        efficiency: That speed-up over the growth of `count`.
        serial: The same machine's fastest one-core run of the same work, by any algorithm.
        above_ideal: Whether the efficiency is higher than the caches can explain.
    """

    run: Run
    count: int
    speedup: Ratio
    efficiency: Ratio
    serial: Run | None
    above_ideal: bool

    @property
    def gain(self) -> Ratio | None:
        """The speed-up over `serial`."""
        return speedup([(self.serial, self.run)]) if self.serial else None


@dataclass(frozen=True)
class Series:
    """Two or more points by rising count. `kind` is a key of KINDS."""

    kind: str
    points: list[Point]

    @property
    def base(self) -> Run:
        return self.points[0].run

    @property
    def weak(self) -> bool:
        return self.kind in ("weak", "tiles")

    @property
    def unit(self) -> str:
        return "thread" if self.kind == "threads" else "rank"

    @property
    def label(self) -> str:
        run = self.base
        label, runs = run.title, [point.run for point in self.points]
        if len({one.subdomains for one in runs}) > 1:
            size = "N = ranks" if self.kind == "per-rank" else f"N = {run.subdomains / run.ranks:g} a rank"
            even = len({one.subdomains / one.ranks for one in runs}) == 1
            label = label.replace(f"N = {run.subdomains}", size if even else "N as chosen")
        if len({one.window for one in runs}) > 1:
            label = label.replace(f"window {run.window}", "windowed")
        return label + (f", {run.threads} threads a rank" if run.threads > 1 and self.unit == "rank" else "")

    def flags(self, point: Point) -> list[str]:
        """On that point's speed-up, which rests on the first run too."""
        own = ["above the ideal"] if point.above_ideal else []
        return list(dict.fromkeys([*own, *self.base.flags, *point.run.flags]))

    @property
    def most_ranks(self) -> float:
        """How far it could go on."""
        last = self.points[-1].run
        if self.weak:
            return math.inf
        return last.subdomains if self.kind == "strong" and last.method.relaxes else last.work.cells

    @property
    def last_efficient(self) -> Point:
        return [point for point in self.points if point.efficiency.value >= EFFICIENT][-1]


def find_series(collection: Collection) -> list[Series]:
    """Every series that a study asked for, from valid runs that were not oversubscribed."""
    return [series for kind in KINDS for series in _of_kind(collection, kind)]


def _of_kind(collection: Collection, kind: str) -> Iterator[Series]:
    asked = "strong" if kind == "threads" else kind
    for runs in _candidates(collection.timed, kind):
        by_count = group(runs, lambda run: _count(run, kind))
        if len(by_count) < 2 or all(run.scaling != asked for run in runs):
            continue
        # Another study's run of the same configuration fills a gap, but displaces none of this study's.
        chosen = {n: latest([r for r in same if r.scaling == asked] or same) for n, same in by_count.items()}
        first = min(chosen)
        base, points = chosen[first], []
        for count, run in sorted(chosen.items()):
            gain = speedup([(base, run)]) * (run.work.cells / base.work.cells)
            efficiency = gain * (first / count)
            serial = collection.best_serial.get((run.system, run.work))
            above_ideal = efficiency.value > ABOVE_IDEAL * cache_gain(base, run)
            points.append(Point(run, count, gain, efficiency, serial, above_ideal))
        yield Series(kind, points)


def _count(run: Run, kind: str) -> int:
    return run.threads if kind == "threads" else run.ranks


def _candidates(runs: list[Run], kind: str) -> Iterator[list[Run]]:
    """What is tuned to the cores may change along a series, unless several values ran on the same cores."""
    eligible = (run for run in runs if _constants(run, kind) and not run.shares_cards)
    for same in group(eligible, lambda run: _constants(run, kind)).values():
        tried = {(_count(run, kind), _tuning(run, kind)) for run in same}
        if len(tried) > len({count for count, _ in tried}):
            yield from group(same, lambda run: _tuning(run, kind)).values()
        else:
            yield same


def _tuning(run: Run, kind: str) -> Hashable:
    return run.window, run.subdomains if kind in ("strong", "threads") else None


def _constants(run: Run, kind: str) -> Hashable:
    """What stays fixed along a series of this kind; None if the run cannot be part of one."""
    solver, work = (run.system, run.method, run.engine), run.work
    parts = run.subdomains if run.method.relaxes else None  # an exact solver's work does not depend on N
    if kind == "strong":
        return solver, work, parts, run.threads
    if kind == "threads" and run.ranks == 1:
        return solver, work, parts
    if kind == "per-rank" and run.subdomains == run.ranks:
        return solver, work, run.threads
    if kind == run.scaling and run.weak:
        share = f"{work.cells / run.ranks:.3g}", run.subdomains / run.ranks
        return solver, run.study, work.name, work.equation, work.steps, work.tol, share, run.threads
    return None


@dataclass(frozen=True)
class Crossover:
    """One parallel solver against `serial`, the monolithic solver on one core, on the same work and machine.

    Attributes:
        runs: Its best run on each count of cores, rising.
    """

    serial: Run
    runs: list[Run]

    def gain(self, run: Run) -> Ratio:
        return speedup([(self.serial, run)])

    @property
    def first_win(self) -> Run | None:
        """The run on the fewest cores that is faster beyond the noise."""
        sound = (run for run in self.runs if not (run.weakness or self.serial.weakness))
        return next((run for run in sound if self.gain(run).low > 1), None)

    @property
    def doubt(self) -> str:
        """What is wrong with the times, if none of them could show a win."""
        if self.serial.weakness:
            return self.serial.weakness
        return self.runs[-1].weakness if all(run.weakness for run in self.runs) else ""

    @property
    def best(self) -> Run:
        return fastest(self.runs)

    @property
    def cores_to_draw(self) -> int:
        """On how many cores the widest run would draw level, if it scaled perfectly. It is not measured."""
        widest = self.runs[-1]
        return math.ceil(widest.cores / self.gain(widest).value)


def find_crossovers(collection: Collection) -> list[Crossover]:
    """For each solver that ran a work which the monolithic solver ran too. A device has no count of cores."""
    found = []
    on_cores = (run for run in collection.timed if not run.device)
    for runs in group(on_cores, lambda run: (run.system, run.work)).values():
        monolithic = [run for run in runs if run.method.algorithm == "reference" and run.serial]
        parallel = (run for run in runs if run.method.algorithm != "reference" and monolithic)
        for same in group(parallel, lambda run: (run.method, run.backend)).values():
            by_cores = group(same, lambda run: run.cores)
            found.append(Crossover(best_run(monolithic), [best_run(by_cores[n]) for n in sorted(by_cores)]))
    return found
