"""Sums of sines and cosines on evenly spaced points: by matrices while these are quicker, then by FFT."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from swe_fenicsx.arrays import Array, Complex, Indices, Map

DENSE_UP_TO = 400
"""Modes, or cells, up to which a matrix product beats the FFT."""
SHORT_FFT_FROM = 160
"""The same where the FFT is only as long as the grid. For sines it is twice as long."""


class Transform(ABC):
    """Maps between the weights of some waves and their sum at x = (cell + offset)/cells.

    The offsets run fastest. Both directions act on the last axis but one.
    """

    short_fft = False

    def __init__(self, modes: int, cells: int, offsets: ArrayLike) -> None:
        self._modes, self._cells, self._shifts = modes, cells, np.asarray(offsets, float)
        self.points = (np.arange(cells)[:, None] + self._shifts).ravel() / cells
        limit = min(SHORT_FFT_FROM, DENSE_UP_TO) if self.short_fft else DENSE_UP_TO
        self._dense = min(modes, cells) <= limit and modes * len(self.points) < 2**24

    def synthesise(self, weights: Array) -> Array:
        """Σ_j weights_j wave_j at the points."""
        if self._dense:
            return self._matrix @ weights
        if len(self._shifts) == 1:
            return np.ascontiguousarray(self._to_points(weights, 0))
        *outer, _, inner = weights.shape
        values = np.empty((*outer, self._cells, len(self._shifts), inner))
        for k in range(len(self._shifts)):
            values[..., k, :] = self._to_points(weights, k)
        return values.reshape(*outer, -1, inner)

    def analyse(self, values: Array) -> Array:
        """The transpose of `synthesise`, for no more modes than cells."""
        if self._dense:
            return self._matrix.T @ values
        values = values.reshape(*values.shape[:-2], self._cells, len(self._shifts), -1)
        return reduce(np.add, (self._to_modes(values[..., k, :], k) for k in range(len(self._shifts))))

    @cached_property
    def _matrix(self) -> Array:
        """(points × modes)"""
        half_waves, phases = self._waves()
        turns = np.outer(np.arange(self._cells), half_waves) % (2 * self._cells)
        waves = np.exp(1j * np.pi / self._cells * turns)[:, None] * phases
        return waves.real.reshape(-1, self._modes).copy()

    @abstractmethod
    def _waves(self) -> tuple[Indices, Complex]:
        """m, and phases (offsets × modes), such that each wave is Re(phase · exp(iπ m cell/cells))."""

    @abstractmethod
    def _to_points(self, weights: Array, k: int) -> Array:
        """By FFT, at the k-th offset."""

    @abstractmethod
    def _to_modes(self, values: Array, k: int) -> Array: ...


class Waves(Transform):
    """`height` times sin(jπx) or cos(jπx), for j = first, first + 1, ... The constant is divided by √2."""

    def __init__(
        self, modes: int, cells: int, offsets: ArrayLike, wave: str, height: float = 1.0, first: int = 1
    ) -> None:
        super().__init__(modes, cells, offsets)
        self._j, self._bins = np.arange(first, first + modes), slice(first, first + modes)
        phases = np.asarray(height * np.exp(1j * np.pi * np.outer(self._shifts, self._j) / cells), complex)
        self._phases = -1j * phases if wave == "sin" else phases * np.where(self._j, 1, math.sqrt(0.5))

    def _waves(self) -> tuple[Indices, Complex]:
        return self._j, self._phases

    def _to_points(self, weights: Array, k: int) -> Array:
        stride = self._j[-1] // self._cells + 1  # a finer grid holds modes that this one would alias
        half = self._cells * stride
        spectrum = np.zeros((*weights.shape[:-2], half + 1, weights.shape[-1]), complex)
        np.multiply(weights, self._phases[k, :, None] / 2, out=spectrum[..., self._bins, :])
        spectrum[..., 0, :] *= 2
        return np.asarray(fft.irfft(spectrum, 2 * half, axis=-2, norm="forward")[..., :half:stride, :])

    def _to_modes(self, values: Array, k: int) -> Array:
        spectrum = fft.rfft(values, 2 * self._cells, axis=-2)[..., self._bins, :]
        return np.asarray((spectrum * self._phases[k, :, None].conj()).real)


class MidpointCosines(Waves):
    """The cosines from the constant on, at the middle of each cell. There are no more modes than cells."""

    short_fft = True

    def __init__(self, modes: int, cells: int, height: float) -> None:
        super().__init__(modes, cells, [0.5], "cos", height, first=0)
        self._scale = height * math.sqrt(cells / 2)

    def _to_points(self, weights: Array, k: int) -> Array:
        return np.asarray(fft.idct(self._scale * weights, n=self._cells, axis=-2, norm="ortho"))

    def _to_modes(self, values: Array, k: int) -> Array:
        return np.asarray(self._scale * fft.dct(values, axis=-2, norm="ortho")[..., : self._modes, :])


class Circle(Transform):
    """`height` times 1/√2, sin 2πx, cos 2πx, sin 4πx, ...: an odd number of modes, and no more than cells."""

    short_fft = True

    def __init__(self, modes: int, cells: int, offsets: ArrayLike, height: float) -> None:
        super().__init__(modes, cells, offsets)
        self._phases = height * np.exp(2j * np.pi * np.outer(self._shifts, np.arange(modes // 2 + 1)) / cells)
        self._phases[:, 0] *= math.sqrt(0.5)

    def _waves(self) -> tuple[Indices, Complex]:
        k = np.arange(1, self._modes + 1) // 2
        return 2 * k, np.asarray(self._phases[:, k] * np.where(np.arange(self._modes) % 2, -1j, 1), complex)

    def _to_points(self, weights: Array, k: int) -> Array:
        spectrum = np.zeros((*weights.shape[:-2], self._cells // 2 + 1, weights.shape[-1]), complex)
        kept = spectrum[..., : self._modes // 2 + 1, :]
        kept.real = weights[..., ::2, :]
        np.negative(weights[..., 1::2, :], out=kept.imag[..., 1:, :])
        kept *= self._phases[k, :, None] / 2
        kept[..., 0, :] *= 2
        return np.asarray(fft.irfft(spectrum, self._cells, axis=-2, norm="forward"))

    def _to_modes(self, values: Array, k: int) -> Array:
        spectrum = fft.rfft(values, axis=-2)[..., : self._modes // 2 + 1, :]
        spectrum *= self._phases[k, :, None].conj()
        sums = np.empty((*values.shape[:-2], self._modes, values.shape[-1]))
        sums[..., ::2, :] = spectrum.real
        np.negative(spectrum.imag[..., 1:, :], out=sums[..., 1::2, :])
        return sums


def along_each(maps: Sequence[Map], x: Array) -> Array:
    """One map along each direction of x, which is (n₁ × ... × n_d × samples). Returns a batch."""
    *sizes, samples = x.shape
    for axis, apply in enumerate(maps):
        x = apply(x.reshape(*x.shape[:axis], sizes[axis], -1))
    return np.ascontiguousarray(x.reshape(-1, samples))  # an FFT may leave it in another order
