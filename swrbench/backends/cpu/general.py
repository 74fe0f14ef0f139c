"""Marching V(t,x) and f(u): the matrix changes, so every step condenses each piece anew.

Three solutions are shot from a piece's left node, each as a value and a flux, with no division on any chain: A
starts at 1, B at 0 with a unit flux, and P at 0 with the load. Then v = α A + β B + P, with α = v_left. All three
grow exponentially, so after each *stretch* of rows they are combined anew to start from 1, 1 and 0, which is a step
of Gaussian elimination. A tile's stretch is cut whenever they grow too much; at one row this is plain elimination.
The pass that shoots a step first completes the step before, so V(t,x) takes one pass over the nodes per step.

For f(u) the matrix takes W from the latest v and the step is solved again until W settles. That reaches the
same v_n as the paper's inner iteration in fewer solves, since a change of W mostly turns the phase of v. The first
W of a step is extrapolated from those of the steps before.
"""

import math
from typing import Any, NamedTuple

from swrbench.arrays import Array
from swrbench.backends.base import INNER_LIMIT
from swrbench.backends.cpu.boundaries import Ends
from swrbench.backends.cpu.compiler.jit import inline, kernel, routine
from swrbench.backends.cpu.compiler.native import FLUSH_DENORMALS, call, switch_mode
from swrbench.backends.cpu.compiler.simd import (
    WIDTH,
    fma,
    largest,
    load,
    load_real,
    reciprocal,
    select,
    spread,
    store,
    total,
    turned,
)
from swrbench.backends.cpu.joining import NORMS, Team, solve_joined
from swrbench.backends.cpu.separators import (
    COUPLING,
    LEFT,
    LOAD_LEFT,
    LOAD_RIGHT,
    RIGHT,
    SUM_LEFT,
    SUM_RIGHT,
    W_LEFT,
    W_RIGHT,
    Frame,
    close_step,
    open_step,
    solve_apart,
    to_and_fro,
)
from swrbench.backends.tables import Operators

ROW = 2 * WIDTH

FLOPS_PER_NODE_STEP = 89  # per solve, for a real potential, without evaluating it
BYTES_PER_NODE_STEP = 136  # u, A, B and P read and written; one field read

# Over a stretch, A may grow by this factor, and rounding with it. At 12 that already keeps the residual of the
# paper's soliton from reaching 1e-10.
GROWTH = 4.0
# The extrapolation of W goes through this many earlier steps.
REMEMBERED = 5
_WEIGHTS = tuple(
    tuple((-1.0) ** back * math.comb(known, back + 1) for back in range(REMEMBERED))
    for known in range(REMEMBERED + 1)
)
# After a step of more solves than this, W is not smooth in time, and the extrapolation starts afresh.
_SMOOTH_SOLVES = 5
# How a pass finds u: as it stands, or as 2 v - u with v from the last pass's solutions, or with v as given.
_AS_IT_STANDS, _FROM_SHOTS, _FROM_V = range(3)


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
def _potential(W: Array, at: int) -> Any:
    return load(W, at) if W.shape[1] == 2 else load_real(W, at >> 1) + 0j


