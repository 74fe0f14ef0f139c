"""An offer's scores: weighted geometric means of its speed-ups over a baseline."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean

from swrbench.analysis.commitment import Entry
from swrbench.analysis.machines import Machine
from swrbench.analysis.noise import Pair, measurements, speedup
from swrbench.analysis.prices import Prices
from swrbench.analysis.rules import Rules
from swrbench.analysis.runs import Run, distinct, fastest, latest
from swrbench.analysis.spending import cost_of, energy_of, system_cost, system_nodes
from swrbench.analysis.tender import counted, why_not_counted
from swrbench.analysis.wording import first_few, listing
from swrbench.grouping import group
from swrbench.records.statistics import Ratio

Spent = Callable[[Entry], float | None]


@dataclass(frozen=True)
class Part:
    """One term of a score, with each side's settings. `lack` says why the offer has none."""

    name: str
    weight: float
    baseline: Sequence[Entry]
    offer: Sequence[Entry]
    lack: str = ""

    def least(self, spent: Spent) -> Pair | None:
        """Each side's setting that spends least, so that trying one more can never lower a score."""
        old, new = (
            {one: amount for one in side if (amount := spent(one))} for side in (self.baseline, self.offer)
        )
        return (min(old, key=old.__getitem__), min(new, key=new.__getitem__)) if old and new else None


def seconds_of(entry: Entry) -> float:
    return entry.seconds


def node_seconds_of(entry: Entry) -> float:
    return entry.nodes * entry.seconds


@dataclass(frozen=True)
class Score:
    """`obstacles` says why there is no score, and is empty if there is one."""

    machine: Machine
    baseline: Machine
    parts: list[Part]
    obstacles: list[str]
    prices: Prices | None

    @property
    def weights(self) -> list[float]:
        return [part.weight for part in self.parts]

    def pairs(self, spent: Spent = seconds_of) -> list[Pair]:
        """For each part that both sides have."""
        return [pair for part in self.parts if (pair := part.least(spent))]

    def per(self, spent: Spent) -> Ratio | None:
        """The mean of what the baseline spends over what the offer does, with the times' interval."""
        if self.obstacles or len(pairs := self.pairs(spent)) < len(self.parts):
            return None
        amounts = [(spent(old), spent(new)) for old, new in pairs]
        savings = [math.log(old / new) for old, new in amounts if old and new]
        return speedup(pairs, self.weights).moved_to(math.exp(fmean(savings, self.weights)))

    @cached_property
    def ratio(self) -> Ratio | None:
        return None if self.obstacles else speedup(self.pairs(), self.weights)

    @cached_property
    def per_node(self) -> Ratio | None:
        return self.per(node_seconds_of)

    @cached_property
    def per_cost(self) -> Ratio | None:
        return self.per(lambda entry: cost_of(entry, self.prices))

    @cached_property
    def per_energy(self) -> Ratio | None:
        return self.per(self.joules_of)

    def joules_of(self, entry: Entry) -> float | None:
        """None unless it covers the same hardware as the baseline's energy does."""
        energy, model = energy_of(entry, self.prices), energy_of(fastest(self.parts[0].baseline), self.prices)
        return energy.joules if energy and model and energy.scope == model.scope else None

    @cached_property
    def per_system(self) -> Ratio | None:
        """ATS-5's SSNI: the work that the whole system does in a given time, over the baseline system's."""
        new, old = system_nodes(self.machine, self.prices), system_nodes(self.baseline, self.prices)
        return self.per_node * (new / old) if self.per_node and new and old else None

    @cached_property
    def per_total_cost(self) -> Ratio | None:
        """`per_system` for a million of the prices' currency."""
        cost = system_cost(self.machine, self.prices)
        return self.per_system * (1e6 / cost) if self.per_system and cost else None

    @property
    def copied(self) -> bool:
        """Whether the offer holds records of the baseline's own, or of a committed baseline's evidence."""
        theirs = [*self.baseline.timed, *(self.baseline.evidence.timed if self.baseline.evidence else [])]
        known = {one for run in theirs for one in measurements(run)}
        return any(known & measurements(entry) for part in self.parts for entry in part.offer)

    @property
    def other_code(self) -> bool:
        return any(
            old.jobs and new.jobs and old.system.source != new.system.source for old, new in self.pairs()
        )

    def reweighted(self, name: str, factor: float) -> "Score":
        parts = [replace(p, weight=p.weight * factor) if p.name == name else p for p in self.parts]
        return replace(self, parts=parts)


def score(offer: Machine, baseline: Machine, tender: Rules | None, prices: Prices | None) -> Score:
    """On the workloads of a tender, and otherwise on every run of the baseline."""
    obstacles = [
        f"{whose} results are {machine.verdict.verdict}"
        for whose, machine in (("its", offer), ("the baseline's", baseline))
        if not (machine.verdict.may_be_scored if tender else machine.verdict.sound)
    ]
    parts = _same_workloads(offer, baseline, tender) if tender else _same_runs(offer, baseline)
    if not parts:
        obstacles.append("the baseline has no usable time")
    absent = [w for w in tender.workloads if not counted(baseline, w, tender)] if tender else []
    for cause, workloads in group(absent, lambda workload: why_not_counted(baseline, workload)).items():
        obstacles.append(
            f"the baseline has no usable time for {listing(w.name for w in workloads)} ({cause})"
        )
    for cause, same in group((part for part in parts if not part.offer), lambda part: part.lack).items():
        names = listing(first_few([part.name for part in same], 4))
        obstacles.append(f"it has no usable time for {names} ({cause})")
    return Score(offer, baseline, parts, obstacles, prices)


def _same_workloads(offer: Machine, baseline: Machine, tender: Rules) -> list[Part]:
    """The problem and algorithm are fixed. The rest is each machine's choice. Base code meets base code."""
    parts = []
    for workload in tender.workloads:
        old, new = counted(baseline, workload, tender), counted(offer, workload, tender)
        if offer.system.code_class == "base":
            old = [entry for entry in old if entry.system.code_class == "base"] or old
        lack = "" if new else why_not_counted(offer, workload)
        parts.append(Part(workload.name, tender.weight(workload.name), old, new, lack))
    return parts


def _same_runs(offer: Machine, baseline: Machine) -> list[Part]:
    """Run against run. Where a campaign sized a run to its machine, each has its own ranks and threads."""
    old, new = (group(machine.timed, lambda run: run.configuration) for machine in (baseline, offer))
    resized = group((latest(runs) for key, runs in new.items() if key not in old), _purpose)
    tried = {run.configuration: "oversubscribed" if run.time else run.outcome for run in offer.runs}
    parts = []
    for key, runs in old.items():
        run = latest(runs)
        same = distinct(new.get(key) or resized.get(_purpose(run), []))
        lack = "" if same else tried.get(key, "missing")
        parts.append(Part(f"{run.work}, {run.title}, {run.layout}", 1.0, [run], same, lack))
    return parts


def _purpose(run: Run) -> Hashable:
    return run.study, run.work, run.method, run.backend
