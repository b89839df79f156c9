"""Eigenvalues and eigenfunctions of Λ_h, checked by their residuals, and bounds on its spectrum."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import splu

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError, RunError
from swe_fenicsx.spaces.eigen.pencil import MAX_DENSE, SLICE, Pencil
from swe_fenicsx.spaces.space import Space

GOOD_RESIDUAL = 1e-7
"""A relative residual that needs no refinement."""
MAX_RESIDUAL = 1e-5
"""The largest relative residual that is accepted after refinement."""
LAYER = 1e-4
"""Eigenvalues down to this share of the largest come out of one dense solve with twelve digits."""
GRADED = 100
"""The ratio of cell widths from which a failure is put down to the grading."""


def eigenpairs(space: Space, count: int) -> tuple[Array, Array]:
    """The lowest eigenvalues, and a row of coefficients for each. The eigenfunctions are orthonormal in L²."""
    pencil, count = Pencil(space), min(count, space.dofs)
    few = pencil.size >= 100 and pencil.size**2 > 2000 * count and 2 * count < pencil.size
    with blaming_graded_mesh(space):
        values, vectors = _sparse(pencil, count) if few or pencil.size > MAX_DENSE else _dense(pencil)
    values[: space.constant_modes] = 0  # solvers find these only to rounding, and with either sign
    modes = vectors.T[:count]
    modes *= pencil.scaling
    return values[:count] * pencil.unit, modes


def eigenvalues(space: Space) -> Array:
    """All eigenvalues. The quick solve without eigenfunctions is used if the spectrum spans less than 1e8."""
    values = scipy.linalg.eigh(space.stiffness.toarray(), space.mass.toarray(), eigvals_only=True)
    zeros = space.constant_modes
    values[:zeros] = 0
    return np.asarray(values) if values[zeros] > 1e-8 * values[-1] else eigenpairs(space, space.dofs)[0]


def lowest_eigenvalues(space: Space, count: int) -> Array:
    return eigenpairs(space, count)[0] if space.spectrum is None else np.sort(space.spectrum)[:count]


def _dense(pencil: Pencil) -> tuple[Array, Array]:
    values, vectors = pencil.dense()
    if not _residual(pencil, values, vectors) < GOOD_RESIDUAL:
        _refine_by_layers(pencil, values, vectors)
        _require_accuracy(pencil, values, vectors)
    return values, vectors


def _refine_by_layers(pencil: Pencil, values: Array, vectors: Array) -> None:
    """A dense solve errs by ε·λ_max, which on a graded mesh swamps the low eigenvalues.

    So keep only the top layer of the spectrum, make the other vectors K-orthogonal to it, and solve again on those.
    """
    end = len(values)
    while start := int(np.searchsorted(values[:end] + 1, LAYER * values[end - 1])):
        layer, rest = vectors[:, start:end], vectors[:, :start]
        rest -= layer @ (layer.T @ (pencil.stiffness @ rest) / values[start:end, None])
        values[:start], rest[:] = _rayleigh_ritz(pencil, rest)
        end = start


def _rayleigh_ritz(pencil: Pencil, vectors: Array) -> tuple[Array, Array]:
    """The best eigenpairs in the span of these columns."""
    stiffness, mass = (vectors.T @ (matrix @ vectors) for matrix in (pencil.stiffness, pencil.mass))
    values, mixing = scipy.linalg.eigh(stiffness, mass)
    return values, vectors @ mixing


def _sparse(pencil: Pencil, count: int) -> tuple[Array, Array]:
    if count > SLICE:
        # Shifts inside the spectrum are factored without pivoting, which can go wrong.
        with suppress(RunError, np.linalg.LinAlgError):
            values, vectors = _rayleigh_ritz(pencil, pencil.sliced(count, 1e-12)[1])
            if _residual(pencil, values, vectors) < GOOD_RESIDUAL:
                return values, vectors
    # Lanczos finds the copies of a multiple eigenvalue late, so it has to go on past the last one wanted.
    for spare in (6, 24, 96, 384):
        values, vectors = pencil.lowest(min(count + spare, pencil.size), 1e-13)
        values, vectors = values[:count], vectors[:, :count]
        just_below = values[-1] - 1e-6 * (values[-1] + 1)
        if pencil.count_below(just_below) <= np.count_nonzero(values < just_below):
            _require_accuracy(pencil, values, vectors)
            return values, vectors
    raise RunError(f"SLEPc misses some of the lowest {count} eigenvalues")


def _residual(pencil: Pencil, values: Array, vectors: Array) -> float:
    """The worst ‖Kφ − λMφ‖ relative to λ + 1: in L², or where small cells inflate that, in the dual of the energy."""
    worst, solve = [0.0], None
    for at in range(0, len(values), 256):
        lam, block = values[at : at + 256], np.ascontiguousarray(vectors[:, at : at + 256])
        residuals = pencil.stiffness @ block - lam * (pencil.mass @ block)
        sizes = np.linalg.norm(residuals, axis=0) / (np.abs(lam) + 1)
        if not sizes.max() < GOOD_RESIDUAL:
            solve = solve or splu((pencil.stiffness + pencil.mass).tocsc()).solve
            dual = np.abs(np.sum(residuals * solve(residuals), axis=0))
            sizes = np.minimum(sizes, np.sqrt(dual / (np.abs(lam) + 1)))
        worst.append(sizes.max())
    return float(np.max(worst))


def _require_accuracy(pencil: Pencil, values: Array, vectors: Array) -> None:
    if not (residual := _residual(pencil, values, vectors)) < MAX_RESIDUAL:
        raise RunError(f"the eigenfunctions have a relative residual of {residual:.1e}")


class _GradedMesh(InputError):
    """The refusal of `blaming_graded_mesh`, which an enclosing block passes on as it is."""


@contextmanager
def blaming_graded_mesh(space: Space) -> Iterator[None]:
    """On a strongly graded mesh, a failure of the linear algebra becomes a refusal that says so."""
    try:
        yield
    except (InputError, RuntimeError, np.linalg.LinAlgError) as error:
        mesh = space.mesh
        widths = mesh.volumes / np.linalg.norm(mesh.jacobians, axis=2).max(axis=1) ** (mesh.dimension - 1)
        if (grading := widths.max() / widths.min()) < GRADED or isinstance(error, _GradedMesh):
            raise
        raise _GradedMesh(
            f"domain: the mesh is too strongly graded: its widest cell is {grading:.1e} times its narrowest. "
            f"Make the smallest cells larger. As it is, {error}"
        ) from None


def lower_bound(space: Space) -> float:
    """0, or a number just under λ_min. Both bounds are rounded to powers of a root of 2, so that they reproduce."""
    if space.constant_modes:
        return 0.0
    pencil = Pencil(space)
    with blaming_graded_mesh(space):
        values, _ = _dense(pencil) if pencil.size < 100 else pencil.lowest(1, 1e-3)
    return 2 ** (math.floor(8 * math.log2(0.99 * values[0] * pencil.unit)) / 8)


def upper_bound(space: Space) -> float:
    """A number a few per cent over λ_max."""
    return _proven_bound(space, 1.01, 32)


def tight_upper_bound(space: Space) -> float:
    """A number within 1 % over λ_max."""
    return _proven_bound(space, 1.004, 512)


def _proven_bound(space: Space, margin: float, root: int) -> float:
    """A power of that root of 2 which lies over λ_max, by Sylvester's law."""
    pencil = Pencil(space)
    with blaming_graded_mesh(space):
        bound = 2 ** (math.ceil(root * math.log2(margin * pencil.highest() * pencil.unit)) / root)
        while pencil.count_below(bound / pencil.unit) < pencil.size:
            bound *= 2 ** (4 / root)
    return float(bound)


def rough_highest(space: Space) -> float:
    """λ_max to within a factor of about 2, at no cost."""
    lumped = space.nodal_values is not None
    if lumped and space.spectrum is not None:
        return float(space.spectrum.max())
    return (2.0 if lumped else 3.2) * float((space.stiffness.diagonal() / space.mass.diagonal()).max())
