"""f and F for the modes of a box."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from swe_fenicsx.arrays import Array
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.spaces.box.axes import Axis
from swe_fenicsx.spaces.box.grids import GridTransform, tensor
from swe_fenicsx.spaces.collocation import ModalForce
from swe_fenicsx.spaces.transforms import DENSE_UP_TO, SHORT_FFT_FROM


class DealiasedForce(ModalForce):
    """f and F at the midpoints of a grid so fine that, for a polynomial f, their integrals are exact.

    Equal weights do that for cosines and Fourier modes. With Dirichlet conditions, the even part of F(u) is a sum of
    cosines, but its odd part is a sum of sines and needs other weights. In all, ∫F(u) = Σ plus·F(u) + minus·F(−u).
    The weights `minus` vanish for an odd f, and without Dirichlet conditions.

    Given `dealias`, the grid has that many points to a cell instead. The energy law holds on any grid.
    """

    def __init__(self, axes: Sequence[Axis], f: Nonlinearity, dealias: float | None) -> None:
        sine_degree = 0 if f.odd else f.degree + 1 - f.degree % 2
        cells = force_cells(axes, f.degree + 1, dealias, sine_degree)
        transform, tables = GridTransform(axes, cells, [0.5]), None
        if max(axis.modes for axis in axes) <= fused_up_to(axes):
            tables = list(map(Axis.at_midpoints, axes, cells))
        volume = math.prod(axis.length for axis in axes)
        plus, minus = np.full(math.prod(cells), volume / math.prod(cells)), None
        if sine_degree and any(axis.condition == "fixed" for axis in axes):
            for_odd = volume * tensor(map(_weights_for_odd_powers, axes, cells))
            plus, minus = (plus + for_odd) / 2, (plus - for_odd) / 2
        super().__init__(f, transform.values, transform.sums, tables, plus, minus)


def force_cells(axes: Sequence[Axis], degree: int, dealias: float | None, sine_degree: int = 0) -> list[int]:
    """The `midpoints` along each axis, unless `dealias` sets their number."""
    return [math.ceil(dealias * axis.cells) if dealias else midpoints(axis, degree, sine_degree) for axis in axes]


def midpoints(axis: Axis, degree: int, sine_degree: int = 0) -> int:
    """The fewest midpoints that integrate products of `degree` modes, and the sines in products of `sine_degree`.

    Equal weights at n midpoints integrate the cosines, and the Fourier modes, with fewer than 2n half waves. For the
    FFT, n is rounded up to a length that suits it.
    """
    highest = int(axis.half_waves[-1])
    count = degree * highest // 2 + 1
    if axis.condition == "fixed":
        count = max(count, sine_degree * highest + 1)
    by_fft = count > DENSE_UP_TO if axis.condition == "fixed" else axis.modes > SHORT_FFT_FROM
    return int(fft.next_fast_len(count, real=True)) if by_fft else count


def fused_up_to(axes: Sequence[Axis]) -> int:
    """The modes per direction up to which the fused kernel beats the FFT. In 2D it gains by keeping a line in cache."""
    return SHORT_FFT_FROM if len(axes) == 1 and axes[0].condition != "fixed" else DENSE_UP_TO


def _weights_for_odd_powers(axis: Axis, n: int) -> Array:
    return _weights_for_sines(n) if axis.condition == "fixed" else np.full(n, 1 / n)


def _weights_for_sines(n: int) -> Array:
    """Weights at n midpoints of (0, 1) that integrate sin(kπx) for every k ≤ n."""
    k = np.arange(1, n + 1)
    return np.asarray(fft.dst(k % 2 * 2 / (k * np.pi), type=3) / n)
