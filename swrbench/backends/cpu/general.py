"""Marching V(t,x) and f(u): the matrix changes, so every step condenses each piece anew, by `shooting`.

The pass that shoots a step first completes the step before, so V(t,x) takes one pass over the nodes per step.

For f(u) the matrix takes W from the latest v and the step is solved again until W settles. That reaches the
same v_n as the paper's inner iteration in fewer solves, since a change of W mostly turns the phase of v. The first
W of a step is extrapolated from those of the steps before.
"""

import math
from typing import NamedTuple

from swrbench.arrays import Array
from swrbench.backends.base import INNER_LIMIT
from swrbench.backends.cpu.boundaries import Ends
from swrbench.backends.cpu.compiler.jit import inline, kernel
from swrbench.backends.cpu.compiler.native import FLUSH_DENORMALS, call, switch_mode
from swrbench.backends.cpu.compiler.simd import WIDTH, fma, load, load_real, spread, store
from swrbench.backends.cpu.joining import NORMS, Team, solve_joined
from swrbench.backends.cpu.separators import Frame, close_step, open_step, solve_apart, to_and_fro
from swrbench.backends.cpu.shooting import AS_IT_STANDS, FROM_SHOTS, FROM_V, ROW, expand, shoot
from swrbench.backends.tables import Operators

FLOPS_PER_NODE_STEP = 89  # per solve, for a real potential, without evaluating it
BYTES_PER_NODE_STEP = 136  # u, A, B and P read and written; one field read

# The extrapolation of W goes through this many earlier steps.
REMEMBERED = 5
_WEIGHTS = tuple(
    tuple((-1.0) ** back * math.comb(known, back + 1) for back in range(REMEMBERED))
    for known in range(REMEMBERED + 1)
)
# After a step of more solves than this, W is not smooth in time, and the extrapolation starts afresh.
_SMOOTH_SOLVES = 5


class Work(NamedTuple):
    """One thread's space for the tiles of a group. P, α and β are kept divided by γ = i dx² / (3 dt).

    Attributes:
        shots: A, B and P.
        betas: For one tile, the β of each stretch.
        W: For V(t,x), one tile. For f(u), the tiles of each of the REMEMBERED latest steps.
        v, norms: For f(u), the latest iterate, and what the potential reports of it.
    """

    shots: Array
    betas: Array
    W: Array
    v: Array
    norms: Array


class Potential(NamedTuple):
    """From `compiler.evaluator`, with the tiles of its fields, each tile's stretch, and the inner tolerance."""

    address: int
    uniforms: Array
    fields: Array
    stretch: Array
    tolerance: float


@inline
def _evaluate(potential: Potential, tile: int, n: int, v: Array, W: Array, norms: Array) -> None:
    call(potential.address, (potential.uniforms[n], potential.fields[tile], v, W, norms, len(W)))


@inline
def _extrapolate(W: Array, k: int, n: int, known: int) -> None:
    """Tile k of step n's W, as the polynomial through the `known` steps before."""
    tiles, size, weights = W.shape[1], W[0, 0].size, _WEIGHTS[known]
    for at in range(k * size, (k + 1) * size, WIDTH):
        guess = spread(0.0)
        for back in range(REMEMBERED):  # a step that is not known has the weight 0, and a known one stands in
            step = (n - min(back + 1, known)) % REMEMBERED
            guess = fma(load_real(W, step * tiles * size + at), weights[back], guess)
        store(W, n % REMEMBERED * tiles * size + at, guess)


