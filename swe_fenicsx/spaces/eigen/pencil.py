"""K φ = λ M φ, by SLEPc. Nothing here is checked: `spectrum` does that."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc
from slepc4py import SLEPc  # at once, on every rank: if only one rank starts SLEPc, it hangs at its exit

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import RunError
from swe_fenicsx.kernels.cholesky import Decomposition
from swe_fenicsx.kernels.sparse import Solves
from swe_fenicsx.spaces.space import Space

MAX_DENSE = 32_766
"""Unknowns up to which the dense solve's workspace, 2n² + 6n + 1, fits a 32-bit integer."""
SLICE = 20
"""The number of eigenvalues that spectrum slicing computes at each shift."""


class Pencil:
    """K and M, scaled so that M has a unit diagonal and λ is in units of `unit`, which is near the lowest ones.

    The solvers return ascending eigenvalues, and a column for each, orthonormal under M. K may be singular.
    """

    def __init__(self, space: Space) -> None:
        self.size, self._dimension = space.dofs, space.mesh.dimension
        self.scaling = space.mass.diagonal() ** -0.5
        rates = space.stiffness.diagonal() * self.scaling**2
        self.unit = float(rates.min()) / self.size ** (2 / self._dimension)
        self.stiffness, self.mass = self._scaled(space.stiffness) / self.unit, self._scaled(space.mass)

    def _scaled(self, matrix: sp.csr_array) -> sp.csr_array:
        scaled = matrix.sorted_indices()
        scaled.data *= self.scaling[scaled.indices] * np.repeat(self.scaling, np.diff(scaled.indptr))
        return scaled

    def count_below(self, bound: float) -> int:
        """The number of eigenvalues below `bound`: by Sylvester's law of inertia, K − bound·M's negative pivots."""
        return int(np.count_nonzero(Decomposition(self.stiffness - bound * self.mass).pivots < 0))

    def dense(self) -> tuple[Array, Array]:
        with self._solver() as eps:
            eps.setType(SLEPc.EPS.Type.LAPACK)
            eps.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
            eps.setDimensions(self.size)
            return self._solution(eps, self.size)

    def lowest(self, count: int, tolerance: float) -> tuple[Array, Array]:
        """By Lanczos with one shift. Its work grows like count², and it may miss a copy of a multiple eigenvalue."""
        with self._solver(_Inverse(self.stiffness + self.mass)) as eps:
            eps.getST().setType(SLEPc.ST.Type.SINVERT)
            eps.setTarget(-1.0)
            eps.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
            eps.setDimensions(count)
            eps.setTolerances(tolerance, 1000)
            return self._solution(eps, count)

    def sliced(self, count: int, tolerance: float) -> tuple[Array, Array]:
        """At least `count` eigenpairs, by spectrum slicing. The inertia at each shift shows that none is missed."""
        bound = self._bound_above(count)
        with self._solver("cholesky") as eps:
            eps.getST().setType(SLEPc.ST.Type.SINVERT)
            eps.setInterval(-1.0, bound)
            eps.setWhichEigenpairs(SLEPc.EPS.Which.ALL)
            eps.setKrylovSchurDimensions(SLICE)
            eps.setTolerances(tolerance, 100)
            return self._solution(eps, count)

    def _bound_above(self, count: int) -> float:
        """A number with a few more than `count` eigenvalues below it, sought along Weyl's law."""
        low, high, bound = 0.0, np.inf, np.e * count ** (2 / self._dimension)
        for _ in range(60):
            found = self.count_below(bound)
            low, high = (bound, high) if found < count else (low, bound)
            if count <= found <= 1.05 * count + 5 or high < 1.01 * low:
                break
            bound *= ((1.02 * count + 2) / max(found, count / 8)) ** (2 / self._dimension)
            if not low < bound < high:
                bound = (low + high) / 2
        return float(high)

    def highest(self) -> float:
        """λ_max, to about 1 %."""
        if self.size < 100:
            return float(self.dense()[0][-1])
        with self._solver(_Inverse(self.mass)) as eps:
            eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
            eps.setTolerances(5e-3, 1000)
            return float(self._solution(eps, 1)[0][-1])

    @contextmanager
    def _solver(self, factor: "str | _Inverse" = "lu") -> Iterator[Any]:
        with ExitStack() as stack:

            def owned(thing: Any) -> Any:
                stack.callback(thing.destroy)
                return thing

            eps = owned(SLEPc.EPS().create(PETSc.COMM_SELF))
            eps.setOperators(owned(_petsc(self.stiffness)), owned(_petsc(self.mass)))
            eps.setProblemType(SLEPc.EPS.ProblemType.GHEP)
            ksp = eps.getST().getKSP()
            ksp.setType("preonly")
            pc = ksp.getPC()
            if isinstance(factor, str):
                pc.setType(factor)
                pc.setFactorOrdering("natural")  # the dofs are in a good order already
            else:
                pc.setType("python")
                pc.setPythonContext(factor)
            yield eps

    def _solution(self, eps: Any, count: int) -> tuple[Array, Array]:
        try:
            eps.solve()
        except (PETSc.Error, SystemError) as error:  # slepc4py wraps the one in the other
            raise RunError("SLEPc could not solve the eigenvalue problem") from error
        if (found := eps.getConverged()) < count:
            raise RunError(f"SLEPc found only {found} of {count} eigenvalues")
        values = np.array([eps.getEigenvalue(j).real for j in range(found)])
        order, rows = np.argsort(values, kind="stable"), np.empty((found, self.size))
        vector = PETSc.Vec().createSeq(self.size, comm=PETSc.COMM_SELF)
        for row, j in zip(rows, order, strict=True):
            eps.getEigenvector(j, vector)
            row[:] = vector.array_r
            row /= np.sqrt(row @ (self.mass @ row))
        vector.destroy()
        return values[order], rows.T


class _Inverse:
    """The inverse of a positive definite matrix, as a preconditioner. PETSc's own factorisation is ten times slower."""

    def __init__(self, matrix: sp.sparray) -> None:
        self._solve = Solves([Decomposition(matrix).factor()], [1.0])

    def apply(self, _: Any, x: Any, y: Any) -> None:
        y.array[:] = self._solve(x.array_r[:, None])[:, 0]


def _petsc(matrix: sp.csr_array) -> Any:
    parts = matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data
    result = PETSc.Mat().createAIJ(matrix.shape, csr=parts, comm=PETSc.COMM_SELF)
    result.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return result
