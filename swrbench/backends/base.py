"""What every back end is given, and what it returns.

Back ends solve the equation divided by its kinetic coefficient a, which is the paper's equation with the
step a·dt and the potential V/a. That step is negative if a is: the operators allow for it, so a kernel needs
only to take |dt| in its tolerances. Interface data has the shape (subdomains, 2, part.steps): left end, right end.

Time is cut into windows; an unwindowed solve has one. A back end keeps the state at the start of its current
window, marches from it any number of times, and moves on with `advance`.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from swrbench.arrays import Array
from swrbench.backends.abilities import Abilities
from swrbench.conditions import outer_conditions
from swrbench.conditions.operator import Condition, Operator, Place
from swrbench.problem.definition import Problem

# The inner nonlinear iteration ends when its relative error is below INNER_TOLERANCE.
INNER_TOLERANCE = 1e-13
INNER_LIMIT = 200
# A stored impulse state must be this exact, relative to the subdomain's largest, or the subdomain is marched.
SUPERPOSITION_TOLERANCE = 1e-13
BLOCK = 1 << 14
INTERFACE, LEFT_END, RIGHT_END = range(3)


class Joint(Protocol):
    """Couples one subdomain on each rank into the monolithic scheme, once in each solve of a step.

    A rank eliminates all its nodes but the first and last, and is left with its share of their equations:

        coupling · (v_right - v_left) + sum_left · v_left = load_left
        coupling · (v_left - v_right) + sum_right · v_right = load_right

    These include the operators at its ends, and may have any scale that all ranks share. Working with row sums
    in place of diagonals never subtracts two large numbers.

    Attributes:
        block: Complex, at a fixed address. The back end sets [:5] to coupling, sum_left, sum_right, load_left
            and load_right. `solve` sets [6] and [7] to v_left and v_right. It replaces the real and the
            imaginary part of [5] by their largest on any rank, NaN if any is: every decision that changes the
            number of calls, such as the end of an inner iteration, must rest on those two alone.
        alone: True on one rank, where a back end may solve the two equations itself and never call `solve`.
        address: Of `solve` as the C function `int64_t solve(double complex *block)`, which must be given this
            very `block`. It needs no interpreter.
    """

    block: Array
    alone: bool

    @property
    def address(self) -> int: ...

    def solve(self) -> bool:
        """Collective, for the thread that called `march`. After False, another rank has failed: return at once."""
        ...


@dataclass(frozen=True)
class Window:
    """Steps `first` + 1 to `first` + `steps` of the problem, and what the ends remember at their start.

    Within a march, steps count from 1. Only the potential needs `first`.

    Attributes:
        steps: `part.steps`, or fewer in the last window. Arrays keep their shape; later columns mean nothing.
        slopes: Re ∂_n W at [subdomain, end, step from 0], with a single column if constant or unused.
        v0: The term s = 0 of each history, at [subdomain, end]. It is zero after the first window.
        sums: At [kind of end, 0 for `memory` or 1 for `potential_memory`, step - 1]: what earlier windows add
            to Σ_s weights[n-s] v_s / E_s, before `scale`. The gauge phase restarts from zero.
        psi: At [kind of end]: what earlier windows add to the slope term's ψ_0.
        phi: At [kind of end, pole]: φ_0. All three are zero but at an absorbing end of the domain.
    """

    first: int
    steps: int
    slopes: Array
    v0: Array
    sums: Array
    psi: Array
    phi: Array

    @cached_property
    def at_rest(self) -> "Window":
        """The same steps for a march from the zero state, which remembers nothing."""
        v0, sums, psi, phi = (np.zeros_like(array) for array in (self.v0, self.sums, self.psi, self.phi))
        return replace(self, v0=v0, sums=sums, psi=psi, phi=phi)


@dataclass(frozen=True)
class Subdomains:
    """Consecutive subdomains of a problem: number j spans the nodes bounds[j]..bounds[j + 1].

    Attributes:
        window: The steps of a window, if there is more than one.
        joint: For the algorithm "partitioned". There is then one subdomain, which all of the rank's threads
            share; `condition` is S = 0, the fluxes are zero, and each window is marched once.
    """

    problem: Problem
    bounds: Array
    condition: Condition
    window: int | None = None
    joint: Joint | None = None

    @property
    def steps(self) -> int:
        """Of the longest march."""
        return self.window or self.problem.steps

    @property
    def count(self) -> int:
        return len(self.bounds) - 1

    @property
    def cells(self) -> int:
        return int(self.bounds[-1] - self.bounds[0])

    @property
    def dt(self) -> float:
        return self.problem.kinetic * self.problem.dt

    @property
    def shared_joint(self) -> Joint | None:
        """The joint, if other ranks meet in it."""
        return None if self.joint is None or self.joint.alone else self.joint

    @property
    def inner_tolerance(self) -> float:
        """An iteration that stops short errs alike in every step, and the solution's error grows as steps².

        So beyond 2,000 steps the tolerance shrinks to match, down to ten roundoffs or so.
        """
        return max(2e-15, INNER_TOLERANCE * min(1.0, 2000 / self.problem.steps) ** 2)

    @cached_property
    def ends(self) -> Array:
        """The nodes at both ends of each subdomain."""
        return np.column_stack([self.bounds[:-1], self.bounds[1:]])

    @cached_property
    def outer(self) -> Array:
        """1 at an end of the whole domain and 0 at an interface."""
        return ((self.ends == 0) | (self.ends == self.problem.cells)).astype(np.int64)

    @cached_property
    def kinds(self) -> Array:
        """At each end, an index into `operator_by_kind`: LEFT_END, RIGHT_END or INTERFACE.

        Under a condition that varies, interfaces have further kinds. So tell an interface by `outer`.
        """
        kinds: Array = LEFT_END * (self.ends == 0) + RIGHT_END * (self.ends == self.problem.cells)
        if self.condition.varies:
            known = {self._first_interface: INTERFACE}
            for subdomain, end in np.argwhere(self.outer == 0):
                place = self.place(self.condition, self.ends[subdomain, end], end)
                kinds[subdomain, end] = known.setdefault(place, RIGHT_END + len(known))
        return kinds

    @cached_property
    def _first_interface(self) -> Place:
        """Where the operator of the kind INTERFACE acts."""
        return self.place(self.condition, self.bounds[1], 1)

    def place(self, condition: Condition, node: int, end: int) -> Place:
        """A subdomain's end 0 or 1 at `node`. Places that `condition` cannot tell apart are equal."""
        problem, nodes, V = self.problem, np.array([node]), 0.0
        if "V" in condition.needs:
            V = problem.V(nodes, 0.0, problem.initial_state(nodes)).item() / problem.kinetic
        return Place(problem.dx, V, "right" if end and "side" in condition.needs else "left")

    @cached_property
    def operator_by_kind(self) -> tuple[Operator, ...]:
        left, right = outer_conditions(self.problem)
        uses = [
            (self.condition, self._first_interface),
            (left, self.place(left, 0, 0)),
            (right, self.place(right, self.problem.cells, 1)),
        ]
        for kind, first in zip(*np.unique(self.kinds, return_index=True), strict=True):
            if kind > RIGHT_END:
                uses.append((self.condition, self.place(self.condition, self.ends.flat[first], first % 2)))
        return tuple(condition.discretise(self.dt, self.steps, place) for condition, place in uses)

    def convolutions(self) -> Array:
        """w at [kind of end, lag], where S v_n = Σ_{s=0..n} w[n - s] v_s if S is an instant term and a memory."""
        table = np.zeros((len(self.operator_by_kind), self.steps + 1), complex)
        for weights, operator in zip(table, self.operator_by_kind, strict=True):
            if operator.memory:
                weights += operator.memory.scale * operator.memory.weights
            weights[0] += operator.instant
        return table

    @cached_property
    def first_window(self) -> Window:
        v0 = self.problem.initial_state(self.ends.ravel()).reshape(-1, 2)
        return replace(self.blank_window(0), v0=v0)

    def blank_window(self, first: int) -> Window:
        """The window after step `first`, with nothing remembered."""
        poles = max(len(operator.poles) for operator in self.operator_by_kind)
        kinds = len(self.operator_by_kind)
        shapes = (self.count, 2), (kinds, 2, self.steps), kinds, (kinds, poles)
        memories = (np.zeros(shape, complex) for shape in shapes)
        return Window(first, min(self.steps, self.problem.steps - first), self._slopes(first), *memories)

    def _slopes(self, first: int) -> Array:
        """A central difference on the global mesh, so two neighbours get exactly opposite values."""
        problem = self.problem
        if not any(operator.slope for operator in self.operator_by_kind):
            return np.zeros((self.count, 2, 1))
        after, before = np.minimum(self.bounds + 1, problem.cells), np.maximum(self.bounds - 1, 0)
        steps = np.minimum(first + np.arange(self.steps + 1 if problem.V.timed else 1), problem.steps)
        rise = np.column_stack(
            [(problem.V(after, t) - problem.V(before, t)).real for t in problem.dt * steps]
        )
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

    def tabulate(self, values: Callable[[Array], Array], dtype: type, *shape: int) -> Array:
        """`values` of all the global nodes, block by block. `shape` is that of one node's."""
        table: Array = np.empty((self.cells + 1, *shape), dtype)
        for block in self.blocks():
            table[block] = values(self.nodes(block))
        return table

    def zeros(self) -> Array:
        return np.zeros((self.count, 2, self.steps), complex)


