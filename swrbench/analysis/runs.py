"""A stored record as the report sees it: who ran what and how, and whether its time counts."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import Protocol, TypeVar

import numpy as np

from swrbench.analysis.identities import CodeClass, Method, NodeType, System, Work
from swrbench.analysis.wording import plain
from swrbench.arrays import Array
from swrbench.backends import is_default
from swrbench.checks.check import Check
from swrbench.errors import count
from swrbench.grouping import group
from swrbench.records import hardware
from swrbench.records.audit import Judgement, judge_record
from swrbench.records.disturbance import Disturbance
from swrbench.records.editions import Identity, identify
from swrbench.records.format import CheckInfo, Record
from swrbench.records.ranks import phase_seconds
from swrbench.records.releases import is_edited
from swrbench.records.statistics import Estimate, estimate

CLASSES: tuple[CodeClass, ...] = ("base", "ported")
PHASES = {
    "sweeps": "subdomain sweeps",
    "setup": "set-up",
    "interface": "interface",
    "preconditioner_build": "building P",
    "preconditioner_apply": "applying P⁻¹",
    "transfers": "device transfers",
    "waiting": "waiting and messages",
}
# Seconds. Below this, one interrupt, page fault or change of clock speed is a visible part of a time.
TOO_SHORT = 0.1
# A port whose rate on mirror tiles is this many times its rate without them may be copying tiles.
SYMMETRY_GAIN = 1.25
_APART = (
    "algorithm", "interface", "subdomains", "window", "tol", "max_iterations", "backend", "threads", "device",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """One record, with its text on one line each; or the newest of several jobs, with the time of them all.

    Attributes:
        judgement: What the record's evidence bears out, whatever the record says of itself.
        backend: A port goes by its name, which is the same wherever its library lies.
        time: None unless the run is valid.
        workload: Which of the tender's workloads this is, if any.
        cards: The distinct devices in use: 0 without OpenCL, None where the record does not say.
        disturbances: Of this record's repeats.
        merged: Each job's own run, once they have been merged.
    """

    record: Record
    system: System
    work: Work
    method: Method
    workload: Identity | None
    subdomains: int
    window: int | None
    backend: str
    device: str
    cards: int | None
    ranks: int
    threads: int
    nodes: int
    study: str
    scaling: str
    created: str
    judgement: Judgement
    oversubscribed: bool
    time: Estimate | None
    iterations: int
    residuals: list[float]
    counts: dict[str, int]
    phases: dict[str, Array]
    disturbances: Sequence[Disturbance]
    checks: list[Check]
    acceptance: list[Check]
    merged: tuple["Run", ...] = ()

    @property
    def outcome(self) -> str:
        return self.judgement.outcome

    @property
    def message(self) -> str:
        return plain("; ".join(self.judgement.reasons) or self.record["message"])

    @property
    def jobs(self) -> tuple["Run", ...]:
        return self.merged or (self,)

    @property
    def job(self) -> int:
        return self.record.get("job", 1)

    @property
    def timing(self) -> Estimate:
        """`time`, for a run known to be valid."""
        assert self.time is not None
        return self.time

    @property
    def seconds(self) -> float:
        return self.timing.median

    @property
    def too_short(self) -> bool:
        return self.seconds < TOO_SHORT

    @property
    def weakness(self) -> str:
        """Why the time of this valid run can decide nothing, if so."""
        if self.too_short:
            return "too short"
        return "one job" if len(self.jobs) < 2 else ""

    @property
    def noisy(self) -> bool:
        samples = [sample for job in self.jobs for sample in job.record["seconds"]]
        return estimate(samples).noisy or estimate([job.seconds for job in self.jobs]).noisy

    @property
    def disturbed_repeats(self) -> int:
        return sum(len({one.repeat for one in job.disturbances}) for job in self.jobs)

    @property
    def symmetry_gain(self) -> float | None:
        """How many times faster its port is on mirror tiles than without them, if suspiciously so."""
        probes = [probe for job in self.jobs if (probe := job.record.get("symmetry"))]
        gains = [
            probe["plain_seconds"] / probe["tiled_seconds"] for probe in probes if probe["tiled_seconds"]
        ]
        return median(gains) if gains and median(gains) > SYMMETRY_GAIN else None

    @cached_property
    def objection(self) -> str:
        """Why this run of a tender's workload gets no score, if so."""
        return self.workload.definition.objection(self.record) if self.workload else ""

    @cached_property
    def flags(self) -> Sequence[str]:
        """What a reader must know before believing a valid run's time."""
        raised = {
            self.weakness: self.weakness,
            "disturbed": self.disturbed_repeats,
            "noisy": self.noisy,
            "repeated": any(job.record.get("earlier_attempts") for job in self.jobs),
            "faster on tiles": self.symmetry_gain,
            "not scored": self.objection,
            "shared card": self.shares_cards,
            "oversubscribed": self.oversubscribed and not self.shares_cards,
            "CPU device": self.device.startswith("CPU"),
            "cards not recorded": self.cards is None,
        }
        return [flag for flag, shown in raised.items() if shown]

    @property
    def node_type(self) -> NodeType:
        device = self.record["device"]
        card = plain(device["name"]) if device else ""
        return NodeType(self.system.cpu, self.system.cores, self.record["machine"]["memory_bytes"], card)

    @property
    def configuration(self) -> Hashable:
        """What was asked for, on any machine."""
        return self.work, self.method, self.subdomains, self.window, self.backend, self.ranks, self.threads

    @property
    def weak(self) -> bool:
        """Whether its work was sized by its ranks."""
        return self.scaling in ("weak", "tiles")

    @property
    def cores(self) -> int:
        return self.ranks * self.threads

    @property
    def on_gpu(self) -> bool:
        return hardware.on_gpu(self.record)

    @property
    def shares_cards(self) -> bool:
        return bool(self.cards and self.cards < self.ranks)

    @property
    def serial(self) -> bool:
        """An OpenCL device is many cores, even when one rank drives it."""
        return self.cores == 1 and not self.device

    @property
    def engine(self) -> str:
        return f"{self.backend} on {self.device}" if self.device else self.backend

    @property
    def solver(self) -> str:
        parts = "" if self.method.algorithm == "reference" else f", N = {self.subdomains}"
        return self.method.without_window + parts + (f", window {self.window}" if self.window else "")

    @property
    def layout(self) -> str:
        threads = f" × {self.threads} threads" if self.threads > 1 else ""
        places = [count(self.cards, "GPU" if self.on_gpu else "device")] if self.cards else []
        places += [f"{self.nodes:,} nodes"] if self.nodes > 1 else []
        return count(self.ranks, "rank") + threads + (f" on {' in '.join(places)}" if places else "")

    @property
    def title(self) -> str:
        """The solver, and its back end unless that is the default."""
        return self.solver + ("" if is_default(self.backend) else f", {self.engine}")

    @property
    def in_words(self) -> str:
        """`title` for a reader who does not know the method."""
        backend = "" if is_default(self.backend) else f" ({self.engine})"
        if self.method.algorithm == "reference":
            return f"the monolithic solver{backend}"
        if self.method.algorithm == "partitioned":
            return f"the exact “partitioned” solver{backend}"
        window = f" and windows of {count(self.window, 'step')}" if self.window else ""
        parts = count(self.subdomains, "subdomain")
        return f"the “{self.method.algorithm}” algorithm with {parts}{window}{backend}"

    @property
    def units(self) -> int:
        """Its cores, or its distinct devices; one device a rank where the record does not say."""
        return (self.cards or self.ranks) if self.device else self.cores

    @property
    def rate(self) -> float:
        """Node-steps of the answer per second and core (or device). Extra sweeps earn nothing."""
        return self.work.node_steps / self.timing.median / self.units

    @property
    def sweeps(self) -> float | None:
        """Marches through the whole time span. With windows they need not be whole."""
        if self.window and self.counts.get("node_steps"):
            return self.counts["node_steps"] / self.work.node_steps
        return self.counts.get("sweeps")

    @property
    def imbalance(self) -> float | None:
        """How much longer than the mean the slowest rank spent in sweeps."""
        sweeps = self.phases["sweeps"]
        mean = float(sweeps.mean()) if len(sweeps) > 1 else 0.0
        return max(0.0, float(sweeps.max()) / mean - 1) if mean > 0 else None