@inline
def _amplitudes(frame: Frame, tile: int, stretch: int, shots: Array, betas: Array) -> Any:
    """Once the separators are solved: fill `betas`, from right to left, and return α."""
    count, rows = frame.system.shape[1], len(shots) - 1
    scale = complex(0, -3 * frame.dt / (frame.dx * frame.dx))
    alpha = load(frame.system, LEFT * count + tile * WIDTH) * scale
    beta = load(frame.system, RIGHT * count + tile * WIDTH) * scale - alpha
    for k in range((rows - 1) // stretch, -1, -1):
        at = 3 * ROW * min((k + 1) * stretch, rows)
        beta = (fma(1.0 - load(shots, at), alpha, beta) - load(shots, at + 2 * ROW)) * reciprocal(
            load(shots, at + ROW)
        )
        store(betas, k * ROW, beta)
    return alpha


@inline
def _combine(shots: Array, at: int, alpha: Any, beta: Any) -> Any:
    """v / |γ| at a node."""
    return turned(
        fma(load(shots, 3 * at), alpha, fma(load(shots, 3 * at + ROW), beta, load(shots, 3 * at + 2 * ROW)))
    )


@routine
def _expand(frame: Frame, tile: int, stretch: int, shots: Array, betas: Array, v: Array) -> None:
    alpha, gamma = _amplitudes(frame, tile, stretch, shots, betas), frame.dx * frame.dx / (3 * frame.dt)
    store(v, 0, turned(alpha) * gamma)
    for k in range((len(v) - 2) // stretch, -1, -1):  # backwards, to start with what is still in cache
        beta = load(betas, k * ROW)
        for at in range(min((k + 1) * stretch, len(v) - 1) * ROW, k * stretch * ROW, -ROW):
            store(v, at, _combine(shots, at, alpha, beta) * gamma)


@routine
def _shoot(
    frame: Frame,
    tile: int,
    stretch: int,
    source: int,
    u: Array,
    v: Array,
    W: Array,
    scale: float,
    shots: Array,
    betas: Array,
) -> bool:
    """Condense a tile's pieces, for the potential `scale` · W. False if the solutions grew too much."""
    system, count, piece, rows = frame.system, frame.system.shape[1], tile * WIDTH, len(u) - 1
    gamma, sixth = complex(0, frame.dx * frame.dx / (3 * frame.dt)), scale * frame.dx * frame.dx / 6
    zero, one, grown = spread(0j), spread(1 + 0j), spread(0.0)
    length = largest(spread(1.0), load_real(frame.length, piece))  # an empty lane must stay finite
    plain = frame.shortest[tile] * ROW if W.shape[1] == 1 else 0
    alpha = zero
    here = load(u, 0)
    if source == _FROM_SHOTS:
        alpha = _amplitudes(frame, tile, stretch, shots, betas)
        here = fma(turned(alpha), 2 * gamma.imag, -here)
    elif source == _FROM_V:
        here = fma(load(v, 0), 2.0, -here)
    store(u, 0, here)
    # The values, with A - 1 for A so that no digits cancel; the fluxes; and the fluxes into the left node.
    a, B, P = zero, zero, zero
    flux_a, flux_b, flux_p = inflow_a, inflow_b, inflow_p = zero, one, zero
    for k in range((rows - 1) // stretch + 1):
        beta = load(betas, k * ROW)
        for at in range((k * stretch + 1) * ROW, (min((k + 1) * stretch, rows) + 1) * ROW, ROW):
            there = load(u, at)
            if source == _FROM_SHOTS:
                there = fma(_combine(shots, at, alpha, beta), 2 * gamma.imag, -there)
                store(u, at, there)
            elif source == _FROM_V:
                there = fma(load(v, at), 2.0, -there)
                store(u, at, there)
            # Cross the node before `at`, and then the cell between the two. Its u is read again, which leaves
            # the registers to the three solutions.
            here = load(u, at - ROW)
            if ROW < at <= plain:  # W is real, and that node has two cells in every lane
                near, far = load_real(W, (at >> 1) - WIDTH), load_real(W, at >> 1)
                before = load(u, at - 2 * ROW)
                mass = fma(fma(near, 4.0, load_real(W, (at >> 1) - ROW)) + far, sixth, 6 * gamma)
                give, f = reciprocal(fma(near + far, 0.5 * sixth, 1 + gamma)), fma(here, 4.0, before) + there
            else:
                ahead = length - (at // ROW - 1)
                behind = ahead + 1.0 if at > ROW else spread(0.0)
                own, other = _potential(W, at - ROW), _potential(W, at)
                give = select(ahead, reciprocal(fma(own + other, 0.5 * sixth, 1 + gamma)), zero)
                mass = select(ahead, fma(fma(own, 2.0, other), sixth, 3 * gamma), zero)
                other, before = _potential(W, max(at - 2 * ROW, 0)), load(u, max(at - 2 * ROW, 0))
                mass = mass + select(behind, fma(fma(own, 2.0, other), sixth, 3 * gamma), zero)
                f = select(behind, fma(here, 2.0, before), zero) + select(ahead, fma(here, 2.0, there), zero)
            # Not as flux_a - mass - mass · a. The nearly constant `mass` would round the same way in every row
            # and every step, and the solution would drift by 1e-14 a step.
            flux_a, flux_b = fma(-mass, a + 1.0, flux_a), fma(-mass, B, flux_b)
            flux_p = fma(-mass, P, flux_p + f)
            a, B, P = fma(give, flux_a, a), fma(give, flux_b, B), fma(give, flux_p, P)
            store(shots, 3 * at, a + 1.0)
            store(shots, 3 * at + ROW, B)
            store(shots, 3 * at + 2 * ROW, P)
        # From here on β is v - α at this node.
        grown, pivot = select(GROWTH - largest(spread(0.0), a), grown, spread(1.0)), reciprocal(B)
        flux_b, inflow_b = flux_b * pivot, inflow_b * pivot
        flux_a, inflow_a = fma(-flux_b, a, flux_a), fma(-inflow_b, a, inflow_a)
        flux_p, inflow_p = fma(-flux_b, P, flux_p), fma(-inflow_b, P, inflow_p)
        a, B, P = zero, one, zero
    before, here = load(u, (rows - 1) * ROW), load(u, rows * ROW)
    full, last = length - (rows - 1), _potential(W, rows * ROW)
    mass = select(full, fma(fma(last, 2.0, _potential(W, (rows - 1) * ROW)), sixth, 3 * gamma), zero)
    store(system, COUPLING * count + piece, inflow_b)
    store(system, SUM_LEFT * count + piece, inflow_a)
    store(system, SUM_RIGHT * count + piece, mass - flux_a)
    store(system, LOAD_LEFT * count + piece, -gamma * inflow_p)
    store(system, LOAD_RIGHT * count + piece, gamma * (flux_p + select(full, fma(here, 2.0, before), zero)))
    store(system, W_LEFT * count + piece, scale * _potential(W, 0))
    store(system, W_RIGHT * count + piece, scale * last)
    return bool(total(grown) == 0)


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
    """`_shoot` the group's tile k, with a stretch that is short enough."""
    stretch = potential.stretch
    while not _shoot(frame, tile, stretch[tile], source, u, v, W, scale, work.shots[k], work.betas):
        if stretch[tile] == 1:
            return
        stretch[tile], source = max(stretch[tile] // 2, min(stretch[tile] - 1, 4)), _AS_IT_STANDS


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
                tile, update = first + k, _FROM_SHOTS
                if n == done + 1:
                    _enter(source, blank, tile, u[tile])
                    update = _AS_IT_STANDS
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
            _expand(frame, first + k, potential.stretch[first + k], work.shots[k], work.betas, v)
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
            _evaluate(potential, tile, n, work.v[k] if source == _FROM_V else u[tile], W, work.norms)
        _condense(frame, potential, work, tile, k, source, u[tile], work.v[k], W, 1.0)


@inline
def _end_attempt(frame: Frame, potential: Potential, work: Work, group: int, n: int) -> None:
    """Once the separators are solved: find v and its W, and set the `norms`."""
    work.norms[0] = work.norms[1] = 0.0
    for k in range(frame.tiles - 1, -1, -1):  # starting with what is still in cache
        tile = group * frame.tiles + k
        _expand(frame, tile, potential.stretch[tile], work.shots[k], work.betas, work.v[k])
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
                update = _AS_IT_STANDS if attempt or n == done + 1 else _FROM_V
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
