"""Computes the values that test_reference.py stores, with scikit-fem and SciPy alone.

The equation is du = v dt, dv = (Δu − f(u)) dt + dW, with u = 0 on the boundary, up to t = 1. Fields are held as
coefficients in the eigenbasis of the discrete Laplacian Λ_h, which is orthonormal in L², with one column per sample.
"""

from collections.abc import Callable

import numpy as np
import skfem
from numpy.typing import NDArray
from scipy import linalg, sparse
from skfem.models.poisson import laplace, mass

type Array = NDArray[np.float64]
type Function = Callable[[Array], Array]

SINE_MODES, SINE_S = 1024, 0.5005
SAMPLES, BATCH = 4000, 100


class Space:
    """Finite elements that vanish on the boundary, with a quadrature rule that is exact for u⁴."""

    def __init__(self, mesh: skfem.Mesh, element: skfem.Element) -> None:
        self.basis = basis = skfem.Basis(mesh, element, intorder=4 * element.maxdeg)
        self.interior = basis.complement_dofs(basis.get_dofs())
        stiffness, self.mass = (form.assemble(basis)[self.interior][:, self.interior] for form in (laplace, mass))
        self.eigenvalues, self.modes = linalg.eigh(stiffness.toarray(), self.mass.toarray())
        self.points = np.asarray(basis.global_coordinates()).reshape(mesh.dim(), -1)
        self.weights = basis.dx.ravel()
        self.at_points = self._evaluation(self.points)

    def _evaluation(self, points: Array) -> sparse.csr_array:
        return sparse.csr_array(self.basis.probes(points))[:, self.interior]

    def modes_at(self, points: Array) -> Array:
        """(points × modes), for points given as (dimension × points)."""
        return self._evaluation(points) @ self.modes

    def values(self, u: Array) -> Array:
        """u at the quadrature points."""
        return self.at_points @ (self.modes @ u)

    def project(self, values: Array) -> Array:
        """P_h of a function that is given at the quadrature points."""
        return self.modes.T @ (self.at_points.T @ (self.weights[:, None] * values))


def unit_square(cells: int, element: skfem.Element) -> Space:
    """All diagonals run the same way."""
    axis = np.linspace(0, 1, cells + 1)
    return Space(skfem.MeshTri.init_tensor(axis, axis), element)


def unit_interval(cells: int) -> Space:
    return Space(skfem.MeshLine(np.linspace(0, 1, cells + 1)), skfem.ElementLineP1())


def step(space: Space, f: Function, u: Array, v: Array, tau: float) -> tuple[Array, Array]:
    """The exponential AVF step without its noise, solved by fixed-point iteration.

    It is the exact flow of ü = −Λ_h u − G, where G is P_h of the mean of f between the old and the new u.
    Simpson's rule gives that mean exactly for a cubic f.
    """
    omega = np.sqrt(space.eigenvalues)[:, None]
    cos, sin = np.cos(tau * omega), np.sin(tau * omega)
    old, new_u = space.values(u), cos * u + sin * v / omega
    for _ in range(200):
        new = space.values(new_u)
        rest = -space.project((f(old) + 4 * f((old + new) / 2) + f(new)) / 6) / omega**2
        guess, new_u = new_u, rest + cos * (u - rest) + sin * v / omega
        if np.abs(new_u - guess).max() < 1e-13:
            return new_u, cos * v - sin * omega * (u - rest)
    raise RuntimeError("the fixed-point iteration did not converge")


def deterministic_square(name: str, element: skfem.Element) -> None:
    space, steps = unit_square(8, element), 16
    # The integrand of this projection has degree 4 + the element's, so it needs a finer rule than u⁴ with P1.
    fine = skfem.Basis(space.basis.mesh, element, intorder=8)
    load = skfem.LinearForm(lambda test, w: 48 * np.prod(w.x * (1 - w.x), axis=0) * test).assemble(fine)
    u = space.modes.T @ load[space.interior, None]
    v = np.zeros_like(u)
    for _ in range(steps):
        u, v = step(space, lambda u: u**3 - u, u, v, 1 / steps)
    values = space.values(u)
    energy = (space.eigenvalues @ u**2 + np.sum(v**2)) / 2 + space.weights @ (values**4 / 4 - values**2 / 2)
    centre = space.modes_at(np.full((2, 1), 0.5)) @ u
    print(f"deterministic square, {name}: dofs {len(u)}, centre {centre.item():.10f}, energy {energy.item():.10f}")


