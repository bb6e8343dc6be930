"""Products of a few vectors with all windows, by FFT in overlapping blocks."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from explo2_kernels.diagonals import ROWS, SERIES

from ... import threads
from ...geometry.spaces.terms import Terms

SLACK = 2e-6
"""A product is off by less than this times the norms of the vector and of the centred block."""
_SAMPLES = 2**17  # in the products of one part, which then stay in cache


class Sliding:
    """For the windows from `start` on. It works in single precision."""

    def __init__(self, terms: Terms, start: int = 0) -> None:
        self.start, self._size = start, max(512, 1 << (3 * terms.length).bit_length())
        self.step = self._size - terms.length + 1
        blocks = -(-(len(terms) - start) // self.step)
        x = terms.array[SERIES::ROWS, start : len(terms) + terms.length - 1]
        x = np.pad(x, [(0, 0), (0, self.step)], mode="edge")
        self._sizes = np.empty((len(x), blocks))
        self._spectra = np.empty((len(x), blocks, self._size // 2 + 1), np.complex64)

        def transform(part: slice) -> None:
            block = sliding_window_view(x, self._size, axis=1)[:, :: self.step][:, part]
            self._spectra[:, part], self._sizes[:, part] = _unit_spectra(block, self._size)

        threads.run(transform, self.parts(1))

    def parts(self, vectors: int) -> list[slice]:
        """Slices of the blocks, for products with so many vectors at a time."""
        channels, blocks = self._sizes.shape
        return threads.slices(blocks, max(1, _SAMPLES // (vectors * channels * self._size)))

    def prepare(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For vectors[channel, q], centred and made unit vectors: what `products` takes, and the
        norms that they had."""
        spectra, norms = _unit_spectra(vectors, self._size)
        return spectra.conj().astype(np.complex64), norms

    def products(self, prepared: np.ndarray, part: slice) -> tuple[int, np.ndarray, np.ndarray]:
        """The first window, products[channel, q, block, k], and their units [channel, block]."""
        products = fft.irfft(prepared[:, :, None] * self._spectra[:, None, part], overwrite_x=True)
        return self.start + part.start * self.step, products, self._sizes[:, part].copy()


def _unit_spectra(rows: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    rows = rows - rows[..., :1]
    rows -= rows.mean(axis=-1, keepdims=True)
    norms = np.sqrt(np.einsum("...k,...k", rows, rows))
    return fft.rfft(rows / np.where(norms > 0, norms, 1)[..., None], size), norms
