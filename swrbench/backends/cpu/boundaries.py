"""`conditions.ends.Ends`, compiled: any operator at one end of a subdomain."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import carray, types

from swrbench.arrays import Array
from swrbench.backends.base import Subdomains, Window
from swrbench.backends.cpu.compiler.jit import c_function, index, inline
from swrbench.backends.cpu.compiler.native import call
from swrbench.backends.cpu.compiler.simd import (
    WIDTH,
    aligned,
    fma,
    load,
    load_real,
    memory,
    reciprocal,
    spread,
    store,
    total,
    turned,
)
from swrbench.backends.tables import (
    GAUGE,
    INSTANT,
    MEMORY,
    POLES,
    POTENTIAL_MEMORY,
    RESOLVENT,
    SLOPE,
    Operators,
    pack_operators,
    slope_factors,
)

# An end's memo. Its constants: the two convolutions' scales, the factor of v_n as NOW + W · POTENTIAL_NOW, whether
# it has a gauge, poles or a slope, and whether any weight is complex.
SCALES, NOW, POTENTIAL_NOW, ELABORATE, COMPLEX = 0, 2, 3, 4, 5
# What it remembers from one step to the next, and within a step.
PHASE, PSI = range(6, 8)
PAST, POTENTIAL_PAST, E, W_END, TRACE, EVEN_LOCAL, EVEN_HISTORY, LOCAL, HISTORY = range(8, 17)


# The history sums are made for this many steps at a time: each remembered value is then read once for all.
# That is two registers a value, since one chain would leave the processor waiting.
AHEAD = 2 * WIDTH
load_ahead, load_weights, store_ahead, spread_ahead = memory(AHEAD)


class Ends(NamedTuple):
    """The ends of a rank's subdomains, in the order left, right, left, ...

    Attributes:
        kind, slope: Which operator, and `tables.slope_factors`.
        incoming, outgoing, traces: [end, step].
        past: [end, step] of v / E.
        earlier: `Window.sums`, with room to read past the end.
        sums: For each end and convolution, the sum so far for each of the current AHEAD steps.
        auxiliary: For each end and pack of poles, φ and then 1 / (c + W + d).
        memo: [end, SCALES to HISTORY].
        further: From `further_address`, if any end has a gauge, poles or a slope.
    """

    kind: Array
    slope: Array
    incoming: Array
    outgoing: Array
    traces: Array
    past: Array
    earlier: Array
    sums: Array
    auxiliary: Array
    memo: Array
    further: int


class Boundaries:
    """The operators and the work space at the ends of `count` subdomains.

    Those are the `part`'s own, or shares of its one subdomain, with S = 0 between them.
    """

    def __init__(self, part: Subdomains, count: int) -> None:
        self._part, self._own = part, slice(None) if count == part.count else slice(None, None, 2 * count - 1)
        operators = pack_operators(part)
        # The kernels take the weights' real and imaginary parts in turn, so real weights cost half as much.
        weights = np.zeros((*operators.weights.shape[:2], 2, AHEAD + part.steps + 1 + AHEAD))
        is_complex = np.zeros(len(weights), bool)
        # An absent convolution's zeros are never touched, and so take no memory.
        for kind, term in np.argwhere(operators.scales[:, [MEMORY, POTENTIAL_MEMORY]]):
            own = operators.weights[kind, term]
            weights[kind, term, :, AHEAD:-AHEAD] = own.real, own.imag
            is_complex[kind] |= own.imag.any()
        self.operators = operators._replace(weights=weights)
        self._kind = self._on_all_ends(part.kinds.ravel(), 2 * count)
        self._past = np.empty((2 * count, part.steps + 1), complex)
        self._sums = aligned((2 * count, 2, 2 * AHEAD))
        scales, memo = operators.scales, np.zeros((len(operators.scales), HISTORY + 1), complex)
        memo[:, SCALES : SCALES + 2] = scales[:, [MEMORY, POTENTIAL_MEMORY]]
        memo[:, [NOW, POTENTIAL_NOW]] = memo[:, SCALES : SCALES + 2] * operators.weights[:, :, 0]
        memo[:, NOW] += scales[:, INSTANT]
        memo[:, ELABORATE] = operators.switches.any(axis=1)
        memo[:, COMPLEX] = is_complex
        self._memo = memo[self._kind]
        self._further = further_address() if operators.switches.any() else 0
        self._packs = math.ceil(operators.switches[:, POLES].max() / WIDTH)

    def _on_all_ends(self, values: Array, ends: int) -> Array:
        if len(values) == ends:
            return np.ascontiguousarray(values)
        spread_out = np.zeros((ends, *values.shape[1:]), values.dtype)
        spread_out[self._own] = values
        return spread_out

    def begin(self, window: Window, incoming: Array) -> Ends:
        """The ends at the start of a march."""
        part, kind, ends = self._part, self._kind, len(self._kind)
        slope, v0, incoming = (
            self._on_all_ends(values, ends)
            for values in (slope_factors(part, window), window.v0.ravel(), incoming.reshape(-1, part.steps))
        )
        memo, summing = self._memo.copy(), 1 - self.operators.switches[kind, RESOLVENT]
        self._past[:, 0] = v0
        memo[:, PSI] = window.psi[kind] - 1j * part.dt * summing * slope[:, 1, 0] * v0
        phi = np.zeros((len(window.phi), self._packs * WIDTH), complex)
        phi[:, : window.phi.shape[1]] = window.phi
        auxiliary = np.zeros((len(phi), self._packs, 4, WIDTH))
        auxiliary[:, :, 0], auxiliary[:, :, 1] = (
            values.reshape(len(phi), self._packs, WIDTH) for values in (phi.real, phi.imag)
        )
        earlier = np.zeros((*window.sums.shape[:2], part.steps + AHEAD), complex)
        earlier[:, :, : part.steps] = window.sums
        results = (np.zeros((ends, part.steps), complex) for _ in range(2))
        auxiliary = auxiliary.reshape(len(phi), -1)[kind]
        arrays = kind, slope, incoming, *results, self._past, earlier, self._sums, auxiliary, memo
        return Ends._make([*arrays, self._further])

    def results(self, ends: Ends) -> tuple[Array, Array]:
        """`outgoing` and `traces` at the part's own ends."""
        shape = self._part.count, 2, self._part.steps
        return ends.outgoing[self._own].reshape(shape), ends.traces[self._own].reshape(shape)


