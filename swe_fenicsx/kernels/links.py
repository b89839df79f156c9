"""Λ = M⁻¹K for a diagonal M, and Chebyshev series in it, applied to batches by links.c."""

from ctypes import CDLL, byref, c_double, c_size_t, c_void_p
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.link_tables import USUAL_LINKS, Links, links_of
from swe_fenicsx.kernels.loop.spaces import Stencil
from swe_fenicsx.kernels.loop.structures import Structure, members
from swe_fenicsx.kernels.panels import panel_library
from swe_fenicsx.kernels.sparse import GAP, batches, padded, trimmed
from swe_fenicsx.system.native import address, aligned

AHEAD = 16
"""How many sites ahead the kernels prefetch."""
ROW = 256
"""The most bytes that a site's samples take in a panel."""
SHORTEST_BLOCK = 16
"""Sites"""


class _Sites(Structure):
    _fields_ = members(
        (c_size_t, "count reach"),
        (c_double, "scale"),
        (c_void_p, "places starts neighbours weights centres anchors inverse_mass mass"),
    )


class Series:
    """Two Chebyshev series, from coefficients (terms × 2). They run in single precision if no term is `exact`."""

    def __init__(self, coefficients: Array, exact: int) -> None:
        self.real, self.terms = np.float64 if exact else np.float32, len(coefficients)
        sizes = np.maximum(np.abs(coefficients).max(axis=0), 1e-300)
        self.table = np.ascontiguousarray(np.vstack([coefficients / sizes, sizes]))


class LinkedSites:
    """`operator` is Λ, as a matrix or as a `Stencil` for each axis. Its spectrum lies in [0, highest]."""

    def __init__(self, operator: sp.sparray | tuple[Stencil, ...], masses: Array, highest: float) -> None:
        self._operator, self._masses, self.highest, self._rows = operator, masses, highest, len(masses)
        self._structures: dict[type, _Sites] = {}

    def restoring(self, u: Array, load: Array | None) -> Array:
        """Λu + M⁻¹ load"""
        batch = padded(u, self._rows)
        out, more = np.empty(batch.shape), None if load is None else padded(load, self._rows)
        self._kernels(batch).restoring(
            self._sites(np.float64), *batches(batch, out), more if more is None else address(more)
        )
        return trimmed(out, u)

    def gradient_squared(self, u: Array) -> Array:
        """uᵀKu for each sample."""
        batch = padded(u, self._rows)
        out = np.empty(batch.shape[1])
        self._kernels(batch).gradient_squared(self._sites(np.float64), *batches(batch, out))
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

    @cached_property
    def _links(self) -> Links:
        return links_of(self._operator)

    @cached_property
    def _least_links(self) -> int:
        return min(USUAL_LINKS, int(np.diff(self._links.starts).min()))

    def _sites(self, real: type) -> Any:
        if real not in self._structures:
            self._structures[real] = _structure(self._links, self._masses, self.highest / 2, real)
        return byref(self._structures[real])

    def _kernels(self, batch: Array, real: type = np.float64) -> CDLL:
        return panel_library("links.c", real, batch, ROW, LINKS=self._least_links, AHEAD=AHEAD, GAP=GAP)

    def _run(self, name: str, series: Series, flags: tuple[bool, ...], x: Array, *more: Array) -> None:
        sites = self._sites(series.real)
        window = min(self._rows, (series.terms + 1) * self._structures[series.real].reach)
        ring = 1 << (window - 1).bit_length()
        work = aligned((4 * (ring + GAP), min(ROW, 8 * x.shape[1])), np.uint8)
        kernel, terms = getattr(self._kernels(x, series.real), name), (series.terms, address(series.table))
        kernel(sites, *terms, address(work), c_size_t(ring), *flags, *batches(x, *more))


def _structure(links: Links, masses: Array, scale: float, real: type) -> _Sites:
    count = len(masses)
    owners, site_of = np.repeat(np.arange(count), np.diff(links.starts)), np.empty(count, np.intc)
    site_of[links.places] = np.arange(count)
    neighbours, weights, anchors = site_of[links.neighbours], links.weights / scale, links.anchors / scale
    return _Sites(
        count=count,
        reach=int(np.abs(neighbours - owners).max(initial=SHORTEST_BLOCK)),
        scale=scale,
        places=np.concatenate([links.places, [0] * AHEAD], dtype=np.intc),
        starts=links.starts.astype(np.intc),
        neighbours=neighbours,
        weights=np.asarray(weights, real),
        centres=np.asarray(anchors + np.bincount(owners, weights, count) - 1, real),
        anchors=anchors,
        inverse_mass=1 / masses,
        mass=masses,
    )
