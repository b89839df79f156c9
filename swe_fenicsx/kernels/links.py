"""Λ = M⁻¹K for a diagonal M, and Chebyshev series in it, applied to batches by links.c."""

import ctypes
from ctypes import byref, c_double, c_size_t, c_void_p
from functools import cache, cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.loop.spaces import Stencil
from swe_fenicsx.kernels.loop.structures import Structure, members
from swe_fenicsx.kernels.sources import precision, source
from swe_fenicsx.kernels.sparse import batches, padded, trimmed
from swe_fenicsx.system.native import address, aligned, compiled

_WALLS = ("fixed", "free", "periodic")
CANCELLED = 1e-13
"""A row of Λ whose sum is below this share of its diagonal entry maps constants to 0."""


class _Sites(Structure):
    _fields_ = members(
        (c_size_t, "lines length left right below above"),
        (c_double, "along between scale"),
        (c_void_p, "starts neighbours weights single_weights anchors mass"),
    )


@cache
def _library(real: type, samples: int, axes: int) -> ctypes.CDLL:
    return compiled(precision(real) + source("links.c", SAMPLES=samples, STENCIL=axes))


class Series:
    """Two Chebyshev series, from coefficients (terms × 2). They run in single precision if no term is `exact`."""

    def __init__(self, coefficients: Array, exact: int) -> None:
        self.real, self.terms = np.float64 if exact else np.float32, len(coefficients)
        sizes = np.maximum(np.abs(coefficients).max(axis=0), 1e-300)
        self.table = np.ascontiguousarray(np.vstack([coefficients / sizes, sizes]))


class LinkedSites:
    """`operator` is Λ, as a matrix or as a `Stencil` for each axis. Its spectrum lies in [0, highest]."""

    def __init__(self, operator: sp.sparray | tuple[Stencil, ...], masses: Array, highest: float) -> None:
        self._operator, self._masses, self._highest = operator, masses, highest
        self._axes, self._rows = len(operator) if isinstance(operator, tuple) else 0, len(masses)
        self._work: NDArray = np.empty(0)

    @cached_property
    def _sites(self) -> _Sites:
        sites = _Sites(lines=1, length=self._rows, scale=self._highest / 2, mass=self._masses)
        if not isinstance(self._operator, tuple):
            sites.set(**_links(sp.csr_array(self._operator) * (2 / self._highest)))
            return sites
        *across, (length, along, walls) = self._operator
        sites.set(length=length, along=along / sites.scale, left=_WALLS.index(walls[0]), right=_WALLS.index(walls[1]))
        for lines, between, walls in across:
            sites.set(lines=lines, between=between / sites.scale)
            sites.set(below=_WALLS.index(walls[0]), above=_WALLS.index(walls[1]))
        return sites

    def restoring(self, u: Array, load: Array | None) -> Array:
        """Λu + M⁻¹ load"""
        batch = padded(u, self._rows)
        out, more = np.empty(batch.shape), None if load is None else padded(load, self._rows)
        self._kernels(batch).restoring(
            byref(self._sites), *batches(batch, out), more if more is None else address(more)
        )
        return trimmed(out, u)

    def gradient_squared(self, u: Array) -> Array:
        """uᵀKu for each sample."""
        batch = padded(u, self._rows)
        out = np.empty(batch.shape[1])
        self._kernels(batch).gradient_squared(byref(self._sites), *batches(batch, out))
        return trimmed(out, u)

    def expand(self, series: Series, x: Array, load: bool = False) -> tuple[Array, Array]:
        """Both series applied to x or, if it is a `load`, to M⁻¹x."""
        batch = padded(x, self._rows)
        first, second = np.empty(batch.shape), np.empty(batch.shape)
        self._run("expand", series, (load, False), batch, first, second)
        return trimmed(first, x), trimmed(second, x)

    def add_of_load(self, series: Series, load: Array, first: Array, second: Array) -> None:
        """Adds both series of M⁻¹ load to `first` and `second`."""
        batch = padded(load, self._rows)
        if batch.shape == first.shape == second.shape:
            self._run("expand", series, (True, True), batch, first, second)
        else:
            for total, term in zip((first, second), self.expand(series, load, load=True), strict=True):
                total[:] += term

    def combine(self, series: Series, x: Array, y: Array) -> Array:
        """The first series of x plus the second series of y."""
        first, second = padded(x, self._rows), padded(y, self._rows)
        out = np.empty(first.shape)
        self._run("combine", series, (), first, second, out)
        return trimmed(out, x)

    def _kernels(self, batch: Array, real: type = np.float64) -> ctypes.CDLL:
        return _library(real, _panel(batch, real), self._axes)

    def _run(self, name: str, series: Series, flags: tuple[bool, ...], x: Array, *more: Array) -> None:
        if len(self._work) < (size := 4 * (self._rows + 16) * _panel(x, np.float64)):
            self._work = aligned((size,))
        kernel = getattr(self._kernels(x, series.real), name)
        kernel(byref(self._sites), series.terms, address(series.table), address(self._work), *flags, *batches(x, *more))


def _panel(batch: Array, real: type) -> int:
    """The number of samples that a kernel takes at a time. They fill a cache line, if they can."""
    return next(panel for panel in (8 if real is np.float64 else 16, 8, 1) if batch.shape[1] % panel == 0)


def _links(matrix: sp.csr_array) -> dict[str, NDArray]:
    """A matrix in the form that links.c describes."""
    diagonal, sums = matrix.diagonal(), matrix.sum(axis=1)
    links = sp.csr_array(sp.diags_array(diagonal) - matrix).sorted_indices()
    return {
        "starts": links.indptr.astype(np.intc),
        "neighbours": links.indices.astype(np.intc),
        "weights": links.data,
        "single_weights": links.data.astype(np.float32),
        "anchors": np.where(np.abs(sums) > CANCELLED * diagonal, sums, 0.0),
    }