@dataclass
class Sweep:
    """The outcome of marching subdomains through a window.

    Attributes:
        outgoing: -g + (S_own + S_neighbour) v at each end: the next flux of the neighbour there.
        traces: v at each end.
        fetch: Gives `u`. A device is read only then, so it must come before the back end's next march.
        node_steps: Cells times steps, counting each inner nonlinear iteration.
        stalled: True if an inner nonlinear iteration failed; the rest is then meaningless.
        summed: After `superpose`, the subdomains that were not marched. Their `outgoing` and `traces` are not set.
    """

    outgoing: Array
    traces: Array
    fetch: Callable[[], Array] | None = None
    node_steps: int = 0
    stalled: bool = False
    summed: Array | None = None

    @cached_property
    def u(self) -> Array | None:
        """The final state on the nodes bounds[0]..bounds[-1]. None for a march from the zero state."""
        return self.fetch() if self.fetch else None


@dataclass(frozen=True)
class Responses:
    """What a unit flux in the first step leaves at the ends, from the zero state, for V(x).

    Attributes:
        outgoing, traces: As in `Sweep`, at [subdomain, end observed, end struck, step]. Only interfaces are
            struck: the columns of the domain's own ends are zero.
        cells: Those marched, summed over the impulses.
    """

    outgoing: Array
    traces: Array
    cells: int