def read_run(record: Record, disturbances: Sequence[Disturbance] = ()) -> Run:
    problem, machine, software = record["problem"], record["machine"], record["software"]
    settings, solver, device = record["settings"], record["solver"], record["device"]
    options = [
        (key, value) for key, value in settings.items() if key not in _APART and value not in (None, "")
    ]
    judgement, phases = judge_record(record), phase_seconds(record)
    port = record.get("port")
    idle = np.zeros(max(map(len, phases.values()), default=0))
    source = plain(software.get("source") or software["commit"] or "")
    return Run(
        record=record,
        system=System(
            plain(machine["name"]),
            plain(machine["cpu"]),
            machine["cores"],
            plain(software["swrbench"]),
            source,
            "ported" if port or is_edited(record) else "base",
        ),
        work=Work(
            potential=_field(problem["potential"]),
            initial=_field(problem["initial"]),
            domain=tuple(problem["domain"]),
            final_time=problem["final_time"],
            boundary=plain(problem["boundary"]),
            kinetic=problem["kinetic"],
            cells=problem["cells"],
            steps=problem["steps"],
            tol=settings["tol"],
            tiles=problem.get("tiles", 1),
            constants=_constants(dict(problem).get("constants")),
            name=plain(problem["name"]),
            kind=plain(problem["kind"]),
        ),
        method=Method(
            plain(settings["algorithm"]),
            plain(settings["interface"] or ""),
            tuple(sorted((plain(key), plain(value)) for key, value in options)),
            bool(settings.get("window")),
        ),
        workload=None if record.get("node") else identify(record),
        subdomains=settings["subdomains"],
        window=settings.get("window"),
        backend=plain(f"port {port['name']}" if port else settings["backend"]),
        device=f"{plain(device['type'])} device {plain(device['name'])}" if device else "",
        cards=hardware.cards(record),
        ranks=record["ranks"],
        threads=settings["threads"],
        nodes=record["nodes"],
        study=plain(record["study"]["name"]),
        scaling=record["study"]["scaling"],
        created=plain(record["created"]),
        judgement=judgement,
        oversubscribed=record["oversubscribed"],
        time=estimate(record["seconds"]) if judgement.outcome == "valid" else None,
        iterations=solver["iterations"] if solver else 0,
        residuals=reals(solver["residuals"]) if solver else [],
        counts=solver["work"] if solver else {},
        phases={key: phases.get(key, idle) for key in PHASES},
        disturbances=disturbances,
        checks=list(map(_check, record["checks"])),
        acceptance=list(map(_check, record["acceptance"])),
    )