@inline
def invert(z: complex) -> complex:
    scale = 1.0 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * scale, -z.imag * scale)


@inline
def _news(weights: Array, at: int, past: Array, n: int) -> Any:
    """What step n's sums, and the next ones, have not yet got of the past, by the real weights that start `at`."""
    ahead = (n - 1) & (AHEAD - 1)
    even, odd = load_weights(weights, at + 1 - ahead) * past[index(n - 1)], spread_ahead(0j)
    if not ahead:  # in two chains, so that neither waits for itself
        for s in range(0, n - 1, 2):
            even = fma(load_weights(weights, at + n - s), past[index(s)], even)
            odd = fma(load_weights(weights, at + n - s - 1), past[index(s) + 1], odd)
    return even + odd


@inline
def recall(operators: Operators, ends: Ends, end: int, n: int) -> None:
    """The sums over s < n, which no inner iteration changes."""
    memo, ahead, stride = ends.memo[end], (n - 1) & (AHEAD - 1), operators.weights.shape[3]
    for term in range(2):
        if memo[SCALES + term] != 0:
            table, sums = 2 * ends.kind[end] + term, ends.sums[end, term]
            known = (
                load_ahead(sums, 0)
                if ahead
                else load_ahead(ends.earlier, table * ends.earlier.shape[2] + n - 1)
            )
            for part in range(2 if memo[COMPLEX].real else 1):
                news = _news(operators.weights, (2 * table + part) * stride + AHEAD, ends.past[end], n)
                known = known + (turned(news) if part else news)
            store_ahead(sums, 0, known)
            memo[PAST + term] = memo[SCALES + term] * complex(sums[ahead], sums[AHEAD + ahead])


