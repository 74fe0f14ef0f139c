"""What each of the two kernels needs beside the state: its tiling, its tables, and its work space."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from swrbench import host
from swrbench.arrays import Array
from swrbench.backends.base import BLOCK, Subdomains, Window
from swrbench.backends.cpu import general, shooting, static
from swrbench.backends.cpu.compiler.evaluator import Callback, Compiled
from swrbench.backends.cpu.compiler.simd import WIDTH, aligned
from swrbench.backends.cpu.crew import Crew
from swrbench.backends.cpu.tiling import Tiling, planes
from swrbench.backends.pieces import stable_length

# A node's share of the second-level cache, which a tile must fit: 48 or about 100 bytes, and some room.
STATIC_NODE_BYTES, GENERAL_NODE_BYTES = 54, 108


def _tile_rows(node_bytes: int) -> int:
    """By this rank's own cache. The cut into pieces is exact and private, so ranks need not agree on it."""
    return max(2, host.second_level_cache() // (node_bytes * WIDTH))


class Marcher(ABC):
    """For the subdomains between `bounds`, which are the `part`'s own or the threads' shares of a joined one."""

    def __init__(self, part: Subdomains, bounds: Array, crew: Crew, longest: int) -> None:
        self._part, self._crew = part, crew
        self.tiling = Tiling(bounds, WIDTH, longest, WIDTH * crew.size, part.problem.dx, part.dt)

    def over_tiles(self, task: Callable[[int, int], None]) -> None:
        """`task(first, last)` on runs of tiles. A joined thread gets its own, which puts them in its memory."""
        tiling, crew, tiles = self.tiling, self._crew, np.arange(self.tiling.tiles)
        if self._part.joint:
            runs = np.split(tiles, crew.size)
        else:
            runs = crew.portions(tiles, BLOCK // (tiling.rows * tiling.lanes), len(tiles))
        crew.share(lambda run, thread: task(int(run[0]), int(run[-1]) + 1), runs)

    def tabulate(self, values: Callable[[Array], Array], planes: int) -> Array:
        """The tiles of `values(global nodes)`, which is at [node, plane]."""
        tiles, part = self.tiling.zeros(planes), self._part

        def fill(first: int, last: int) -> None:
            self.tiling.pack(lambda nodes: values(part.nodes(nodes)), tiles[first:last], first, last)

        self.over_tiles(fill)
        return tiles

    def enter(self, window: Window) -> None:  # noqa: B027
        """Get ready for a window after the first."""

    @abstractmethod
    def march(self, thread: int, solves: Array, *arguments: Any) -> bool:
        """Call the kernel with the `arguments` that both take. False if an inner iteration failed."""


class Static(Marcher):
    """`decay_cells` are those of `pieces.DECAY_LENGTHS`. A march leaves the rows `sampled` in `samples`."""

    def __init__(self, part: Subdomains, bounds: Array, crew: Crew) -> None:
        problem, lengths = part.problem, []
        W = np.empty(part.cells + 1, complex if problem.V.is_complex else float)

        def fill(block: slice, thread: int) -> None:
            np.divide(problem.V(part.nodes(block)), problem.kinetic, out=W[block])
            lengths.append(stable_length(problem.dx, part.dt, W[block]))

        crew.share(fill, list(part.blocks()))
        self.decay_cells = min(lengths)
        longest = min(_tile_rows(STATIC_NODE_BYTES), self.decay_cells)
        super().__init__(part, bounds, crew, longest)
        self._basis = self.tiling.zeros(4)
        self.over_tiles(partial(self._shoot, W))
        self.sample()

    def _shoot(self, W: Array, first: int, last: int) -> None:
        blocks = self.tiling.blocks(first, last)
        space = self.tiling.zeros(2, blocks[0][1] - first)
        for low, high in blocks:
            self.tiling.pack(lambda nodes: planes(W[nodes]), space, low, high)
            static.shoot(self.tiling.frame, space, self._basis, low, high)

    def sample(self, rows: Array | None = None, samples: Array | None = None) -> None:
        self._sampling = (np.zeros(0, np.int64), np.zeros((0,) * 5)) if rows is None else (rows, samples)

    def march(self, thread: int, solves: Array, *arguments: Any) -> bool:
        static.march(*arguments, solves, self._basis, *self._sampling)
        return True


class General(Marcher):
    def __init__(self, part: Subdomains, bounds: Array, crew: Crew) -> None:
        super().__init__(part, bounds, crew, _tile_rows(GENERAL_NODE_BYTES))
        problem, tiling = part.problem, self.tiling
        evaluator = self._evaluator = (Compiled if problem.V.expression else Callback)(problem)
        self._fields = tiling.zeros(0)
        if evaluator.columns:
            self._fields = self.tabulate(
                lambda nodes: evaluator.fields(problem.mesh.folded_x(nodes)), evaluator.columns
            )
        # Somewhat shorter than V = 0 would allow, which leaves room for the potential.
        stretch = math.log(shooting.GROWTH) * math.sqrt(abs(part.dt)) / problem.dx * 0.7
        self._stretch = np.full(tiling.tiles, int(min(max(stretch, 1), tiling.rows)))
        self.enter(part.first_window)
        tiles, nonlinear = tiling.frame.tiles, problem.V.nonlinear
        self._kernel = general.march_nonlinear if nonlinear else general.march_timed
        latest = (general.REMEMBERED, tiles) if nonlinear else (1, 1)
        self._work = [
            general.Work(
                tiling.zeros(6, tiles),
                tiling.zeros(2, 1),
                aligned((*latest, tiling.rows + 1, evaluator.planes, tiling.lanes)),
                tiling.zeros(2, latest[1]),
                aligned((8,)),
            )
            for _ in range(crew.size)
        ]

    def enter(self, window: Window) -> None:
        uniforms = self._evaluator.uniforms(window.first, window.steps)
        self._potential = general.Potential(
            self._evaluator.address, uniforms, self._fields, self._stretch, self._part.inner_tolerance
        )

    def march(self, thread: int, solves: Array, *arguments: Any) -> bool:
        settled = self._kernel(*arguments, solves, self._potential, self._work[thread])
        if self._evaluator.error:
            raise self._evaluator.error
        return bool(settled)
