"""The linear equation on (0, 1) without the package: element matrices by hand, and Gaussian sums for its errors."""

import numpy as np
import scipy.linalg

ELEMENTS = {
    "P1": (np.array([[2, 1], [1, 2]]) / 6, np.array([[1, -1], [-1, 1]])),
    "P2": (np.array([[4, 2, -1], [2, 16, 2], [-1, 2, 4]]) / 30, np.array([[7, -8, 1], [-8, 16, -8], [1, -8, 7]]) / 3),
}


def modes(element, cells, x):
    """The discrete eigenvalues, and the eigenfunctions' values (points × modes)."""
    if element == "spectral":
        j = np.arange(1, cells)
        return (j * np.pi) ** 2, np.sqrt(2) * np.sin(np.pi * np.outer(x, j))
    (mass, stiffness), p = ELEMENTS[element], int(element[1])
    M, K = np.zeros((2, p * cells + 1, p * cells + 1))
    for cell in range(cells):
        block = slice(p * cell, p * cell + p + 1)
        M[block, block] += mass / cells
        K[block, block] += stiffness * cells
    cell, t = np.divmod(x * cells, 1)
    shapes = [1 - t, t] if p == 1 else [(1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)]
    basis = np.zeros((len(x), len(M)))
    for k, shape in enumerate(shapes):
        basis[np.arange(len(x)), p * cell.astype(int) + k] = shape
    eigenvalues, vectors = scipy.linalg.eigh(K[1:-1, 1:-1], M[1:-1, 1:-1])
    return eigenvalues, basis[:, 1:-1] @ vectors


def strong_errors(element, s, level, reference, sine_modes=None):
    """Root mean square errors at T = 1 in (u L², v H⁻¹, v L²). `level` and `reference` are (cells, steps).

    The noise is of kind `sine` if `sine_modes` is given, and `laplacian` otherwise.
    """
    nodes, weights = np.polynomial.legendre.leggauss(16)
    x = ((np.arange(reference[0])[:, None] + (nodes + 1) / 2) / reference[0]).ravel()
    w = np.tile(weights, reference[0])[:, None] / (2 * reference[0])
    fine_values, fine = modes(element, reference[0], x)
    drivers = modes("spectral", sine_modes + 1, x) if sine_modes else None
    parts = []
    for cells, steps in (level, reference):
        values, functions = modes(element, cells, x)
        if drivers:
            forcing = functions.T @ (w * drivers[1]) * drivers[0] ** (-s / 2)
        else:
            forcing = values[:, None] ** (-s / 2) * (functions.T @ (w * fine))
        # The noise of fine step k enters at the end of the level's step that holds it.
        left = 1 - (np.arange(reference[1]) // (reference[1] // steps) + 1) / steps
        parts.append((np.sqrt(values), fine.T @ (w * functions), forcing, left))
    totals = np.zeros(3)
    for k in range(reference[1]):
        du, dv = (
            np.subtract(*(lift * response(omega, left[k]) @ forcing for omega, lift, forcing, left in parts))
            for response in (lambda omega, t: np.sin(omega * t) / omega, lambda omega, t: np.cos(omega * t))
        )
        totals += (du**2).sum(), (dv**2 / fine_values[:, None]).sum(), (dv**2).sum()
    return np.sqrt(totals / reference[1])


def exact_mass(dimension, s, t=1.0):
    """E∫u² of the exact equation on the unit box, from rest, with Q = Λ^(−s)."""
    squares = (np.arange(1, 2000) * np.pi) ** 2
    values = squares if dimension == 1 else np.add.outer(squares, squares)
    return np.sum(values ** (-s - 1) * (t / 2 - np.sin(2 * np.sqrt(values) * t) / (4 * np.sqrt(values))))
