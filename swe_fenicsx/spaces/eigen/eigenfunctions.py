"""The lowest eigenfunctions, in a form that does not depend on the solver that found them.

A solver may return either sign, and any rotation inside a multiple eigenvalue. The noise draws one normal per mode,
so both are fixed here: by Gram–Schmidt on the projections of fixed, arbitrary vectors onto each eigenspace.
"""

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.spaces.eigen import spectrum
from swe_fenicsx.spaces.space import Space
from swe_fenicsx.system.communicator import Communicator

MULTIPLE = 1e-6
"""Eigenvalues closer than this, relatively, count as one: rounding errors would mix their eigenfunctions."""
SPARE = 4


def lowest_eigenfunctions(elements: Space, count: int, communicator: Communicator) -> tuple[Array, Array]:
    """Eigenvalues, and a column of coefficients for each. They are computed once, and stored once per node."""
    table = communicator.once_per_node((1 + elements.dofs, count), np.float64, lambda: _table(elements, count))
    return table[0], table[1:]


def _table(elements: Space, count: int) -> Array:
    """A row of eigenvalues above their eigenfunctions. An eigenspace that `count` splits is first computed whole."""
    spare = SPARE
    while True:
        values, modes = spectrum.eigenpairs(elements, count + spare)
        groups = _multiples(values)
        if groups[-1][0] >= count or len(values) == elements.dofs:
            break
        spare *= 4
    probes = np.random.default_rng(0).random((max(map(len, groups)), elements.dofs)) - 0.5
    for group in groups:
        rotation, triangle = np.linalg.qr(modes[group] @ probes[: len(group)].T)
        modes[group] = (rotation * np.sign(triangle.diagonal())).T @ modes[group]
        values[group] = values[group].mean()
    return np.vstack([values[:count], modes[:count].T])


def _multiples(values: Array) -> list[Indices]:
    """The indices of each eigenvalue's copies."""
    apart = np.diff(values) > MULTIPLE * values[1:] + 1e-12 * values[-1]
    return np.split(np.arange(len(values)), np.flatnonzero(apart) + 1)
