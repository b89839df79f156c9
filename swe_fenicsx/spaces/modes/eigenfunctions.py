"""The lowest eigenfunctions, in a form that does not depend on the solver that found them.

A solver may return either sign, and any rotation inside a multiple eigenvalue. The noise draws one normal per mode,
so both are fixed here: by Gram–Schmidt on the projections of fixed, arbitrary vectors onto each eigenspace.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.spaces.eigen import spectrum
from swe_fenicsx.spaces.modes.basis import Basis
from swe_fenicsx.system.communicator import Communicator

if TYPE_CHECKING:
    from swe_fenicsx.spaces.elements.space import LagrangeSpace

MULTIPLE = 1e-6
"""Eigenvalues closer than this, relatively, count as one: rounding errors would mix their eigenfunctions."""
SPARE = 4


def lowest_modes(elements: LagrangeSpace, count: int, communicator: Communicator) -> Basis:
    """Computed once, and stored once per node. Collective."""
    columns = min(count + 1, elements.dofs)
    table = communicator.once_per_node((1 + elements.dofs, columns), np.float64, lambda: _table(elements, columns))
    return Basis(elements, table[0, :count], table[1:, :count], float(table[0, -1]))


def _table(elements: LagrangeSpace, count: int) -> Array:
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
