"""The regular hexagon of area 1. u₀ is the polynomial of degree 6 that is 0 on the sides and 1 in the middle."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from benchmarks.rivals.lattice import SIDE, Elements, Lattice
from benchmarks.rivals.problem import Problem, S, cached

MODES = 1000
CELLS, DEGREE = 8, 6
VERTICES = [[float(SIDE * np.cos(k * np.pi / 3)), float(SIDE * np.sin(k * np.pi / 3))] for k in range(6)]
NORMALS = [(float(np.cos(angle)), float(np.sin(angle))) for angle in np.pi / 6 * np.array([1, 3, 5])]
INRADIUS = SIDE * 3**0.5 / 2
U0 = "*".join(f"(1 - (({a})*x + ({b})*y)^2/{INRADIUS**2})" for a, b in NORMALS)


def u0(points: NDArray) -> NDArray:
    return np.prod(1 - (points @ np.transpose(NORMALS) / INRADIUS) ** 2, axis=1)


class Hexagon(Problem):
    name = "hexagon"

    def __init__(self) -> None:
        self._elements = Elements(CELLS, DEGREE)
        modes = cached(f"hexagon-modes-{CELLS}-{DEGREE}-{MODES}", self._modes)
        self.eigenvalues, self._vectors, self.initial = modes["eigenvalues"], modes["vectors"], modes["initial"]
        # By Weyl's law there is one mode in every 4π of λ.
        self.tail = float(self.eigenvalues[-1] ** -S / (8 * np.pi * S) + modes["left_out"] / 2)
        self._rule = Lattice(24)
        self._basis = self.at(self._rule.points)

    def _modes(self) -> dict[str, NDArray]:
        eigenvalues, vectors = self._elements.eigenpairs(MODES)
        values = u0(self._elements.nodes.points)
        load = self._elements.matrices[1] @ values
        initial = load @ vectors
        left_out = load @ values - initial @ initial
        return {"eigenvalues": eigenvalues, "vectors": vectors, "initial": initial, "left_out": left_out}

    def at(self, points: NDArray, modes: int = MODES) -> NDArray:
        return self._elements.at(points) @ self._vectors[:, :modes]

    def force(self, u: NDArray) -> NDArray:
        values = self._basis @ u
        return self._rule.weight * self._basis.T @ (values * values * values)

    def drivers(self, lattice: Lattice, shapes: NDArray) -> NDArray:
        """The orthonormal rows that give a solver's modes, (nodes × modes), their share of the reference's noise."""
        overlaps = shapes.T @ self.at(lattice.points, min(MODES, 2 * shapes.shape[1] + 10))
        left, _, right = np.linalg.svd(overlaps, full_matrices=False)
        return left @ right

    def paired(self, lattice: Lattice, u: NDArray, exact: NDArray) -> tuple[NDArray, NDArray]:
        """Values at the nodes, and the reference's. So a solver pays nothing for interpolation."""
        root = lattice.weight**0.5
        return root * u, root * (self._elements.at(lattice.points) @ (self._vectors @ exact))


problem = cache(Hexagon)