def _field(stored: object) -> str:
    """A file of samples goes by its content, which is the same on any machine, and not by its path."""
    return plain(f"samples {stored['sha256']}" if isinstance(stored, dict) and "sha256" in stored else stored)


def _constants(stored: object) -> str:
    pairs = sorted(stored.items()) if isinstance(stored, dict) else []
    return plain(", ".join(f"{name} = {value}" for name, value in pairs))


def reals(values: Iterable[float | None]) -> list[float]:
    """Stored numbers, with NaN where one was not finite."""
    return [math.nan if value is None else value for value in values]


def _check(stored: CheckInfo) -> Check:
    return Check(plain(stored["name"]), *reals((stored["value"], stored["bound"])))


class _Timed(Protocol):
    @property
    def seconds(self) -> float: ...


Timed = TypeVar("Timed", bound=_Timed)


def fastest(runs: Iterable[Timed]) -> Timed:
    return min(runs, key=lambda run: run.seconds)


def latest(runs: Iterable[Run]) -> Run:
    """Of repeated measurements the newest stands: taking the fastest would reward rerunning."""
    return max(runs, key=lambda run: run.created)


def distinct(runs: Iterable[Run]) -> list[Run]:
    """Each setting among runs of one work, as it was last measured."""
    settings = group(runs, lambda run: (run.configuration, run.engine, run.nodes, run.system.code_class))
    return list(map(latest, settings.values()))


def best_run(runs: Iterable[Run]) -> Run:
    return fastest(distinct(runs))
