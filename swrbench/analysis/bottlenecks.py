"""Why a run took as long as it did: what the machine's measured limits allow, and who lagged behind."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low

import numpy as np

from swrbench.analysis.runs import Run
from swrbench.analysis.wording import plain
from swrbench.arrays import Array
from swrbench.grouping import Key, group
from swrbench.records.format import Record
from swrbench.records.ranks import rank_numbers, rank_words

# How many times slower than the median of its peers a node or rank must be, in every job, to be named.
# A probe lasts a moment and a link may cross more switches, so those get more room than a solve.
SLOW = {"sweeps": 1.15, "memory": 1.3, "link": 3.0}
SLOW_ONCE = 1.3  # for one rank in one job: among thousands, some always have a bad moment
Suspect = tuple[str, int | None, str]  # the host, rank and task of a Laggard


@dataclass(frozen=True)
class Bounds:
    """The seconds that a run's counted work would take at each measured limit; None where one is unknown.

    Attributes:
        arithmetic: Its operations, with every core at one core's peak.
        memory: Its bytes at the bandwidth of all its cores, or of its cards.
        network: Its rounds of messages, each at one latency.
        cached: Whether a subdomain is marched without main memory, so that `memory` does not bind.
    """

    arithmetic: float | None
    memory: float | None
    network: float | None
    cached: bool

    @property
    def binding(self) -> tuple[str, float] | None:
        """The limit that takes longest, and the least time: the longer of the first two, plus the network."""
        computing = {"arithmetic": self.arithmetic, "memory": None if self.cached else self.memory}
        known = {name: time for name, time in computing.items() if time}
        if not known:
            return None
        least = max(known.values()) + (self.network or 0.0)
        known["network"] = self.network or 0.0
        return max(known, key=known.__getitem__), least


def bounds_of(run: Run) -> Bounds:
    limits, use = run.record["limits"], run.record.get("device_use")
    network = run.counts.get("messages", 0) * _round_seconds(run)
    if run.device:
        moved, rate = (use["bytes"], use["memory_bytes_per_second"]) if use else (None, None)
        return Bounds(None, _over(moved, rate), network or None, cached=False)
    done = run.counts.get("inner_node_steps") or run.counts.get("node_steps", 0)
    flops, traffic = (done * (limits[key] or 0) for key in ("flops_per_node_step", "bytes_per_node_step"))
    memory = _over(traffic, bandwidth(run))
    # A run that beat main memory was evidently fed from a cache.
    cached = _fits_in_cache(run) or bool(memory and memory > run.seconds)
    return Bounds(_over(flops / run.cores, limits["flops_per_second"]), memory, network or None, cached)


def cache_gain(few: Run, many: Run) -> float:
    """How far above the ideal the caches can lift a speed-up: by the time that `few` spent on main memory."""
    before = bounds_of(few)
    if before.cached or not before.memory or not _fits_in_cache(many):
        return 1.0
    return few.seconds / max(few.seconds - before.memory, before.arithmetic or few.seconds)


def _round_seconds(run: Run) -> float:
    """An exchange waits for one link. The exact solver's collective halves the ranks, a link each time."""
    latency = {reach: link[0] for reach, link in links(run).items()}
    within, between = latency.get("within_node", 0.0), latency.get("between_nodes", 0.0)
    if run.method.relaxes:
        return max(within, between)
    return math.log2(run.nodes) * between + math.log2(max(1, run.ranks / run.nodes)) * within


def _over(amount: float | None, rate: float | None) -> float | None:
    return amount / rate if amount and rate and amount > 0 and rate > 0 else None


def _fits_in_cache(run: Run) -> bool:
    """Relaxation marches one subdomain through many steps. An exact solver visits all its cells in each."""
    cells = run.work.cells / (run.subdomains if run.method.relaxes else run.cores)
    held = cells * (run.record["limits"]["bytes_per_node_step"] or 0)
    return held <= max(run.record["machine"]["caches"].values(), default=0)


def bandwidth(run: Run) -> float | None:
    """Bytes a second from main memory with all the run's cores busy: the best of its jobs'."""
    probes = (job.record.get("probes") for job in run.jobs)
    return max((one["memory_bytes_per_second"] or 0.0 for one in probes if one), default=0.0) or None


