"""Condensing one tile's pieces by shooting, for a matrix that changes, and finding v in them again.

Three solutions are shot from a piece's left node, each as a value and a flux, with no division on any chain: A
starts at 1, B at 0 with a unit flux, and P at 0 with the load. Then v = α A + β B + P, with α = v_left. All three
grow exponentially, so after each *stretch* of rows they are combined anew to start from 1, 1 and 0, which is a step
of Gaussian elimination. A tile's stretch is cut whenever they grow too much; at one row this is plain elimination.
"""

from typing import Any

from swrbench.arrays import Array
from swrbench.backends.cpu.compiler.jit import inline, routine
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
)

ROW = 2 * WIDTH

# Over a stretch, A may grow by this factor, and rounding with it. At 12 that already keeps the residual of the
# paper's soliton from reaching 1e-10.
GROWTH = 4.0
# How a pass finds u: as it stands, or as 2 v - u with v from the last pass's solutions, or with v as given.
AS_IT_STANDS, FROM_SHOTS, FROM_V = range(3)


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
def expand(frame: Frame, tile: int, stretch: int, shots: Array, betas: Array, v: Array) -> None:
    alpha, gamma = _amplitudes(frame, tile, stretch, shots, betas), frame.dx * frame.dx / (3 * frame.dt)
    store(v, 0, turned(alpha) * gamma)
    for k in range((len(v) - 2) // stretch, -1, -1):  # backwards, to start with what is still in cache
        beta = load(betas, k * ROW)
        for at in range(min((k + 1) * stretch, len(v) - 1) * ROW, k * stretch * ROW, -ROW):
            store(v, at, _combine(shots, at, alpha, beta) * gamma)


@routine
def shoot(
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
    if source == FROM_SHOTS:
        alpha = _amplitudes(frame, tile, stretch, shots, betas)
        here = fma(turned(alpha), 2 * gamma.imag, -here)
    elif source == FROM_V:
        here = fma(load(v, 0), 2.0, -here)
    store(u, 0, here)
    # The values, with A - 1 for A so that no digits cancel; the fluxes; and the fluxes into the left node.
    a, B, P = zero, zero, zero
    flux_a, flux_b, flux_p = inflow_a, inflow_b, inflow_p = zero, one, zero
    for k in range((rows - 1) // stretch + 1):
        beta = load(betas, k * ROW)
        for at in range((k * stretch + 1) * ROW, (min((k + 1) * stretch, rows) + 1) * ROW, ROW):
            there = load(u, at)
            if source == FROM_SHOTS:
                there = fma(_combine(shots, at, alpha, beta), 2 * gamma.imag, -there)
                store(u, at, there)
            elif source == FROM_V:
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