@inline
def _condense(
    frame: Frame,
    potential: Potential,
    work: Work,
    tile: int,
    k: int,
    source: int,
    u: Array,
    v: Array,
    W: Array,
    scale: float,
) -> None:
    """`shoot` the group's tile k, with a stretch that is short enough."""
    stretch = potential.stretch
    while not shoot(frame, tile, stretch[tile], source, u, v, W, scale, work.shots[k], work.betas):
        if stretch[tile] == 1:
            return
        stretch[tile], source = max(stretch[tile] // 2, min(stretch[tile] - 1, 4)), AS_IT_STANDS


@inline
def _enter(source: Array, blank: bool, tile: int, state: Array) -> None:
    for at in range(0, state.size, ROW):
        store(state, at, spread(0j) if blank else load(source, tile * state.size + at))


@inline
def _leave(v: Array, state: Array) -> None:
    """Complete the last step."""
    for at in range(0, state.size, ROW):
        store(state, at, fma(load(v, at), 2.0, -load(state, at)))


@kernel
def march_timed(
    frame: Frame,
    operators: Operators,
    ends: Ends,
    team: Team,
    groups: Array,
    done: int,
    until: int,
    source: Array,
    blank: bool,
    u: Array,
    solves: Array,
    potential: Potential,
    work: Work,
) -> bool:
    """As `static.march`, for V(t,x). Each tile first completes the step before, while it is in cache."""
    mode, v = switch_mode(-1, FLUSH_DENORMALS), work.v[0]
    for group in groups:
        first = group * frame.tiles
        solves[group] += until - done
        for n in range(done + 1, until + 1):
            for j in range(frame.tiles):
                k = to_and_fro(frame, j, n - done)
                tile, update = first + k, FROM_SHOTS
                if n == done + 1:
                    _enter(source, blank, tile, u[tile])
                    update = AS_IT_STANDS
                if potential.address:
                    W, scale = work.W[0, 0], 1.0
                    _evaluate(potential, tile, n, v, W, work.norms)
                else:
                    W, scale = potential.fields[tile], potential.uniforms[n, 0]
                _condense(frame, potential, work, tile, k, update, u[tile], v, W, scale)
            open_step(frame, operators, ends, group, n, False)
            if not team.size:
                solve_apart(frame, ends, group, n, False)
            elif not solve_joined(frame, ends, team, group, False, 0j):
                break
            close_step(frame, operators, ends, group, n)
        for j in range(frame.tiles):
            k = to_and_fro(frame, j, until + 1 - done)
            expand(frame, first + k, potential.stretch[first + k], work.shots[k], work.betas, v)
            _leave(v, u[first + k])
    switch_mode(0, mode)
    return True


@inline
def _begin_attempt(
    frame: Frame, potential: Potential, work: Work, u: Array, group: int, n: int, source: int, known: int
) -> None:
    """Condense a group for step n. W is guessed from the `known` steps before; with -1 it stands."""
    for k in range(frame.tiles):
        tile, W = group * frame.tiles + k, work.W[n % REMEMBERED, k]
        if known > 1:
            _extrapolate(work.W, k, n, known)
        elif known >= 0:
            _evaluate(potential, tile, n, work.v[k] if source == FROM_V else u[tile], W, work.norms)
        _condense(frame, potential, work, tile, k, source, u[tile], work.v[k], W, 1.0)


@inline
def _end_attempt(frame: Frame, potential: Potential, work: Work, group: int, n: int) -> None:
    """Once the separators are solved: find v and its W, and set the `norms`."""
    work.norms[0] = work.norms[1] = 0.0
    for k in range(frame.tiles - 1, -1, -1):  # starting with what is still in cache
        tile = group * frame.tiles + k
        expand(frame, tile, potential.stretch[tile], work.shots[k], work.betas, work.v[k])
        _evaluate(potential, tile, n, work.v[k], work.W[n % REMEMBERED, k], work.norms)


@kernel
def march_nonlinear(
    frame: Frame,
    operators: Operators,
    ends: Ends,
    team: Team,
    groups: Array,
    done: int,
    until: int,
    source: Array,
    blank: bool,
    u: Array,
    solves: Array,
    potential: Potential,
    work: Work,
) -> bool:
    """As `static.march`, for f(u). False if a step's iteration failed.

    `drift` is how far W has moved since the group was condensed. A team goes on until all its members have settled.
    """
    mode, norms = switch_mode(-1, FLUSH_DENORMALS), work.norms
    for group in groups:
        first = group * frame.tiles
        for tile in range(first, first + frame.tiles):
            _enter(source, blank, tile, u[tile])
        n, attempt, known, drift, size = done + 1, 0, 0, 0.0, 0.0
        while n <= until:
            settled = attempt > 0 and not drift > potential.tolerance * 2 / abs(frame.dt) * size
            if not settled:
                update = AS_IT_STANDS if attempt or n == done + 1 else FROM_V
                _begin_attempt(frame, potential, work, u, group, n, update, -1 if attempt else known)
                open_step(frame, operators, ends, group, n, attempt > 0)
                drift = 0.0
            if team.size:
                if not solve_joined(frame, ends, team, group, settled, complex(1.0 - settled, norms[1])):
                    break
                settled, size = team.block[NORMS].real == 0, team.block[NORMS].imag
            elif not settled:
                solve_apart(frame, ends, group, n, False)
                size = 0.0
            if settled:
                close_step(frame, operators, ends, group, n)
                solves[group] += attempt
                known = 0 if attempt > _SMOOTH_SOLVES else min(known + 1, REMEMBERED)
                n, attempt = n + 1, 0
            elif attempt < INNER_LIMIT:
                _end_attempt(frame, potential, work, group, n)
                attempt, drift, size = attempt + 1, drift + norms[0], max(norms[1], size)
            else:
                switch_mode(0, mode)
                return False
        for k in range(frame.tiles):
            _leave(work.v[k], u[first + k])
    switch_mode(0, mode)
    return True
