"""What a panel asks of a set of machines: their times on common work, their scores, and who passes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from swrbench.analysis import delivery, tender
from swrbench.analysis.bottlenecks import Laggard, laggards
from swrbench.analysis.commitment import Entry
from swrbench.analysis.delivery import Acceptance, Finding
from swrbench.analysis.differences import differences
from swrbench.analysis.identities import CodeClass, System, Work
from swrbench.analysis.machines import Collection, Machine, collect
from swrbench.analysis.noise import Pair
from swrbench.analysis.prices import Prices, read_prices
from swrbench.analysis.ranking import Measure, Ranking
from swrbench.analysis.rules import Rules
from swrbench.analysis.runs import Run, best_run, distinct, fastest
from swrbench.analysis.score import Score, score
from swrbench.analysis.screen import Screening
from swrbench.analysis.spending import Bidding, cheapest_in_time
from swrbench.analysis.wording import listing, plain
from swrbench.errors import InputError
from swrbench.grouping import group
from swrbench.records.editions import Identity

Task = Identity | Work  # a tender's workload, or another campaign's problem
_MAX_PROBLEMS = 4  # of a campaign other than a tender, on the first page


@dataclass(frozen=True)
class Assessment:
    """The figures of one report.

    Attributes:
        deadline: The seconds for a solution.
        rules: Those of a rules file, if one was given.
        required: The score that each offer must reach.
        delivered: Whether the offers are deliveries, and the baseline their bid.
    """

    collection: Collection
    prices: Prices | None = None
    deadline: float | None = None
    rules: Rules | None = None
    required: float | None = None
    delivered: bool = False

    @cached_property
    def tender(self) -> Rules | None:
        """By the rules, or else by what the baseline ran. None for another campaign."""
        baseline = self.collection.baseline
        return self.rules or tender.tender_of([baseline] if baseline else self.collection.machines)

    @cached_property
    def scores(self) -> dict[Machine, Score]:
        """Of each offer. Empty without a baseline."""
        if not (baseline := self.collection.baseline):
            return {}
        found = {offer: score(offer, baseline, self.tender, self.prices) for offer in self.collection.offers}
        if self.rules and self.delivered:
            return {offer: delivery.on_the_bids_nodes(one) for offer, one in found.items()}
        return found

    @cached_property
    def breaches(self) -> dict[Machine, list[str]]:
        """Of each offer that breaks a rule."""
        if not self.rules:
            return {}
        return {
            one: found for one in self.collection.offers if (found := list(tender.breaches(one, self.rules)))
        }

    @cached_property
    def acceptances(self) -> dict[Machine, Acceptance]:
        """Of each offer. Empty unless a score is required."""
        if self.required is None:
            return {}
        return {offer: self._acceptance(one, self.required) for offer, one in self.scores.items()}

    def _acceptance(self, one: Score, required: float) -> Acceptance:
        findings = list(delivery.reaches(one, required))
        findings += [Finding("rules", "rejected", line) for line in self.breaches.get(one.machine, [])]
        departures = list(self._departures(one, required)) if self.delivered else []
        return Acceptance(findings + departures) if self.rules else Acceptance(findings, departures)

    def _departures(self, one: Score, required: float) -> Iterator[Finding]:
        yield from delivery.departures(one, required, self.rules)
        sent = [other for other in self.collection.offers if other.folders == one.machine.folders]
        if one.baseline.system.code_class == "ported" and all(m.system.code_class == "base" for m in sent):
            yield Finding("class", "rejected", "the bid has ported results, and it ran base code alone")

    @property
    def failures(self) -> set[Machine]:
        """The offers that break a rule, or are not accepted."""
        return {*self.breaches, *(m for m, one in self.acceptances.items() if one.decision != "accepted")}

    @cached_property
    def by_system(self) -> bool:
        """Whether the score of the whole system is the headline."""
        return not self.delivered and any(one.per_system for one in self.scores.values())

    @property
    def by_total_cost(self) -> bool:
        """Whether that score per total cost stands beside it."""
        return self.by_system and any(one.per_total_cost for one in self.scores.values())

    @cached_property
    def rankings(self) -> dict[CodeClass, Ranking]:
        """For each class of code that has an offer with a place."""
        admitted = [one for machine, one in self.scores.items() if machine not in self.breaches]
        by_class = group(admitted, lambda one: one.machine.system.code_class)
        by: Measure = "per_system" if self.by_system else "score"
        found = {name: Ranking(by_class[name], by) for name in sorted(by_class)}
        return {name: ranking for name, ranking in found.items() if ranking.places}

    @cached_property
    def tasks(self) -> dict[Task, str]:
        """What the machines are shown on, with its name.

        That is the tender's workloads; or else, of each equation, the largest work that most machines solved.
        """
        if self.tender:
            return {workload: workload.name for workload in self.tender.workloads}
        foremost = [same[0] for same in group(self._by_weight, lambda work: work.equation).values()]
        return {work: work.name for work in foremost[:_MAX_PROBLEMS]}

    @property
    def contested(self) -> list[Task]:
        """What decides who is fastest and cheapest: the whole tender, or the foremost work."""
        return list(self.tasks) if self.tender else list(self.tasks)[:1]

    @property
    def weights(self) -> list[float]:
        """Of the contested tasks."""
        return [self.tender.weight(name) for name in self.tasks.values()] if self.tender else [1.0]

    @cached_property
    def _by_weight(self) -> list[Work]:
        runs = self.collection.timed or self.collection.valid
        by_work = group([run for run in runs if not run.weak] or runs, lambda run: run.work)
        weights = {w: (len({run.system for run in same}), w.node_steps) for w, same in by_work.items()}
        return sorted(weights, key=weights.__getitem__, reverse=True)

    def counted(self, machine: Machine, task: Task) -> Sequence[Entry]:
        """The settings that may stand for the machine in this task."""
        if isinstance(task, Work):
            return distinct(run for run in machine.timed if run.work == task)
        if machine in self.scores:
            return next(part.offer for part in self.scores[machine].parts if part.name == task.name)
        return tender.counted(machine, task, self.tender) if self.tender else []

    def shown(self, machine: Machine) -> dict[Task, Entry]:
        """Its fastest for each of `tasks`; one that does not count, if it has no other."""
        found = {}
        for task in self.tasks:
            entries = self.counted(machine, task)
            if not entries and isinstance(task, Identity):
                entries = tender.entered(machine, task)
            if entries:
                found[task] = fastest(entries)
        return found

    def contest(self, machine: Machine) -> list[Entry]:
        """Its fastest for each contested task, or nothing if it lacks any."""
        settings = [self.counted(machine, task) for task in self.contested]
        return [fastest(own) for own in settings] if all(settings) else []

    @cached_property
    def contenders(self) -> dict[Machine, list[Entry]]:
        """The machines that may be named as winners. Among several, that takes results that can be scored.

        Several offers compete with each other, not with their baseline, and only if they pass.
        """
        machines, offers = self.collection.machines, self.collection.offers
        if len(machines) > 1:
            machines = [m for m in machines if (m.verdict.may_be_scored if self.tender else m.verdict.sound)]
        if len(offers) > 1:
            machines = [one for one in machines if one in offers and one not in self.failures]
        return {one: entries for one in machines if (entries := self.contest(one))}

    @cached_property
    def portings(self) -> dict[Machine, list[Pair]]:
        """For each ported offer whose machine also has base results: those and its own, task by task."""
        found = {}
        for same in group(self.collection.offers, lambda m: (m.system.name, bool(m.commitment))).values():
            by_class = group(filter(self.contest, same), lambda machine: machine.system.code_class)
            if base := by_class.get("base"):
                for ported in by_class.get("ported", []):
                    found[ported] = list(zip(self.contest(base[0]), self.contest(ported), strict=True))
        return found

    @cached_property
    def against_evidence(self) -> dict[Machine, Score]:
        """Of each commitment that points to measured records."""
        return {
            one: score(one, one.evidence, self.tender, None)
            for one in self.collection.machines
            if one.evidence
        }

    @cached_property
    def biddings(self) -> dict[CodeClass, Bidding]:
        """On the contested tasks, for each class of code in which a contender has a price."""
        if not self.prices:
            return {}
        ways: list[tuple[System, list[Entry]]] = []
        for machine in self.contenders:
            settings = [self.counted(machine, task) for task in self.contested]
            if self.tender:
                ways.append((machine.system, [cheapest_in_time(own, self.deadline) for own in settings]))
            else:
                ways += [(machine.system, [entry]) for entry in settings[0]]
        by_class = group(ways, lambda way: way[0].code_class)
        found = {name: Bidding.of(own, self.prices, self.deadline) for name, own in by_class.items()}
        return {name: bidding for name, bidding in found.items() if bidding.bids}

    @cached_property
    def laggards(self) -> list[tuple[Laggard, Run]]:
        """Each slow node, rank or link with the run that showed it, worst first."""
        seen = ((one, run) for run in self.collection.timed for one in laggards(run))
        return sorted(seen, key=lambda pair: -pair[0].factor)

    @cached_property
    def screenings(self) -> dict[Machine, Screening]:
        """One for each submission that was screened."""
        senders = group(self.collection.machines, lambda machine: tuple(machine.folders))
        return {first: first.screening for first, *_ in senders.values() if first.screening}

    @cached_property
    def differences(self) -> dict[str, dict[str, str]]:
        return differences(self.collection.machines)

    def leading_run(self, machine: Machine) -> Run | None:
        """Its best of the foremost work that it solved; oversubscribed, if it has no other."""
        systems = {run.system for run in machine.runs}
        runs = machine.timed or [run for run in self.collection.valid if run.system in systems]
        by_work = group(runs, lambda run: run.work)
        work = next((work for work in (*self._by_weight, *by_work) if work in by_work), None)
        return best_run(by_work[work]) if work else None


def assess(
    folders: Sequence[Path],
    *,
    baseline: Path | None = None,
    prices: Path | None = None,
    price_column: str | None = None,
    deadline: float | None = None,
    rules: Rules | None = None,
    required: float | None = None,
    rank: bool = False,
) -> Assessment:
    """Read the folders, archives and commitments, and the table of prices.

    They are deliveries if a score is `required` of them, or if there is one folder and the rules require a
    score; but never with `rank`.
    """
    collection = collect(folders, baseline)
    if rules and rules.require is not None and baseline and not rank and required is None:
        senders = {tuple(offer.folders) for offer in collection.offers}
        if len(senders) == 1 and not collection.offers[0].commitment:
            required = rules.require
    table = read_prices(prices, collection.cores, price_column) if prices else None
    if table and not any(map(table.of, collection.cores)):
        listed = listing(f'"{plain(row.machine)}"' for row in table.rows)
        recorded = listing(f'"{name}"' for name in sorted(collection.cores))
        raise InputError(f"{prices}: the prices are for {listed}, but the records are of {recorded}")
    return Assessment(
        collection, table, deadline, rules, required, delivered=required is not None and not rank
    )
