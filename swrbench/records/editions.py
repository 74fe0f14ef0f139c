"""The editions of the tender, as docs/workloads.md describes and sizes them.

Scores are compared for years, so an edition never changes: another workload, problem or size is a new edition.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from swrbench.records.format import Record

# The nodes that each size is meant for, and takes unless the bidder says otherwise.
SIZES = {"test": 1, "node": 1, "rack": 32, "system": 1024}

_TILE = {
    "domain": [0.0, 2.0],
    # A packet on a background that is nowhere small, so that a check sees every node.
    "initial": "1 + 0.25*cos(pi*x/2) + 0.5*exp(-16*(x - 1)^2 + 20i*x)",
    "boundary": "neumann",
    "kinetic": 1.0,
}
_ITERATION = {"condition": "potential:2", "start": "zero", "tol": 1e-10}


@dataclass(frozen=True, kw_only=True)
class Workload:
    """One problem, and how it must be solved.

    Attributes:
        sizes: The tiles and the time steps of each of SIZES.
        window: The steps of one, unless the bidder says otherwise.
        least_window, most_cells: Shorter windows and larger subdomains would need fewer sweeps.
        most_spread: On more than this many times a size's nodes, the state would begin to fit their caches.
    """

    name: str
    edition: int
    stresses: str
    potential: str
    dx: float
    dt: float = 1e-3
    method: dict[str, Any]
    sizes: Mapping[str, tuple[int, int]]
    window: int | None = None
    least_window: int = 1
    most_cells: int | None = None
    most_spread: float = math.inf

    def problem(self, size: str) -> dict[str, Any]:
        """The keywords of `Problem`."""
        tiles, steps = self.sizes[size]
        mesh = {"dx": self.dx, "dt": self.dt, "final_time": steps * self.dt, "tiles": tiles}
        return _TILE | mesh | {"potential": self.potential, "name": f"{self.name} v{self.edition} ({size})"}

    def least_subdomains(self, cells: int) -> int:
        return math.ceil(cells / self.most_cells) if self.most_cells else 1

    def out_of_bounds(self, size: str, cells: int, subdomains: int, window: int | None, nodes: int) -> str:
        """Which of a bidder's settings the edition forbids, if any."""
        if subdomains < (least := self.least_subdomains(cells)):
            return (
                f"subdomains = {subdomains} is below the {least:,} that keep each to {self.most_cells:,} cells; "
                "larger ones need fewer sweeps"
            )
        if window and window < self.least_window:
            return f"window = {window} is below {self.least_window} steps; shorter ones need fewer sweeps"
        return self.too_spread(size, nodes)

    def too_spread(self, size: str, nodes: int) -> str:
        if size != "test" and nodes > (most := self.most_spread * SIZES[size]):
            return f"nodes = {nodes} is above {most:,.0f}; on more, the state would begin to fit the caches"
        return ""

    def objection(self, record: Record) -> str:
        """Why a run of this workload gets no score, if its settings spare it work."""
        subdomains, window = record["settings"]["subdomains"], record["settings"].get("window")
        if self.method["algorithm"] != "partitioned" and subdomains == 1:
            return "one subdomain needs one sweep, where waveform relaxation makes several"
        size = found.size if (found := identify(record)) else "test"
        return self.out_of_bounds(size, record["problem"]["cells"], subdomains, window, record["nodes"])


@dataclass(frozen=True)
class Edition:
    """`campaign` is the name under which `swrbench bench` runs it."""

    campaign: str
    workloads: Mapping[str, Workload]


def _edition(campaign: str, *workloads: Workload) -> Edition:
    return Edition(campaign, {workload.name: workload for workload in workloads})


def _sizes(test: tuple[int, int], tiles: int, steps: int) -> dict[str, tuple[int, int]]:
    return {size: (tiles * nodes, steps) for size, nodes in SIZES.items()} | {"test": test}


_FIRST = _edition(
    "tender",
    Workload(
        name="static",
        edition=1,
        stresses="fused multiply-adds, from the cores' own caches",
        potential="100*cos(pi*x)",
        dx=1e-5,
        method=_ITERATION | {"algorithm": "new", "interface": "direct"},
        sizes=_sizes((23, 400), 2000, 20_000),
    ),
    Workload(
        name="driven",
        edition=1,
        stresses="division, and the caches' bandwidth",
        potential="5*t*x",
        dx=1e-4,
        method=_ITERATION
        | {"algorithm": "preconditioned", "interface": "fixed-point", "preconditioner": "mean"},
        sizes=_sizes((23, 300), 10_000, 2500),
    ),
    Workload(
        name="nonlinear",
        edition=1,
        stresses="division, and uneven inner iterations",
        potential="-abs(u)^2",
        dx=1e-4,
        method=_ITERATION
        | {"algorithm": "preconditioned", "interface": "fixed-point", "preconditioner": "free"},
        sizes=_sizes((23, 80), 5000, 1200),
    ),
    Workload(
        name="lockstep",
        edition=1,
        stresses="the latency of a collective, and jitter",
        potential="2000*cos(300*t)*x",
        # Rounding adds up over so many steps. At this dt/dx² it is 1e-16 a step, and at the others' 1e-14.
        dx=1e-3,
        dt=1e-5,
        method={"algorithm": "partitioned"},
        sizes=_sizes((29, 30_000), 1600, 1_200_000),
    ),
)


def _resized(name: str, sizes: dict[str, tuple[int, int]], window: int, **changes: Any) -> Workload:
    return replace(_FIRST.workloads[name], edition=2, sizes=sizes, window=window, **changes)


# The tiles of a node are prime, so that few borders between ranks lie on a mirror point.
_SECOND = _edition(
    "tender-2",
    _resized("static", _sizes((7, 500), 503, 50_000), window=50, least_window=10, most_cells=20_000),
    _resized("driven", _sizes((13, 200), 4001, 3000), window=10, least_window=10, most_cells=20_000),
    _resized("nonlinear", _sizes((13, 60), 3001, 1200), window=10, least_window=10, most_cells=20_000),
    # Its windows only keep the ends' values from filling the memory.
    _resized("lockstep", _sizes((3, 30_000), 61, 2_000_000), window=5000),
    Workload(
        name="streaming",
        edition=2,
        stresses="main memory's bandwidth",
        potential="100*cos(pi*x)",
        dx=1e-5,
        method={"algorithm": "partitioned"},
        sizes=_sizes((23, 60), 719, 3000),
        most_spread=2,
    ),
)
EDITIONS = {1: _FIRST, 2: _SECOND}


class Identity(NamedTuple):
    name: str
    edition: int
    size: str

    @property
    def definition(self) -> Workload:
        return EDITIONS[self.edition].workloads[self.name]


def identify(record: Record) -> Identity | None:
    """The workload that a record ran, going by its problem and method and not by any label."""
    ran = {**record["problem"], **record["settings"]}
    if ran.get("constants"):
        return None
    for edition in EDITIONS.values():
        for workload in edition.workloads.values():
            for size, (_, steps) in workload.sizes.items():
                fixed = {**workload.problem(size), **workload.method, "steps": steps}
                del fixed["name"]
                if all(_same(ran.get(key), value) for key, value in fixed.items()):
                    return Identity(workload.name, workload.edition, size)
    return None


def _same(found: object, fixed: object) -> bool:
    if isinstance(fixed, float) and isinstance(found, float):
        return abs(found - fixed) <= 1e-12 * fixed  # dx and dt are stored as quotients
    return found == fixed
