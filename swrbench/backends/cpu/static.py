"""Marching V(x): one pass over the nodes per step, with no division and no serial chain.

On a piece, let φ and ψ solve the homogeneous equation, with φ = 1 and ψ = 0 at the left node and φ = 0 at
the right one. Their product is the Green's function. With the load f_i = u_{i-1} + 4 u_i + u_{i+1}, and ψ
scaled to absorb the constants, the next state is

    2 v_i - u_i = φ_i a + ψ_i b + p_i,        p_i = φ_i Σ_{j ≤ i} ψ_j f_j - ψ_i Σ_{j ≤ i} φ_j f_j - u_i,
    a = 2 v_left,        b = 2 v_right / ψ_right + Σ_j φ_j f_j.

Only a and b wait for the separators, and the whole sums Σ φ f and Σ ψ f are the piece's loads on those. So
between steps the tiles hold p. A pass completes each node's new state, and at once turns it into the next p.
The sums beyond a node come by subtraction: see `pieces.DECAY_LENGTHS`.
"""

from typing import Any

from swrbench.arrays import Array
from swrbench.backends.cpu.boundaries import Ends
from swrbench.backends.cpu.compiler.jit import inline, kernel, routine
from swrbench.backends.cpu.compiler.native import FLUSH_DENORMALS, prefetch, switch_mode
from swrbench.backends.cpu.compiler.simd import WIDTH, fma, load, load_real, reciprocal, select, spread, store
from swrbench.backends.cpu.joining import Team, solve_joined
from swrbench.backends.cpu.separators import (
    COUPLING,
    LEFT,
    LOAD_LEFT,
    LOAD_RIGHT,
    RIGHT,
    SCALE,
    SUM_LEFT,
    SUM_RIGHT,
    U_RIGHT,
    W_LEFT,
    W_RIGHT,
    Frame,
    close_step,
    open_step,
    solve_apart,
    to_and_fro,
)
from swrbench.backends.tables import Operators

ROW = 2 * WIDTH  # doubles in a row of u; a row of the basis has twice as many
AHEAD = 384  # doubles of u by which prefetching leads

FLOPS_PER_NODE_STEP = 54  # 26 fused multiply-adds and 2 additions
BYTES_PER_NODE_STEP = 64  # p read and written; φ and ψ read


@kernel
def shoot(frame: Frame, W: Array, basis: Array, first: int, last: int) -> None:
    """Fill the tiles `first` to `last` - 1 of `basis` with φ and ψ, and the system with their couplings.

    Each is marched in the direction in which it grows, as a value and a flux, so no digits cancel. W holds only
    those tiles.
    """
    rows, system, count = W.shape[1] - 1, frame.system, frame.system.shape[1]
    sixth, zero = frame.dx * frame.dx / 6, spread(0j)
    gamma = complex(0, 2 * sixth / frame.dt)
    for tile in range(first, last):
        top, piece = (tile - first) * (rows + 1) * ROW, tile * WIDTH
        length, flux = load_real(frame.length, piece), spread(-2 * gamma)
        for plane in range(ROW, -1, -ROW):  # ψ from the left, which scales φ; then φ from the right
            at, step = (top, ROW) if plane else (top + rows * ROW, -ROW)
            value = row_sum = zero
            store(basis[first:], 2 * at + plane, zero)
            for row in range(rows):
                has = length - (row if plane else rows - 1 - row)
                here, there = fma(load(W, at), sixth, gamma), fma(load(W, at + step), sixth, gamma)
                taken = select(has, fma(here, 2.0, there) * value, zero)
                value = select(has, fma(flux - taken, reciprocal(fma(here + there, 0.5, 1.0)), value), value)
                taken = select(has, fma(fma(there, 2.0, here), value, taken), zero)
                flux, row_sum, at = flux - taken, row_sum + taken, at + step
                store(basis[first:], 2 * at + plane, select(has, value, zero))
            if plane:
                scale = select(length, reciprocal(value), zero)
                flux = -2 * gamma * scale
                store(system, COUPLING * count + piece, flux)
                store(system, SCALE * count + piece, scale)
                store(system, SUM_RIGHT * count + piece, row_sum * scale)
            else:
                store(system, SUM_LEFT * count + piece, row_sum)
        store(system, W_LEFT * count + piece, load(W, top))
        store(system, W_RIGHT * count + piece, load(W, top + rows * ROW))


@inline
def _state(p: Array, basis: Array, at: int, a: Any, b: Any) -> Any:
    return fma(load(basis, 2 * at), a, fma(load(basis, 2 * at + ROW), b, load(p, at)))


