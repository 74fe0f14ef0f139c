"""What every back end is given, and what it returns.

Back ends solve the equation divided by its kinetic coefficient a, which is the paper's equation with the
step a·dt and the potential V/a. Interface data has the shape (subdomains, 2, steps): left end, right end.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from swrbench.arrays import Array
from swrbench.conditions import outer_condition
from swrbench.conditions.operator import Condition, Operator
from swrbench.problem.definition import Problem

# The inner nonlinear iteration ends when its relative error is below INNER_TOLERANCE.
INNER_TOLERANCE = 1e-13
INNER_LIMIT = 200
BLOCK = 1 << 14


@dataclass(frozen=True)
class Subdomains:
    """Consecutive subdomains of a problem: number j spans the nodes bounds[j]..bounds[j + 1]."""

    problem: Problem
    bounds: Array
    condition: Condition

    @property
    def count(self) -> int:
        return len(self.bounds) - 1

    @property
    def cells(self) -> int:
        return int(self.bounds[-1] - self.bounds[0])

    @property
    def dt(self) -> float:
        return self.problem.kinetic * self.problem.dt

    @cached_property
    def ends(self) -> Array:
        """The nodes at both ends of each subdomain."""
        return np.column_stack([self.bounds[:-1], self.bounds[1:]])

    @cached_property
    def outer(self) -> Array:
        """1 at an end of the whole domain and 0 at an interface: an index into `operators`."""
        return ((self.ends == 0) | (self.ends == self.problem.cells)).astype(np.int64)

    @cached_property
    def operators(self) -> tuple[Operator, Operator]:
        inner, outer = self.condition, outer_condition(self.problem.boundary)
        return inner.operator(self.dt, self.problem.steps), outer.operator(self.dt, self.problem.steps)

    @cached_property
    def slopes(self) -> Array:
        """Re ∂_n W at each end: a column for each step, or a single one if constant or unused.

        It is a central difference on the global mesh, so two neighbours get exactly opposite values.
        """
        problem = self.problem
        if not any(operator.slope for operator in self.operators):
            return np.zeros((self.count, 2, 1))
        after, before = np.minimum(self.bounds + 1, problem.cells), np.maximum(self.bounds - 1, 0)
        times = problem.dt * np.arange(problem.steps + 1 if problem.V.timed else 1)
        rise = np.column_stack([(problem.V(after, t) - problem.V(before, t)).real for t in times])
        rise[:, 1:] = (rise[:, 1:] + rise[:, :-1]) / 2
        slope = rise / ((after - before) * problem.dx * problem.kinetic)[:, None]
        return np.stack([-slope[:-1], slope[1:]], axis=1)

    def nodes(self, run: slice) -> Array:
        """The global indices of a run of these subdomains' nodes."""
        return np.arange(self.bounds[0] + run.start, self.bounds[0] + run.stop)

    def blocks(self) -> Iterator[slice]:
        """All the nodes, in runs short enough for NumPy's temporaries to stay in cache."""
        for first in range(0, self.cells + 1, BLOCK):
            yield slice(first, min(first + BLOCK, self.cells + 1))

    def static_potential(self) -> Array:
        """W on all the nodes, for V(x)."""
        W = np.empty(self.cells + 1, complex if self.problem.V.is_complex else float)
        for block in self.blocks():
            W[block] = self.problem.V(self.nodes(block)) / self.problem.kinetic
        return W

    def zeros(self) -> Array:
        return np.zeros((self.count, 2, self.problem.steps), complex)


@dataclass
class Sweep:
    """The outcome of marching subdomains through all the steps.

    Attributes:
        outgoing: -g + (S_own + S_neighbour) v at each end: the next flux of the neighbour there.
        traces: v at each end.
        fetch: Gives `u`. A device is read only then, so it must come before the back end's next march.
        node_steps: Cells times steps, counting each inner nonlinear iteration.
        stalled: True if an inner nonlinear iteration failed; the rest is then meaningless.
    """

    outgoing: Array
    traces: Array
    fetch: Callable[[], Array] | None = None
    node_steps: int = 0
    stalled: bool = False

    @cached_property
    def u(self) -> Array | None:
        """The final state on the nodes bounds[0]..bounds[-1]. None for a march from the zero state."""
        return self.fetch() if self.fetch else None


class Observer(Protocol):
    """Is shown the state after each of `steps`, in runs of nodes that share their ends, from any thread."""

    steps: list[int]

    def __call__(self, step: int, first_node: int, u: Array) -> None: ...


@dataclass(frozen=True)
class Resources:
    """What a rank may use. `local_rank` is its place on its node; `progress` takes a march's fraction done."""

    threads: int = 1
    device: int | None = None
    local_rank: int = 0
    progress: Callable[[float], None] = lambda fraction: None


class Backend(ABC):
    def __init__(self, part: Subdomains, resources: Resources) -> None:
        self.part, self.resources = part, resources
        self.transfer_seconds = 0.0  # copying to and from a device; the caller reads and resets it

    @classmethod
    def prepare(cls, problem: Problem, resources: Resources) -> dict[str, str] | None:
        """Compile or load all that this problem needs, so that no timing holds it. Returns the device."""
        return None

    @abstractmethod
    def march(
        self,
        incoming: Array,
        *,
        initial: bool = True,
        only: Array | None = None,
        observer: Observer | None = None,
    ) -> Sweep:
        """Solve on every subdomain with the fluxes `incoming`, from the initial state or else from zero.

        Subdomains outside the mask `only` may be skipped. Fluxes at the domain's own ends must be zero.
        """
