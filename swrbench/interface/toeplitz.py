"""The matrix L of a potential V(x), from the first columns of its blocks."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from swrbench.arrays import Array
from swrbench.backends.base import Subdomains
from swrbench.interface.chain import Chain
from swrbench.interface.series import Series

BATCH = 16  # subdomains whose spectra fit in cache together


def first_columns(part: Subdomains, respond: Callable[[Array, Array], Array]) -> Array:
    """[subdomain, end out, end in, step]: [j, 0, 0] to [j, 1, 1] are the paper's X^{j,1} to X^{j,4}.

    `respond(fluxes, subdomains)` marches those subdomains from the zero state. Each gets a unit impulse
    at each of its interfaces in turn, so the two outermost subdomains are marched only once.
    """
    columns = np.zeros((part.count, 2, 2, part.problem.steps), complex)
    interfaces = part.outer == 0
    for turn in (1, 2):
        struck = interfaces & (interfaces.cumsum(axis=1) == turn)
        impulses = part.zeros()
        impulses[struck, 0] = 1
        subdomain, end = struck.nonzero()
        columns[subdomain, :, end] = respond(impulses, struck.any(axis=1))[subdomain]
    columns[~interfaces] = 0
    return columns


class Toeplitz:
    """g ↦ L g. Storage is O(N_T) for each subdomain, and a product takes O(N_T log N_T)."""

    def __init__(self, columns: Array, chain: Chain) -> None:
        self.columns, self.chain, self.series = columns, chain, Series(columns.shape[-1])

    @cached_property
    def _spectra(self) -> Array:
        return self.series.spectrum(self.columns)

    def __call__(self, g: Array) -> Array:
        outgoing = np.empty(g.shape, complex)
        for first in range(0, len(g), BATCH):
            batch = slice(first, first + BATCH)
            outgoing[batch] = self.series.apply(self._spectra[batch], g[batch])
        return self.chain.exchange(outgoing)
