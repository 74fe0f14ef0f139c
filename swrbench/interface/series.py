"""Lower-triangular Toeplitz blocks as power series cut at N_T terms: their first columns, on the last axis."""

import numpy as np
from scipy import fft

from swrbench.arrays import Array


class Series:
    """Products by FFT: `cut(spectrum(a) * spectrum(b))` is a·b. A sum of products needs one `cut`."""

    def __init__(self, terms: int, threads: int = 1) -> None:
        self.terms, self._threads = terms, threads
        self._size = fft.next_fast_len(2 * terms - 1, real=True)

    def spectrum(self, series: Array) -> Array:
        spectrum: Array = fft.fft(series, self._size, workers=self._threads)
        return spectrum

    def cut(self, product: Array) -> Array:
        series: Array = fft.ifft(product, overwrite_x=True, workers=self._threads)
        return series[..., : self.terms]

    def times(self, a: Array, b: Array) -> Array:
        """The spectrum of the cut product of two spectra."""
        return self.spectrum(self.cut(a * b))

    def apply(self, blocks: Array, vectors: Array) -> Array:
        """Spectra of 2 × 2 blocks, [k, row, column], times series [k, column]."""
        spectra = self.spectrum(vectors)
        product = blocks[:, :, 0] * spectra[:, None, 0]
        product += blocks[:, :, 1] * spectra[:, None, 1]
        return self.cut(product)

    def inverse(self, series: Array) -> Array:
        """1 / series by Newton's iteration, which doubles the known terms each time."""
        if series.shape[-1] == 1:
            return 1 / series
        terms = series.shape[-1]
        known = self.inverse(series[..., : (terms + 1) // 2])
        # Both products wrap around, but only into terms that are not used.
        size, half = fft.next_fast_len(terms, real=True), known.shape[-1]
        spectrum = fft.fft(known, size)
        excess = fft.ifft(fft.fft(series, size) * spectrum)[..., half:terms]
        return np.concatenate(
            [known, -fft.ifft(fft.fft(excess, size) * spectrum)[..., : terms - half]], axis=-1
        )