def linear_square() -> None:
    """With f = 0, a kick ξ to a mode's velocity adds ξ sin(ωt)/ω to its u a time t later. Kicks end each step."""
    space, steps = unit_square(32, skfem.ElementTriP1()), 32
    omega, covariance = np.sqrt(space.eigenvalues), space.eigenvalues**-1.0005
    responses = np.sin(np.outer(np.arange(steps) / steps, omega)) / omega
    variances = covariance * np.mean(responses**2, axis=0)
    centre = space.modes_at(np.full((2, 1), 0.5)) ** 2 @ variances
    print(f"linear square: trace {covariance.sum():.10f}, variance at the centre {centre.item():.10f}")
    print("eigenvalues of the square:", *(f"{value:.9f}" for value in space.eigenvalues[:3]))


def sine_noise(space: Space) -> Array:
    """(modes × sines): column j is (jπ)^(−s) P_h √2 sin(jπx), for P1 elements on a uniform mesh."""
    nodes, k = space.basis.doflocs[0, space.interior], np.pi * np.arange(1, SINE_MODES + 1)
    h = 1 / (len(nodes) + 1)
    against_hats = np.sqrt(2) * np.sin(np.outer(nodes, k)) * 2 * (1 - np.cos(k * h)) / (k**2 * h)
    return space.modes.T @ against_hats * k**-SINE_S


def final_state(space: Space, increments: Array, steps: int) -> tuple[Array, Array]:
    """u and v for f = u³ and zero data. The Brownian `increments` (times × sines × samples) are summed per step."""
    noise = sine_noise(space)
    u = v = np.zeros((len(noise), increments.shape[-1]))
    for increment in increments.reshape(steps, -1, *increments.shape[1:]).sum(axis=1):
        u, v = step(space, lambda u: u * u * u, u, v, 1 / steps)
        v = v + noise @ increment
    return u, v


def strong_errors(name: str, levels: list[tuple[int, int]], reference: tuple[int, int]) -> None:
    """Root mean square errors at the end, on the reference's mesh. A level is a pair (cells, steps)."""
    fine, fine_steps = unit_interval(reference[0]), reference[1]
    spaces = [unit_interval(cells) for cells, _ in levels]
    nodes = fine.basis.doflocs[:, fine.interior]
    prolongations = [fine.modes.T @ (fine.mass @ space.modes_at(nodes)) for space in spaces]
    rng, squares = np.random.default_rng(0), np.zeros((2, len(levels)))
    for _ in range(SAMPLES // BATCH):
        increments = rng.normal(scale=fine_steps**-0.5, size=(fine_steps, SINE_MODES, BATCH))
        fine_u, fine_v = final_state(fine, increments, fine_steps)
        for level, (_, steps) in enumerate(levels):
            u, v = (prolongations[level] @ field for field in final_state(spaces[level], increments, steps))
            squares[:, level] += np.sum((u - fine_u) ** 2), np.sum((v - fine_v) ** 2 / fine.eigenvalues[:, None])
    for norm, errors in zip(("u_L2", "v_Hm1"), np.sqrt(squares / SAMPLES), strict=True):
        print(f"errors in {name}, {norm}:", *(f"{error:.4g}" for error in errors))


if __name__ == "__main__":
    deterministic_square("P1", skfem.ElementTriP1())
    deterministic_square("P2", skfem.ElementTriP2())
    linear_square()
    print(f"trace of the paper's noise: {np.sum(sine_noise(unit_interval(256)) ** 2):.10f}")
    strong_errors("time", [(256, steps) for steps in (4, 8, 16, 32, 64)], reference=(256, 256))
    strong_errors("space", [(cells, 64) for cells in (4, 8, 16, 32, 64)], reference=(512, 64))
