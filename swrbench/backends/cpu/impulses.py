"""The states that impulses leave behind, kept on a few rows of each tile, and their sum in place of a sweep.

On a piece, such a state is as smooth as the potential. So the march keeps only Chebyshev-spaced rows, and a sum of
states is one polynomial for each piece. Two tests guard that. In every step's samples, the polynomial's highest
term must be negligible; and the last step's polynomial must match the marched state on every node.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from swrbench.arrays import Array
from swrbench.backends.base import SUPERPOSITION_TOLERANCE
from swrbench.backends.cpu.compiler.jit import inline, kernel
from swrbench.backends.cpu.compiler.native import FLUSH_DENORMALS, switch_mode
from swrbench.backends.cpu.compiler.simd import (
    WIDTH,
    aligned,
    fma,
    largest,
    load,
    load_real,
    select,
    spread,
    store,
)
from swrbench.backends.cpu.marchers import Static
from swrbench.backends.cpu.separators import Frame
from swrbench.backends.cpu.static import ROW
from swrbench.backends.pieces import DECAY_LENGTHS

# The samples may take this many times the memory of a state. Beyond that, reading them costs much of a sweep.
MOST_STATES = 8


class Impulses:
    """For a rank's subdomains, which are struck in up to two turns.

    Attributes:
        sound: Whether each group has passed the tests.
        cost: Of a sum, in steps of a march, roughly.
    """

    def __init__(self, marcher: Static, rows: Array, steps: int) -> None:
        tiling = marcher.tiling
        self._marcher, self._frame, self._rows, self._turn = marcher, tiling.frame, rows, -1
        # at [turn, tile, sample, step]
        self._samples = aligned((2, tiling.tiles, len(rows), steps, 2, WIDTH))
        self._struck = np.zeros((2, tiling.frame.subdomains, 2, 1))  # at [turn, subdomain, end]
        self.sound, self.cost = np.ones(len(tiling.group_cells), bool), len(rows) // 4
        # From samples to Chebyshev coefficients, and on to all rows, which `_add` takes in fours.
        everywhere = chebvander(np.arange(tiling.rows + 4) * (2 / rows[-1]) - 1, len(rows) - 1)
        coefficients = np.linalg.inv(everywhere[rows])
        self._highest, self._matrix = coefficients[-1].copy(), everywhere @ coefficients

    @classmethod
    def plan(cls, marcher: Static, steps: int) -> "Impulses | None":
        """None where the samples would be too many for the pieces."""
        frame = marcher.tiling.frame
        last = int(frame.length[: frame.subdomains * frame.pieces].min())
        # An impulse's state turns by about this phase along the first piece. The count is a fit to experiments.
        phase = (steps * (DECAY_LENGTHS * last / marcher.decay_cells) ** 2) ** (1 / 3)
        count = math.ceil(11 + 3.6 * phase)
        if 2 * count * steps > MOST_STATES * last or 4 * count > last:
            return None
        rows = np.round(last * np.sin(np.linspace(0, np.pi / 2, count)) ** 2).astype(np.int64)
        return cls(marcher, np.unique(rows), steps)

    def strike(self, impulses: Array) -> None:
        """Begin a turn: the march of these `impulses` will be sampled."""
        self._turn += 1
        self._struck[self._turn] = impulses[:, :, :1].real
        self._marcher.sample(self._rows, self._samples[self._turn])

    def test(self, groups: Array, u: Array) -> None:
        """After this turn's march of `groups`. Their final state `u` is spent on it."""
        frame, norms = self._frame, np.zeros((2, len(u) * WIDTH))
        fluxes = np.zeros((2, frame.subdomains, self._samples.shape[3]), complex)
        fluxes[self._turn, :, 0] = -1
        self.add(groups, fluxes, u)
        _measure(frame, groups, u, self._samples[self._turn], self._highest, norms)
        error, size = norms[:, : frame.subdomains * frame.pieces].reshape(2, frame.subdomains, -1).max(axis=2)
        self.sound[np.flatnonzero(~(error <= SUPERPOSITION_TOLERANCE * size)) // frame.members] = False

    def finish(self) -> None:
        self._marcher.sample()

    def weigh(self, incoming: Array) -> Array:
        """The fluxes at [turn, subdomain, step]."""
        return np.ascontiguousarray(
            self._struck[:, :, 0] * incoming[:, 0] + self._struck[:, :, 1] * incoming[:, 1]
        )

    def add(self, groups: Array, fluxes: Array, u: Array) -> None:
        """Add to `u` the states that `fluxes` leave."""
        space = aligned((max(len(self._rows), 2 * fluxes.shape[2]) * 2, 2, WIDTH))
        _add(self._frame, groups, fluxes, self._samples, self._matrix, space, u)


@inline
def _add_row(u: Array, tile: int, row: int, rows: Any, value: Any) -> None:
    if row < u.shape[1]:
        at = (tile * u.shape[1] + row) * ROW
        store(u, at, select(rows - row, load(u, at) + value, spread(0j)))


@kernel
def _add(
    frame: Frame, groups: Array, fluxes: Array, samples: Array, matrix: Array, space: Array, u: Array
) -> None:
    mode = switch_mode(-1, FLUSH_DENORMALS)
    count, steps, sums = samples.shape[2], fluxes.shape[2], len(space) // 2
    for group in groups:
        for tile in range(group * frame.tiles, (group + 1) * frame.tiles):
            if tile == group * frame.tiles:  # a group of several tiles is one subdomain
                for lane in range(WIDTH):
                    subdomain = min((tile * WIDTH + lane) // frame.pieces, frame.subdomains - 1)
                    for k in range(2 * steps):
                        flux = fluxes[k & 1, subdomain, steps - 1 - (k >> 1)]
                        space[k, 0, lane], space[k, 1, lane] = flux.real, flux.imag
            for sample in range(count):
                at = (tile * count + sample) * samples.shape[3] * ROW
                a = b = spread(0j)
                for age in range(steps):
                    a = fma(load(space, 2 * age * ROW), load(samples, at + age * ROW), a)
                    b = fma(
                        load(space, (2 * age + 1) * ROW), load(samples, samples.size // 2 + at + age * ROW), b
                    )
                store(space, (sums + sample) * ROW, a + b)
            rows = load_real(frame.length, tile * WIDTH) + 1.0
            for row in range(0, u.shape[1], 4):
                a = b = c = d = spread(0j)
                for sample in range(count):
                    value = load(space, (sums + sample) * ROW)
                    a, b = fma(value, matrix[row, sample], a), fma(value, matrix[row + 1, sample], b)
                    c, d = fma(value, matrix[row + 2, sample], c), fma(value, matrix[row + 3, sample], d)
                _add_row(u, tile, row, rows, a)
                _add_row(u, tile, row + 1, rows, b)
                _add_row(u, tile, row + 2, rows, c)
                _add_row(u, tile, row + 3, rows, d)
    switch_mode(0, mode)


@kernel
def _measure(frame: Frame, groups: Array, u: Array, samples: Array, highest: Array, norms: Array) -> None:
    """For each piece: the largest of what is left in u and of any step's highest term; and the largest sample."""
    count, steps = samples.shape[1], samples.shape[2]
    for group in groups:
        for tile in range(group * frame.tiles, (group + 1) * frame.tiles):
            error = size = spread(0.0)
            for row in range(tile * u.shape[1], (tile + 1) * u.shape[1]):
                error = largest(error, load(u, row * ROW))
            for step in range(steps):
                term = spread(0j)
                for sample in range(count):
                    value = load(samples, ((tile * count + sample) * steps + step) * ROW)
                    term, size = fma(value, highest[sample], term), largest(size, value)
                error = largest(error, term)
            store(norms, tile * WIDTH, error)
            store(norms, norms.shape[1] + tile * WIDTH, size)
