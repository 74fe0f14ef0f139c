"""What a screen says of each node: slow, wrong or missing; and the throughput of them all."""

import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from swrbench.analysis.runs import Run, latest
from swrbench.analysis.wording import listing, plain
from swrbench.grouping import group
from swrbench.records.planned import PlannedRun

# Sound nodes differ by some percent, as their processors' clocks do under one limit on power.
SLOW = 1.1


@dataclass(frozen=True)
class Suspect:
    node: str
    fault: Literal["wrong", "missing", "slow"]
    reason: str

    def __str__(self) -> str:
        return f"{self.node} is {self.fault}: {self.reason}"


@dataclass(frozen=True)
class Trial:
    """One workload on all the nodes. `runs` are the valid ones, by node, fastest first."""

    name: str
    runs: dict[str, Run]

    @cached_property
    def typical(self) -> float:
        """The median node's seconds; of two, the faster's."""
        return statistics.median_low(run.timing.median for run in self.runs.values())

    @property
    def throughput(self) -> float:
        """Cells times steps a second, of all the nodes together."""
        return sum(run.work.node_steps / run.timing.median for run in self.runs.values())

    def slow(self) -> Iterator[Suspect]:
        """By a node's median, so that one disturbance names nobody."""
        for node, run in reversed(self.runs.items()):
            if run.timing.median > SLOW * self.typical:
                excess = run.timing.median / self.typical - 1
                yield Suspect(node, "slow", f"{self.name} took {excess:.0%} longer than on the median node")


@dataclass(frozen=True)
class Screening:
    """`suspects` has one entry for each node that is named, with its worst fault: wrong, missing, then slow."""

    nodes: list[str]
    trials: list[Trial]
    suspects: list[Suspect]


def screening(runs: Iterable[Run], planned: Iterable[PlannedRun]) -> Screening | None:
    """From a machine's records of any campaign, and what was planned for it. None if it was not screened.

    A node is judged by its latest job, but a wrong answer in any job stands.
    """
    runs = [run for run in runs if run.record.get("node")]
    planned = [one for one in planned if one.get("node")]
    if not runs and not planned:
        return None
    newest = list(map(latest, group(runs, lambda run: run.record.get("configuration")).values()))
    recorded = {run.record.get("configuration") for run in runs}
    found = [
        Suspect(_node(run), "wrong", f"{run.study}: {run.message}")
        for run in runs
        if run.outcome == "invalid"
    ]
    found += [
        Suspect(_node(run), "missing", f"{run.study} gave no checked answer: {run.message}")
        for run in newest
        if run.outcome in ("failed", "unverified")
    ]
    found += [
        Suspect(plain(one["node"]), "missing", f"{plain(one['study'])} has no record")
        for one in planned
        if one["configuration"] not in recorded
    ]
    trials = []
    for same in group(
        (run for run in newest if run.time), lambda run: (run.study, run.configuration)
    ).values():
        same.sort(key=lambda run: run.timing.median)
        trials.append(Trial(same[0].study, {_node(run): run for run in same}))
        found += _misplaced(same)
    found += [suspect for trial in trials for suspect in trial.slow()]
    suspects = [
        Suspect(node, own[0].fault, "; ".join(dict.fromkeys(one.reason for one in own)))
        for node, own in group(found, lambda suspect: suspect.node).items()
    ]
    nodes = dict.fromkeys([*(plain(one["node"]) for one in planned), *map(_node, runs)])
    return Screening(list(nodes), sorted(trials, key=lambda trial: trial.name), suspects)


def _node(run: Run) -> str:
    return plain(run.record["node"])


def _misplaced(runs: list[Run]) -> Iterator[Suspect]:
    """A launcher that ignores the name of the node would otherwise vouch for nodes that did nothing."""
    for host, same in group(runs, lambda run: listing(map(plain, run.record["machine"]["hosts"]))).items():
        for run in same:
            if len(same) > 1 and _node(run) != host:
                yield Suspect(_node(run), "missing", f"{run.study} ran on {host} instead")
