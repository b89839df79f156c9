"""K φ = λ M φ, by SLEPc."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc
from slepc4py import SLEPc

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import RunError
from swe_fenicsx.kernels.sparse import decompose
from swe_fenicsx.spaces.space import Space


def eigenpairs(space: Space, count: int, tolerance: float = 1e-13) -> tuple[Array, Array]:
    """The lowest eigenvalues, and a row of coefficients for each. The eigenfunctions are orthonormal in L²."""
    count = min(count, space.dofs)
    with _problem(space) as (eps, vector, unit):
        if space.dofs < max(100, 6 * count):
            eps.setType(SLEPc.EPS.Type.LAPACK)
            eps.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
            eps.setDimensions(space.dofs)
        else:
            eps.getST().setType(SLEPc.ST.Type.SINVERT)
            eps.setTarget(0.0)
            eps.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
            # Lanczos meets the copies of a multiple eigenvalue late, so it has to go on past the last one wanted.
            eps.setDimensions(count + 6 * (count > 1))
            eps.setTolerances(tolerance, 1000)
        _solve(eps, count)
        values, modes = np.empty(count), np.empty((count, space.dofs))
        for j in range(count):
            values[j] = eps.getEigenpair(j, vector).real * unit
            mode = vector.array_r
            modes[j] = mode / math.sqrt(mode @ (space.mass @ mode))
    return values, modes


def lower_bound(space: Space) -> float:
    """A number just under λ_min. Bounds lie on a ladder, so that rounding errors do not move them."""
    return 2 ** (math.floor(8 * math.log2(0.99 * eigenpairs(space, 1, 1e-3)[0][0])) / 8)


def upper_bound(space: Space) -> float:
    """A number just over λ_max, proven to be so by Sylvester's law: bound·M − K has no negative pivot."""
    with _problem(space) as (eps, _, unit):
        eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
        eps.setTolerances(5e-3, 1000)
        if space.dofs < 100:
            eps.setType(SLEPc.EPS.Type.LAPACK)
        _solve(eps, 1)
        bound = 2 ** (math.ceil(32 * math.log2(1.01 * eps.getEigenvalue(0).real * unit)) / 32)
    while (decompose(bound * space.mass - space.stiffness)[1] <= 0).any():
        bound *= 2 ** (1 / 8)
    return float(bound)


def rough_highest(space: Space) -> float:
    """λ_max to within a factor of about 2, at no cost."""
    return 3.2 * float((space.stiffness.diagonal() / space.mass.diagonal()).max())


@contextmanager
def _problem(space: Space) -> Iterator[tuple[Any, Any, float]]:
    """The solver, a work vector, and the unit of its eigenvalues: both matrices are scaled to entries near 1."""
    scales = [matrix.diagonal().mean() for matrix in (space.stiffness, space.mass)]
    stiffness, mass = _petsc(space.stiffness / scales[0]), _petsc(space.mass / scales[1])
    eps, vector = SLEPc.EPS().create(PETSc.COMM_SELF), mass.createVecRight()
    try:
        eps.setOperators(stiffness, mass)
        eps.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        ksp = eps.getST().getKSP()
        ksp.setType("preonly")
        ksp.getPC().setType("lu")
        ksp.getPC().setFactorOrdering("natural")  # the dofs are in a good order already
        yield eps, vector, scales[0] / scales[1]
    finally:
        for thing in (eps, vector, stiffness, mass):
            thing.destroy()


def _petsc(matrix: sp.csr_array) -> Any:
    matrix.sort_indices()
    parts = matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data
    return PETSc.Mat().createAIJ(matrix.shape, csr=parts, comm=PETSc.COMM_SELF)


def _solve(eps: Any, count: int) -> None:
    eps.solve()
    if eps.getConverged() < count:
        raise RunError(f"SLEPc found only {eps.getConverged()} of {count} eigenvalues")
