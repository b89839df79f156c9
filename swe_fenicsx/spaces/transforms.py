"""Sums of sines, or of cosines, on evenly spaced points: by matrices while these are quicker, then by FFT."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from swe_fenicsx.arrays import Array

DENSE_UP_TO = 400
"""Modes, or cells, up to which a matrix product beats the FFT."""


class Waves:
    """`height` times sin(jπx) or cos(jπx), for j = 1, ..., modes, at x = (cell + offset)/cells.

    The offsets run fastest. Both methods act on the last axis but one.
    """

    def __init__(self, modes: int, cells: int, offsets: ArrayLike, wave: str = "sin", height: float = 1.0) -> None:
        shifts, j = np.asarray(offsets, float), np.arange(1, modes + 1)
        self.points = (np.arange(cells)[:, None] + shifts).ravel() / cells
        self._cells, self._matrix = cells, None
        # Re(phase · exp(iπ j cell/cells)) is the wave.
        self._phases = (
            height * np.exp(1j * np.pi * np.outer(shifts, j) / cells)[..., None] * (-1j if wave == "sin" else 1)
        )
        if min(modes, cells) <= DENSE_UP_TO and modes * len(self.points) < 2**24:
            turns = np.exp(1j * np.pi / cells * (np.outer(np.arange(cells), j) % (2 * cells)))
            self._matrix = (turns[:, None] * self._phases[..., 0]).real.reshape(-1, modes).copy()

    def synthesise(self, weights: Array) -> Array:
        """Σ_j weights_j wave_j at the points."""
        if self._matrix is not None:
            return self._matrix @ weights
        *outer, modes, inner = weights.shape
        period = 2 * self._cells * (modes // self._cells + 1)  # a finer grid holds modes that this one would alias
        values = np.empty((*outer, self._cells, len(self._phases), inner))
        spectrum = np.zeros((*outer, period // 2 + 1, inner), complex)
        for k, phase in enumerate(self._phases):
            np.multiply(weights, phase / 2, out=spectrum[..., 1 : modes + 1, :])
            sums = fft.irfft(spectrum, period, axis=-2, norm="forward")
            values[..., k, :] = sums[..., : period // 2 : period // (2 * self._cells), :]
        return values.reshape(*outer, -1, inner)

    def analyse(self, values: Array) -> Array:
        """The transpose of `synthesise`, for no more modes than cells."""
        if self._matrix is not None:
            return self._matrix.T @ values
        values = values.reshape(*values.shape[:-2], self._cells, len(self._phases), -1)
        total = np.zeros(())
        for k, phase in enumerate(self._phases):
            spectrum = fft.rfft(values[..., k, :], 2 * self._cells, axis=-2)[..., 1 : len(phase) + 1, :]
            total = total + (spectrum * phase.conj()).real
        return total


def along_each(maps: Sequence[Callable[[Array], Array]], x: Array) -> Array:
    """One map along each direction of x, which is (n₁ × samples) or (n₁ × n₂ × samples). Returns a batch."""
    samples = x.shape[-1]
    first = maps[0](x.reshape(len(x), -1))
    return first if len(maps) == 1 else maps[1](first.reshape(len(first), -1, samples)).reshape(-1, samples)
