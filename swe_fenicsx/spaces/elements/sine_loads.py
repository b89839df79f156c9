"""∫ φ_i e_j for Lagrange functions φ_i on a grid and the box's sine modes e_j, exact for any j.

The nodes fall into degree^d classes, each made of translates of one function φ that is symmetric about its node.
With e_j ∝ sin(ax) sin(by), and the Fourier transform φ̂ of the class,

    ∫ φ_i sin(ax) sin(by) = ½(φ̂(a, −b) + φ̂(a, b)) sin(a x_i) sin(b y_i) + ½(φ̂(a, −b) − φ̂(a, b)) cos(a x_i) cos(b y_i),

so that the load of a sum of modes takes a few small matrix products. In 1D, it is φ̂(a) sin(a x_i).
"""

import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy.special import roots_legendre, spherical_jn

from swe_fenicsx.arrays import Array, Complex
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.spaces import fenics
from swe_fenicsx.spaces.integration.reference import gauss_rule
from swe_fenicsx.spaces.transforms import Waves, along_each

_CORNERS = {1: np.array([[0], [1]]), 2: np.array([[0, 0], [1, 0], [1, 1]])}  # a grid's lower triangle


class SineLoads:
    def __init__(self, grid: Grid, degree: int, nodes: Array, modes: int) -> None:
        dimension, spacing = len(grid.size), np.divide(grid.size, grid.cells)
        cell, kind = np.divmod(np.rint(nodes / spacing * degree).astype(int), degree)
        self._dofs, self._shape = len(nodes), (modes,) * dimension
        scale = spacing.prod() * math.prod(math.sqrt(2 / length) for length in grid.size)
        angles = [np.arange(1, modes + 1) * np.pi / n for n in grid.cells]
        self._classes = []
        for offset in itertools.product(range(degree), repeat=dimension):
            dofs = np.flatnonzero((kind == offset).all(axis=1))
            terms = []
            for wave, symbol in _symbols(degree, offset, angles).items():
                axes = [Waves(modes, n, [at / degree], wave) for n, at in zip(grid.cells, offset, strict=True)]
                terms.append((scale * symbol[..., None], [axis.synthesise for axis in axes]))
            self._classes.append((dofs, np.ravel_multi_index(tuple(cell[dofs].T), grid.cells), terms))

    def __call__(self, weights: Array) -> Array:
        load, z = np.empty((self._dofs, weights.shape[1])), weights.reshape(*self._shape, -1)
        for dofs, places, terms in self._classes:
            load[dofs] = sum(along_each(maps, symbol * z)[places] for symbol, maps in terms)
        return load


def _symbols(degree: int, offset: tuple[int, ...], angles: list[Array]) -> dict[str, Array]:
    """The factors of the sine term and of the cosine term, for the class of nodes at offset/degree in a cell."""
    corners = _CORNERS[len(offset)]
    midpoints = [corners[pair].mean(axis=0) for pair in ([[0, 1]] if len(offset) == 1 else [[1, 2], [0, 2], [0, 1]])]
    nodes = np.vstack([corners, *midpoints[: 3 * (degree - 1)]])
    members = [k for k, node in enumerate(nodes) if tuple(np.rint(node * degree) % degree) == offset]
    if len(offset) == 1:
        points, weights = _oscillatory_rule(degree, angles[0])
        table = fenics.basis(degree, points[:, None])
        return {"sin": sum((weights @ table[:, k] * np.exp(-1j * angles[0] * nodes[k, 0])).real for k in members)}
    transform = _triangle_transform(degree, nodes, members, angles[0])
    plus, minus = transform(angles[1]), transform(-angles[1])
    return {"sin": (minus + plus) / 2, "cos": (minus - plus) / 2}


def _triangle_transform(degree: int, nodes: Array, members: list[int], a: Array) -> Callable[[Array], Array]:
    """b ↦ φ̂(a, b). The upper triangles mirror the lower ones, and add the complex conjugate."""

    def transform(b: Array) -> Array:
        x, weights = gauss_rule(int(0.3 * (a[-1] + np.abs(b[-1]))) + 30, roots_legendre)
        fractions, inner = _oscillatory_rule(degree, np.outer(x, b))  # over 0 < y < x
        y = np.outer(x, fractions)
        table = fenics.basis(degree, np.column_stack([(x[:, None] - y).ravel(), y.ravel()])).reshape(*y.shape, -1)
        total = np.zeros((len(a), len(b)))
        for k in members:
            across = np.einsum("xbq,xq->xb", inner, table[..., k]) * np.exp(-1j * b * nodes[k, 1])
            total += 2 * (np.exp(1j * np.outer(a, x - nodes[k, 0])) * (weights * x) @ across).real
        return total

    return transform


def _oscillatory_rule(degree: int, t: Array) -> tuple[Array, Complex]:
    """Points y_q and weights w_q(t) with Σ w_q p(y_q) = ∫₀¹ p(y) exp(ity) dy for polynomials up to `degree`.

    It follows from ∫₋₁¹ P_k(y) exp(ity) dy = 2 iᵏ j_k(t), with Legendre's P_k and the spherical Bessel j_k.
    """
    points, weights = leggauss(degree + 1)
    k, half = np.arange(degree + 1), t[..., None] / 2
    moments = (2 * k + 1) * (1j * np.sign(half)) ** k * spherical_jn(k, np.abs(half)) * np.exp(1j * half)
    return (points + 1) / 2, moments @ legvander(points, degree).T * weights / 2