@inline
def _enter(frame: Frame, source: Array, blank: bool, u: Array, tile: int) -> None:
    """Copy a tile of `source`, or if `blank` clear one. Spare rows become zero, and stay so."""
    zero = last = spread(0j)
    rows = load_real(frame.length, tile * WIDTH) + 1.0 if not blank else spread(0.0)
    for row in range(u.shape[1]):
        at = (tile * u.shape[1] + row) * ROW
        last = select(rows - row, load(source, at), last)
        store(u, at, select(rows - row, last, zero))
    store(frame.system, U_RIGHT * frame.system.shape[1] + tile * WIDTH, last)


@routine
def _advance(p: Array, basis: Array, system: Array, tile: int, gamma: complex, a: Any, b: Any) -> None:
    """From one step's p to the next one's. With a = b = 0, from a state u to its p."""
    rows, count, piece = p.shape[1] - 1, system.shape[1], tile * WIDTH
    at = tile * (rows + 1) * ROW
    here, there = _state(p, basis, at, a, b), _state(p, basis, at + ROW, a, b)
    f, left, right = fma(here, 2.0, there), spread(0j), spread(0j)  # the sums Σ φ f and Σ ψ f
    for row in range(rows + 1):
        # The state runs two nodes ahead of the sums, so that neither waits for the other.
        beyond = _state(p, basis, at + 2 * ROW, a, b) if row < rows - 1 else spread(0j)
        for line in range(0, ROW, 8):
            prefetch(p, at + AHEAD + line)
            prefetch(basis, 2 * (at + AHEAD) + line)
            prefetch(basis, 2 * (at + AHEAD) + ROW + line)
        phi, psi = load(basis, 2 * at), load(basis, 2 * at + ROW)
        left, right = fma(phi, f, left), fma(psi, f, right)
        store(p, at, fma(phi, right, fma(-psi, left, -here)))
        f, here, there = fma(there, 4.0, here) + beyond, there, beyond
        at += ROW
    # The right node was given 4 u where it has 2 u. That changed no p, since φ is zero there.
    right = fma(load(system, U_RIGHT * count + piece), -2.0, right * load(system, SCALE * count + piece))
    store(system, LOAD_LEFT * count + piece, gamma * left)
    store(system, LOAD_RIGHT * count + piece, gamma * right)


@inline
def _amplitudes(system: Array, tile: int, gamma: complex) -> tuple[Any, Any]:
    """a and b, once the separators are solved. Takes the right nodes to their next state."""
    count, piece = system.shape[1], tile * WIDTH
    doubled = 2.0 * load(system, RIGHT * count + piece)
    store(system, U_RIGHT * count + piece, doubled - load(system, U_RIGHT * count + piece))
    b = load(system, LOAD_LEFT * count + piece) * complex(0, -1 / gamma.imag)
    return 2.0 * load(system, LEFT * count + piece), fma(doubled, load(system, SCALE * count + piece), b)


@kernel
def march(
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
    basis: Array,
    sampled: Array,
    samples: Array,
) -> None:
    """Take `groups` from `source` at step `done`, or from zero if `blank`, to `u` at step `until`.

    Each group's `solves` are counted. The rows `sampled` of every step's state go to `samples`, at
    [tile, sample, step - 1].
    """
    mode = switch_mode(-1, FLUSH_DENORMALS)
    gamma, zero = complex(0, frame.dx * frame.dx / (3 * frame.dt)), spread(0j)
    for group in groups:
        first, rows = group * frame.tiles, u.shape[1]
        solves[group] += until - done
        for tile in range(first, first + frame.tiles):
            _enter(frame, source, blank, u, tile)
            _advance(u, basis, frame.system, tile, gamma, zero, zero)
        for n in range(done + 1, until + 1):
            open_step(frame, operators, ends, group, n, False)
            if not team.size:
                solve_apart(frame, ends, group, n, n > 1)
            elif not solve_joined(frame, ends, team, group, n > 1, 0j):
                break
            close_step(frame, operators, ends, group, n)
            for k in range(frame.tiles):
                tile = first + to_and_fro(frame, k, n - done)
                a, b = _amplitudes(frame.system, tile, gamma)
                for sample in range(len(sampled)):
                    at = ((tile * len(sampled) + sample) * samples.shape[2] + n - 1) * ROW
                    store(samples, at, _state(u, basis, (tile * rows + sampled[sample]) * ROW, a, b))
                if n < until:
                    _advance(u, basis, frame.system, tile, gamma, a, b)
                else:
                    for at in range(tile * rows * ROW, (tile + 1) * rows * ROW, ROW):
                        store(u, at, _state(u, basis, at, a, b))
    switch_mode(0, mode)
