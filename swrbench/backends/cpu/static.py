"""Marching V(x): one pass over the nodes per step, with no division and no serial chain.

On a piece, let φ and ψ solve the homogeneous equation, with φ = 1 and ψ = 0 at the left node and φ = 0 at
the right one. Their product is the Green's function. With the load f_i = u_{i-1} + 4 u_i + u_{i+1}, and ψ
scaled to absorb the constants, the next state is

    2 v_i - u_i = φ_i a_i + ψ_i b_i - u_i,
    a_i = 2 v_left + Σ_{j ≤ i} ψ_j f_j,        b_i = 2 v_right / ψ_right + Σ_{j > i} φ_j f_j.

The whole sums Σ φ f and Σ ψ f are also the piece's loads on its separators. So the pass that writes a
state adds them up for the next step, which then gets b_i by subtraction (see `pieces.DECAY_LENGTHS`).
"""

from typing import Any

from swrbench.arrays import Array
from swrbench.backends.cpu import separators
from swrbench.backends.cpu.ends import Ends, begin, commit, couple, recall
from swrbench.backends.cpu.separators import LEFT, LOAD_LEFT, LOAD_RIGHT, RIGHT, SCALE
from swrbench.backends.cpu.simd import FLUSH_DENORMALS, SINGLE, fma, inline, kernel, switch_mode
from swrbench.backends.tables import Operators

LANES, load, load_real, store, spread = (
    SINGLE.lanes,
    SINGLE.load,
    SINGLE.load_real,
    SINGLE.store,
    SINGLE.spread,
)
ROW = 2 * LANES  # doubles in a row of u; a row of the basis has twice as many

FLOPS_PER_NODE_STEP = 60  # 28 fused multiply-adds and 4 additions
BYTES_PER_NODE_STEP = 64  # u read and written; φ and ψ read


@inline
def _store_loads(system: Array, piece: int, gamma: complex, left: Any, right: Any) -> None:
    count = system.shape[1]
    store(system, LOAD_LEFT * count + piece, gamma * left)
    store(system, LOAD_RIGHT * count + piece, gamma * right * load(system, SCALE * count + piece))


@inline
def _first_loads(u: Array, basis: Array, full: Array, system: Array, tile: int, gamma: complex) -> None:
    rows = u.shape[1] - 1
    left = right = spread(0j)
    for row in range(rows):
        at = (tile * (rows + 1) + row) * ROW
        weight = load_real(full, tile * LANES) if row == rows - 1 else spread(1.0)
        here, there = weight * load(u, at), weight * load(u, at + ROW)
        near, far = fma(here, 2.0, there), fma(there, 2.0, here)
        left = fma(load(basis, 2 * at), near, fma(load(basis, 2 * at + 2 * ROW), far, left))
        right = fma(load(basis, 2 * at + ROW), near, fma(load(basis, 2 * at + 3 * ROW), far, right))
    _store_loads(system, tile * LANES, gamma, left, right)


@inline
def _advance(u: Array, basis: Array, full: Array, system: Array, tile: int, gamma: complex) -> None:
    """One step of one tile, given v at its separators."""
    rows, count, piece = u.shape[1] - 1, system.shape[1], tile * LANES
    at = tile * (rows + 1) * ROW
    v_right, before, here = load(system, RIGHT * count + piece), load(u, at), load(u, at + ROW)
    a = 2.0 * load(system, LEFT * count + piece)
    b = 2.0 * v_right * load(system, SCALE * count + piece) - fma(before, 2.0, here)
    b = fma(load(system, LOAD_LEFT * count + piece), complex(0, -1 / gamma.imag), b)
    new = a - before
    store(u, at, new)
    # `pending` is the part of the newest node's next load that is already known.
    pending, phi, psi = 2.0 * new, spread(1 + 0j), spread(0j)
    left = right = spread(0j)
    last = new
    for _ in range(rows - 1):
        at += ROW
        after = load(u, at + ROW)
        f = fma(here, 4.0, before + after)
        next_phi, next_psi = load(basis, 2 * at), load(basis, 2 * at + ROW)
        a, b = fma(next_psi, f, a), fma(-next_phi, f, b)
        last, new = new, fma(next_phi, a, fma(next_psi, b, -here))
        store(u, at, new)
        f = pending + new
        left, right = fma(phi, f, left), fma(psi, f, right)
        pending, phi, psi, before, here = fma(new, 4.0, last), next_phi, next_psi, here, after
    # The last cell, which short pieces lack.
    weight, final = load_real(full, piece), 2.0 * v_right - here
    store(u, at + ROW, final)
    f = fma(weight, fma(new, 2.0, final), fma(new, 2.0, last))
    right = fma(load(basis, 2 * at + 3 * ROW), fma(final, 2.0, new), fma(psi, f, right))
    _store_loads(system, piece, gamma, fma(phi, f, left), right)


@kernel
def march(
    u: Array,
    basis: Array,
    full: Array,
    system: Array,
    W: Array,
    v0: Array,
    operators: Operators,
    ends: Ends,
    pieces: int,
    dx: float,
    dt: float,
    done: int,
    until: int,
) -> None:
    """Take a group from step `done` to step `until`. W and v0 are the potential and u_0 at the ends."""
    mode = switch_mode(-1, FLUSH_DENORMALS)
    gamma = complex(0, dx * dx / (3 * dt))
    if done == 0:
        for end in range(len(W)):
            begin(operators, ends, end, dt, v0[end])
        for tile in range(len(u)):
            _first_loads(u, basis, full, system, tile, gamma)
    for n in range(done + 1, until + 1):
        for end in range(len(W)):
            recall(operators, ends, end, n)
            couple(operators, ends, end, n, dt, W[end])
        for subdomain in range(len(W) // 2):
            if n == 1:
                separators.factor(system, ends, subdomain, pieces, dx)
            separators.solve(system, ends, subdomain, pieces, dx, n)
        for end in range(len(W)):
            commit(operators, ends, end, n, dt, system[LEFT + end % 2, (end + 1) // 2 * pieces - end % 2])
        for tile in range(len(u)):
            _advance(u, basis, full, system, tile, gamma)
    switch_mode(0, mode)
