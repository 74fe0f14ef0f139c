"""What a solution costs in money and in energy, and the cheapest way to meet a deadline."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import geometric_mean, median

from swrbench.analysis.commitment import Entry, Promise
from swrbench.analysis.identities import System
from swrbench.analysis.machines import Machine
from swrbench.analysis.noise import Lead, lead
from swrbench.analysis.prices import Price, Prices
from swrbench.grouping import group
from swrbench.records.format import EnergyScope
from swrbench.records.hardware import measured_energy


@dataclass(frozen=True)
class Energy:
    """Joules for one solution, from a meter or from a node's `stated_watts`. Only equal scopes compare."""

    joules: float
    scope: EnergyScope
    stated_watts: float | None = None


def _price(system: System, prices: Prices | None) -> Price | None:
    return prices.of(system.name) if prices else None


def system_nodes(machine: Machine, prices: Prices | None) -> int | None:
    """Of the whole system that is offered: by its commitment, or else by the price sheet."""
    if machine.commitment and machine.commitment.system_nodes:
        return machine.commitment.system_nodes
    price = _price(machine.system, prices)
    return price.system_nodes if price else None


def system_cost(machine: Machine, prices: Prices | None) -> float | None:
    price = _price(machine.system, prices)
    return price.total_cost if price else None


def energy_of(entry: Entry, prices: Prices | None) -> Energy | None:
    """The median of the jobs' measurements, and failing that the stated watts of whole nodes."""
    readings = [reading for job in entry.jobs if (reading := measured_energy(job.record))]
    if readings:
        scope = readings[-1][1]
        return Energy(median(joules for joules, own in readings if own == scope), scope)
    watts = entry.watts if isinstance(entry, Promise) else None
    if not watts and (price := _price(entry.system, prices)):
        watts = price.watts
    return Energy(watts * entry.nodes * entry.seconds, "node", watts) if watts else None


def total_energy(entries: Sequence[Entry], prices: Prices | None) -> Energy | None:
    """For one solution of each. None unless all are known, and in one way."""
    parts = [energy for entry in entries if (energy := energy_of(entry, prices))]
    if len(parts) < len(entries) or len({(part.scope, not part.stated_watts) for part in parts}) != 1:
        return None
    joules = sum(part.joules for part in parts)
    mean_watts = joules / sum(entry.nodes * entry.seconds for entry in entries)
    return Energy(joules, parts[0].scope, mean_watts if parts[0].stated_watts else None)


def cost_of(entry: Entry, prices: Prices | None) -> float | None:
    """Whole nodes are paid for, however few of their cores the run used."""
    price = _price(entry.system, prices)
    if not (price and price.per_node_hour):
        return None
    return price.per_node_hour * entry.nodes * entry.seconds / 3600


def total_cost(entries: Sequence[Entry], prices: Prices | None) -> float | None:
    """For one solution of each, on one machine."""
    costs = [cost for entry in entries if (cost := cost_of(entry, prices)) is not None]
    return sum(costs) or None


def cheapest_in_time(settings: Sequence[Entry], deadline: float | None = None) -> Entry:
    """Of one machine's settings. If none meets the deadline, that which comes nearest."""
    in_time = [entry for entry in settings if deadline is None or entry.timing.high <= deadline]
    if in_time:
        return min(in_time, key=lambda entry: entry.nodes * entry.seconds)
    return min(settings, key=lambda entry: entry.timing.high)


@dataclass(frozen=True)
class Bid:
    """One machine's entries, one for each of some works, and what one solution of each costs together."""

    system: System
    entries: Sequence[Entry]
    cost: float

    @property
    def longest(self) -> float:
        """The upper end of its slowest run's interval."""
        return max(entry.timing.high for entry in self.entries)

    @property
    def seconds(self) -> float:
        return geometric_mean(entry.seconds for entry in self.entries)


@dataclass(frozen=True)
class Bidding:
    """The priced ways to do the same works, cheapest first."""

    bids: list[Bid]
    deadline: float | None

    @classmethod
    def of(
        cls, ways: Iterable[tuple[System, Sequence[Entry]]], prices: Prices, deadline: float | None
    ) -> "Bidding":
        bids = [
            Bid(system, own, cost) for system, own in ways if (cost := total_cost(own, prices)) is not None
        ]
        return cls(sorted(bids, key=lambda bid: bid.cost), deadline)

    def in_time(self, bid: Bid) -> bool:
        return self.deadline is None or bid.longest <= self.deadline

    @cached_property
    def rivals(self) -> list[Bid]:
        """Each machine's cheapest bid that is in time, cheapest first."""
        return [own[0] for own in group(filter(self.in_time, self.bids), lambda bid: bid.system).values()]

    @cached_property
    def lead(self) -> Lead:
        """Of the first of `rivals`."""
        if len(self.rivals) < 2:
            return Lead([], "")
        return lead([bid.entries for bid in self.rivals], merits=[1 / bid.cost for bid in self.rivals])

    @property
    def worth_showing(self) -> list[Bid]:
        """The rivals, and each machine's bids that no other of its bids beats in both time and cost."""
        quickest: dict[System, float] = {}
        kept = []
        for bid in self.bids:
            record = quickest.get(bid.system, math.inf)
            if bid.seconds < record or bid in self.rivals:
                kept.append(bid)
            quickest[bid.system] = min(record, bid.seconds)
        return kept