def links(run: Run) -> dict[str, tuple[float, float]]:
    """MPI's latency and bytes a second `within_node` and `between_nodes`: the best of the jobs'."""
    found = {}
    for reach in ("within_node", "between_nodes"):
        if seen := [link for job in run.jobs if (one := job.record.get("probes")) and (link := one[reach])]:
            latency = min(link["latency_seconds"] for link in seen)
            found[reach] = latency, max(link["bytes_per_second"] for link in seen)
    return found


@dataclass(frozen=True)
class Laggard:
    """A node, or one rank on it, that was `factor` times slower than its peers at `task`, a key of SLOW."""

    host: str
    rank: int | None
    task: str
    factor: float

    @property
    def name(self) -> str:
        if self.rank is not None:
            return f"rank {self.rank} on {plain(self.host)}"
        return f"{'the link from' if self.task == 'link' else 'node'} {plain(self.host)}"


def laggards(run: Run) -> list[Laggard]:
    """One is named if it lagged in every job that it was part of: anyone can be unlucky once."""
    if run.too_short:
        return []
    # Only a rank that lagged in some job is followed through them all: there may be a million.
    lagging = [np.flatnonzero(_rank_factors(job.record) >= SLOW["sweeps"]) for job in run.jobs]
    watched = set(np.concatenate(lagging).tolist())
    factors: dict[Suspect, list[float]] = {}
    for job in run.jobs:
        for suspect, factor in _factors(job.record, watched):
            factors.setdefault(suspect, []).append(factor)
    slow = {key: min(seen) for key, seen in factors.items() if min(seen) >= _threshold(key, len(seen))}
    return [
        Laggard(host, rank, task, factor)
        for (host, rank, task), factor in slow.items()
        if rank is None or (host, None, task) not in slow
    ]


def _threshold(suspect: Suspect, jobs: int) -> float:
    _, rank, task = suspect
    return SLOW_ONCE if rank is not None and jobs == 1 else SLOW[task]


def _factors(record: Record, watched: set[int]) -> Iterator[tuple[Suspect, float]]:
    """The slowness of every node, of every link between two, and of the `watched` ranks."""
    host_of = rank_words(record, "host")
    ranks_on = {host: np.array(own) for host, own in group(range(len(host_of)), host_of.__getitem__).items()}
    paces = {
        "sweeps": _paces(record),
        "memory": 1 / _measured(rank_numbers(record, "memory_bytes_per_second")),
    }
    for task, pace in paces.items():
        typical = {host: time for host, own in ranks_on.items() if (time := _low_median(pace[own])) > 0}
        # A node with fewer ranks has more bandwidth for each, so its peers are the nodes with as many.
        for hosts in group(typical, lambda host: len(ranks_on[host])).values():
            peers = {host: typical[host] for host in hosts}
            yield from (((host, None, task), factor) for host, factor in _against_peers(peers))
    factors = _rank_factors(record) if watched else np.zeros(0)
    for rank in sorted(watched):
        if rank < len(factors) and factors[rank] > 0:
            yield (host_of[rank], rank, "sweeps"), float(factors[rank])
    latencies = _measured(rank_numbers(record, "latency_seconds"))
    borders = [rank for rank, (host, following) in enumerate(pairwise(host_of)) if host != following]
    crossing = {rank: float(latencies[rank]) for rank in borders if latencies[rank] > 0}
    for rank, factor in _against_peers(crossing):
        yield (f"{host_of[rank]} to {host_of[rank + 1]}", None, "link"), factor


def _paces(record: Record) -> Array:
    """Each rank's time for a node-step, so that more work does not look slow."""
    with np.errstate(all="ignore"):
        return _measured(rank_numbers(record, "seconds") / rank_numbers(record, "node_steps"))


def _rank_factors(record: Record) -> Array:
    paces = _paces(record)
    return paces / _low_median(paces)


def _measured(values: Array) -> Array:
    """NaN for those that were not."""
    return np.where((values > 0) & (values < math.inf), values, math.nan)


def _low_median(times: Array) -> float:
    known = np.sort(times[~np.isnan(times)])
    return float(known[(len(known) - 1) // 2]) if len(known) else math.nan


def _against_peers(times: Mapping[Key, float]) -> Iterator[tuple[Key, float]]:
    """Each time over the lower median, which of two is the faster."""
    if len(times) > 1:
        usual = median_low(times.values())
        yield from ((key, time / usual) for key, time in times.items())
