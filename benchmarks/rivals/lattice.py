"""The regular hexagon of area 1, cut into equilateral triangles, and Lagrange elements of any degree on them."""

from functools import cached_property

import basix
import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray

SIDE = (2 / 27**0.5) ** 0.5
AXES = np.array([[1, 0], [1 / 2, 3**0.5 / 2]])
"""The lattice's two directions, as rows."""


class Lattice:
    """The interior nodes, row by row, when each side has `cells` cells."""

    def __init__(self, cells: int) -> None:
        self.cells, self.h = cells, SIDE / cells
        i, j = np.mgrid[-cells : cells + 1, -cells : cells + 1]
        self.inside = np.max(np.abs([i, j, i + j]), axis=0) < cells
        self.indices = np.column_stack([i[self.inside], j[self.inside]])
        self.points = self.h * self.indices @ AXES
        self.weight = self.h**2 * AXES[1, 1]
        """The area around a node."""

    def numbers(self, indices: NDArray) -> NDArray:
        """Of the nodes at (… × 2) indices. Any other place gets the number after the last."""
        table = np.full(self.inside.shape, len(self.points))
        table[self.inside] = np.arange(len(self.points))
        i, j = np.moveaxis(np.clip(indices + self.cells, 0, 2 * self.cells), -1, 0)
        return table[i, j]


class Elements:
    def __init__(self, cells: int, degree: int) -> None:
        self.nodes, self._cells, self._degree = Lattice(cells * degree), Lattice(cells), degree
        self._element = basix.create_element(
            basix.ElementFamily.P, basix.CellType.triangle, degree, basix.LagrangeVariant.equispaced
        )

    def _dofs(self, corners: NDArray, upper: NDArray) -> NDArray:
        """Of the lower or the upper triangle of the rhombi at `corners`. An upper one is a lower one turned round."""
        local = np.rint(self._element.points * self._degree).astype(int)
        offsets = np.where(upper[:, None, None], self._degree - local, local)
        return self.nodes.numbers(self._degree * corners[:, None] + offsets)

    @cached_property
    def matrices(self) -> tuple[sp.csr_array, sp.csr_array]:
        """Stiffness and mass."""
        points, weights = basix.make_quadrature(basix.CellType.triangle, 2 * self._degree)
        table = self._element.tabulate(1, points)[..., 0]
        gradients = np.tensordot(np.linalg.inv(self._cells.h * AXES), table[1:], 1)
        weights = weights * self._cells.weight
        stiffness = np.einsum("dqi,q,dqj->ij", gradients, weights, gradients)
        mass = np.einsum("qi,q,qj->ij", table[0], weights, table[0])
        n = self._cells.cells
        i, j, upper = np.mgrid[-n:n, -n:n, 0:2].reshape(3, -1)
        dofs = self._dofs(np.column_stack([i, j]), upper)
        rows, columns = (index.ravel() for index in np.broadcast_arrays(dofs[:, :, None], dofs[:, None, :]))

        def assembled(local: NDArray) -> sp.csr_array:
            return sp.csr_array((np.tile(local.ravel(), len(dofs)), (rows, columns)))[:-1, :-1]

        return assembled(stiffness), assembled(mass)

    def at(self, points: NDArray) -> sp.csr_array:
        corners, local = np.divmod(points @ np.linalg.inv(self._cells.h * AXES), 1)
        upper = local.sum(axis=1) > 1
        table = self._element.tabulate(0, np.where(upper[:, None], 1 - local, local))[0, :, :, 0]
        dofs = self._dofs(corners.astype(int), upper)
        rows = np.repeat(np.arange(len(points)), dofs.shape[1])
        shape = len(points), len(self.nodes.points) + 1
        return sp.csr_array((table.ravel(), (rows, dofs.ravel())), shape=shape)[:, :-1]

    def eigenpairs(self, count: int) -> tuple[NDArray, NDArray]:
        """The lowest, from four dense problems: even or odd in x, and in y."""
        stiffness, mass = self.matrices
        values, vectors = [], []
        for in_x, in_y in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            span = self._symmetric(in_x, in_y)
            blocks = ((span.T @ matrix @ span).toarray() for matrix in (stiffness, mass))
            found, shapes = scipy.linalg.eigh(*blocks, subset_by_index=(0, count // 3))
            values.append(found)
            vectors.append(span @ shapes)
        lowest = np.argsort(np.concatenate(values))[:count]
        return np.concatenate(values)[lowest], np.hstack(vectors)[:, lowest]

    def _symmetric(self, in_x: int, in_y: int) -> sp.csr_array:
        """A basis of the functions that the two mirrors multiply by these signs."""
        i, j = self.nodes.indices.T
        identity = sp.eye_array(len(i), format="csr")
        mirror_x = identity[self.nodes.numbers(np.column_stack([-i - j, j]))]
        mirror_y = identity[self.nodes.numbers(np.column_stack([i + j, -j]))]
        span = ((identity + in_x * mirror_x) @ (identity + in_y * mirror_y))[:, (2 * i + j >= 0) & (j >= 0)]
        return span[:, abs(span).sum(axis=0) > 0]