class Observer(Protocol):
    """Is shown the state after each of a march's `steps`, in runs of nodes that share their ends, from any thread."""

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
    abilities: ClassVar[Abilities]

    def __init__(self, part: Subdomains, resources: Resources) -> None:
        self.part, self.resources, self.window = part, resources, part.first_window
        self.transfer_seconds = 0.0  # copying to and from a device; the caller reads and resets it
        self.device_work: Counter[str] = Counter()  # "kernel_seconds", "bytes" and "launches"; likewise

    @classmethod
    def warm_up(cls, part: Subdomains, resources: Resources) -> dict[str, str] | None:
        """Compile or load all that this part needs, so that no timing holds it. Returns the device."""
        return None

    @classmethod
    def devices(cls) -> list[dict[str, str]]:
        """Those of this node that it can use, described as by `warm_up`. An `InputError` says why there are none."""
        return []

    @classmethod
    def device_bandwidth(cls, resources: Resources) -> float | None:
        """Bytes a second, measured now on this rank's device."""
        return None

    @classmethod
    def counted_work(cls, problem: Problem) -> tuple[int, int] | None:
        """Flops and bytes for each solve of a node, if they have been counted from the kernel's source."""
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
        """Solve the current window on every subdomain with the fluxes `incoming`.

        It starts from the window's start state, which is kept; or with `initial` false from zero, with
        `window.at_rest`. Subdomains outside the mask `only` may be skipped. Fluxes at the domain's own ends
        must be zero.
        """

    @abstractmethod
    def advance(self, window: Window) -> None:
        """Start `window` from the final state of the call before: a `march` from the start state, or `superpose`.

        That call's `Sweep.u` is not read afterwards. Two subdomains may each keep their own value of the node
        that they share, or both take one of them.
        """

    def respond(self, keep: bool = False) -> Responses:
        """March the impulses, in the first window. With `keep`, store the states that `superpose` needs.

        Each subdomain is struck at each of its interfaces in turn, so the outermost two are marched only once.
        """
        part, interfaces, cells = self.part, self.part.outer == 0, 0
        outgoing, traces = np.zeros((2, part.count, 2, 2, part.steps), complex)
        for turn in (1, 2):
            struck = interfaces & (interfaces.cumsum(axis=1) == turn)
            subdomain, end = struck.nonzero()
            if len(subdomain):
                impulses = part.zeros()
                impulses[struck, 0] = 1
                sweep = self.march(impulses, initial=False, only=struck.any(axis=1))
                outgoing[subdomain, :, end] = sweep.outgoing[subdomain]
                traces[subdomain, :, end] = sweep.traces[subdomain]
                cells += int(np.diff(part.bounds)[subdomain].sum())
        return Responses(outgoing, traces, cells)

    def superpose(self, incoming: Array) -> Sweep:
        """`march(incoming)`, straight after a march with zero fluxes and some time after `respond(keep=True)`.

        For V(x), the final state is that march's plus Σ_{end, n} incoming[end, n - 1] times the state that the
        end's impulse leaves after `window.steps` - n + 1 steps. A back end that `superposes` adds that sum
        wherever its stored states meet SUPERPOSITION_TOLERANCE, and marches the other subdomains. Only those
        count in `node_steps`.
        """
        return self.march(incoming)