@inline
def _couple_further(
    memo: Array, auxiliary: Array, poles: Array, switches: Array, dt: float, out: float, into: float
) -> None:
    """Add the gauge, the poles and the slope term to what `couple` has found."""
    local, history, W, c, gauge = memo[LOCAL], memo[HISTORY], memo[W_END], complex(0, 2 / dt), 1 + 0j
    if switches[GAUGE]:
        phase = memo[PHASE].real + dt * W.real / 2
        gauge = complex(math.cos(phase), math.sin(phase))
        history *= gauge
    if switches[POLES]:
        stride = poles.shape[1]
        now = before = spread(0j)
        for s in range(0, switches[POLES], WIDTH):
            pole = turned(load_real(poles, stride + s) + 0j) + load_real(poles, s)
            residue = turned(load_real(poles, 3 * stride + s) + 0j) + load_real(poles, 2 * stride + s)
            inverse = reciprocal(pole + (c + W))
            store(auxiliary, 4 * s + 2 * WIDTH, inverse)
            weight = residue * inverse
            now, before = now + weight, fma(weight, load(auxiliary, 4 * s), before)
        local += total(now)
        history += c * total(before)
    memo[E], memo[EVEN_LOCAL], memo[EVEN_HISTORY] = gauge, local, history
    if switches[SLOPE]:
        factor = out * invert(c + W * switches[RESOLVENT])
        local += factor * into
        history += factor * gauge * c * memo[PSI]
    memo[LOCAL], memo[HISTORY] = local, history


@inline
def _commit_further(memo: Array, auxiliary: Array, switches: Array, dt: float, into: float) -> None:
    """Take those through the step. TRACE goes from v to v / E."""
    v, W, c = memo[TRACE], memo[W_END], complex(0, 2 / dt)
    memo[TRACE] = v * memo[E].conjugate()
    memo[PHASE] += dt * W.real
    for s in range(0, 4 * switches[POLES], 4 * WIDTH):
        phi = load(auxiliary, s)
        store(auxiliary, s, 2.0 * load(auxiliary, s + 2 * WIDTH) * fma(phi, c, v) - phi)
    if switches[SLOPE]:
        source = into * memo[TRACE] + c * memo[PSI]
        memo[PSI] = 2 * source * invert(c + W * switches[RESOLVENT]) - memo[PSI]


def _further(
    memo_at: Any,
    auxiliary_at: Any,
    poles_at: Any,
    switches_at: Any,
    stride: int,
    committing: int,
    dt: float,
    out: float,
    into: float,
) -> int:
    """Either of the two in C's terms, with pointers for arrays. `out` and `into` are the slope term's factors."""
    memo, switches = carray(memo_at, HISTORY + 1), carray(switches_at, RESOLVENT + 1)
    auxiliary = carray(auxiliary_at, 4 * stride)
    if committing:
        _commit_further(memo, auxiliary, switches, dt, into)
    else:
        _couple_further(memo, auxiliary, carray(poles_at, (4, stride)), switches, dt, out, into)
    return 0


def further_address() -> int:
    """Compile or load `_further`, which most conditions do without."""
    pointers = map(types.CPointer, (types.complex128, types.float64, types.float64, types.int64))
    return int(c_function(_further, *pointers, *[types.int64] * 2, *[types.float64] * 3).address)


@inline
def _call_further(operators: Operators, ends: Ends, end: int, n: int, dt: float, committing: int) -> None:
    kind, column = index(ends.kind[end]), index(n if ends.slope.shape[2] > 1 else 0)
    arrays = ends.memo[end], ends.auxiliary[end], operators.poles[kind], operators.switches[kind]
    factors = ends.slope[end, 0, column], ends.slope[end, 1, column]
    call(ends.further, (*arrays, operators.poles.shape[2], committing, dt, *factors))


@inline
def couple(operators: Operators, ends: Ends, end: int, n: int, dt: float, W: complex) -> None:
    """Set LOCAL and HISTORY such that S v_n = LOCAL · v_n + HISTORY."""
    memo = ends.memo[end]
    memo[EVEN_LOCAL] = memo[LOCAL] = memo[NOW] + W * memo[POTENTIAL_NOW]
    memo[EVEN_HISTORY] = memo[HISTORY] = memo[PAST] + W * memo[POTENTIAL_PAST]
    if memo[ELABORATE].real:
        memo[W_END] = W
        _call_further(operators, ends, end, n, dt, 0)


@inline
def commit(operators: Operators, ends: Ends, end: int, n: int, dt: float, v: complex) -> None:
    """Take step n with the trace v, and write the flux for the neighbour."""
    memo, gauged, column = ends.memo[end], v, index(n - 1)
    if memo[ELABORATE].real:
        memo[TRACE] = v
        _call_further(operators, ends, end, n, dt, 1)
        gauged = memo[TRACE]
    even = memo[EVEN_LOCAL] * v + memo[EVEN_HISTORY]
    ends.past[end, column + 1] = gauged
    ends.traces[end, column], ends.outgoing[end, column] = v, even + even - ends.incoming[end, column]
