"""The exchange under a condition that differs between the two sides of an interface."""

import numpy as np

from swrbench.arrays import Array
from swrbench.backends.base import Subdomains
from swrbench.interface.chain import Chain
from swrbench.interface.series import Series


class Asymmetry:
    """A neighbour needs -g + (S_own + S_neighbour) v, and a back end gives -g + 2 S_own v. Collective to build."""

    def __init__(self, part: Subdomains, chain: Chain) -> None:
        own = part.convolutions()[part.kinds]
        self._weights = np.where(part.outer[..., None], 0, chain.exchange(own) - own)
        self._series = Series(part.steps)
        self._spectra = self._series.spectrum(self._weights[..., :-1])

    def lacking(self, traces: Array, v0: Array | None = None) -> Array:
        """(S_neighbour - S_own) v, for traces at [subdomain, end, step] and those of the start state."""
        steps = traces.shape[-1]
        found = self._series.cut(self._spectra * self._series.spectrum(traces))[..., :steps]
        return found if v0 is None else found + v0[..., None] * self._weights[..., 1 : steps + 1]
