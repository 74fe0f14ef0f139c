"""Transmission operators as flat arrays, for the compiled back ends."""

from typing import NamedTuple

import numpy as np

from swrbench.arrays import Array
from swrbench.backends.base import Subdomains, Window

PADDING = 8  # zeros after the poles, so that a vector loop may run past them
INSTANT, MEMORY, POTENTIAL_MEMORY = range(3)
GAUGE, POLES, SLOPE, RESOLVENT = range(4)


class Operators(NamedTuple):
    """The first index of each array is the kind of end, as in `Subdomains.kinds`.

    Attributes:
        scales: At INSTANT, MEMORY and POTENTIAL_MEMORY.
        switches: At GAUGE, POLES (their number), SLOPE and RESOLVENT.
        weights: Of the two convolutions, complex. A convolution that is absent has the scale 0.
        poles: Real and imaginary parts of the poles, then of the residues.
    """

    scales: Array
    switches: Array
    weights: Array
    poles: Array


def pack_operators(part: Subdomains) -> Operators:
    steps, operators = part.steps, part.operator_by_kind
    kinds, most = len(operators), max(len(operator.poles) for operator in operators)
    tables = Operators(
        np.zeros((kinds, 3), complex),
        np.zeros((kinds, 4), np.int64),
        np.zeros((kinds, 2, steps + 1), complex),
        np.zeros((kinds, 4, most + PADDING)),
    )
    for kind, operator in enumerate(operators):
        tables.scales[kind, INSTANT] = operator.instant
        for k, term in enumerate((operator.memory, operator.potential_memory)):
            if term:
                tables.scales[kind, MEMORY + k] = term.scale
                tables.weights[kind, k] = term.weights
        poles, residues, slope = operator.poles, operator.residues, operator.slope
        tables.poles[kind, :, : len(poles)] = poles.real, poles.imag, residues.real, residues.imag
        tables.switches[kind] = operator.gauge, len(poles), bool(slope), bool(slope and slope.resolvent)
    return tables


def slope_factors(part: Subdomains, window: Window) -> Array:
    """[end, 0 for out or 1 for in, step] of the slope terms; one column where they are constant."""
    slopes = window.slopes.reshape(2 * part.count, -1)
    factors = np.zeros((len(slopes), 2, slopes.shape[1]))
    for kind, operator in enumerate(part.operator_by_kind):
        if operator.slope:
            mask = part.kinds.ravel() == kind
            factors[mask] = np.stack(operator.slope.factors(slopes[mask]), axis=1)
    return factors
