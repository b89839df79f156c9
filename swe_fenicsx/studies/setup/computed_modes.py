"""The spaces of computed modes that one study uses: nested subsets of one basis, on the case's mesh."""

from __future__ import annotations

import math
import warnings
from typing import TYPE_CHECKING

import numpy as np

from swe_fenicsx.errors import CaseWarning, InputError
from swe_fenicsx.operators.choice import PROCESS
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.sections import MAX_MODES
from swe_fenicsx.spaces.eigen.spectrum import eigenpairs
from swe_fenicsx.spaces.modes import Basis, ModeSpace
from swe_fenicsx.spaces.modes.eigenfunctions import lowest_modes
from swe_fenicsx.spaces.modes.force_rule import rule_for
from swe_fenicsx.studies.setup import memory
from swe_fenicsx.system.communicator import Communicator
from swe_fenicsx.system.machine import in_words, process_memory

if TYPE_CHECKING:
    from swe_fenicsx.spaces.elements.space import LagrangeSpace

UNRESOLVED = 0.05
"""The relative error of the highest eigenvalues at which the user is warned."""


class ComputedModes:
    """A basis is fixed by its mesh alone, so a longer one that is computed later starts with the shorter ones."""

    def __init__(self, case: Case, elements: LagrangeSpace, communicator: Communicator) -> None:
        self._case, self._elements, self._communicator = case, elements, communicator
        self._longest: Basis | None = None

    def checked(self, count: int) -> int:
        """`count`, if the mesh has so many modes."""
        if count > self._elements.dofs:
            raise InputError(
                f"{self._asked(count)} are more than the {self._elements.dofs:,} unknowns that P2 has on this mesh. "
                "Take fewer modes, or a finer mesh"
            )
        if count > MAX_MODES:
            raise InputError(f"{self._asked(count)} are above the limit of {MAX_MODES:,}")
        if count < self._elements.constant_modes:
            raise InputError(
                f"{self._asked(count)} are fewer than the {self._elements.constant_modes} constant modes of the mesh's "
                "separate free parts. Take more modes"
            )
        return count

    def _asked(self, count: int) -> str:
        if count == self._case.space.modes:
            return f"space.modes: {count:,} modes"
        return f"the {count:,} modes of the finest level"

    def require_memory(self, count: int) -> None:
        with self._communicator.together():
            if (need := PROCESS + memory.of_modes(count, self._elements.dofs)) > process_memory():
                raise InputError(
                    f"{self._asked(count)} on {self._elements.dofs:,} unknowns would need {in_words(need)} of memory, "
                    f"and there is {in_words(process_memory())}. Take fewer modes, or a coarser mesh"
                )

    def space(self, count: int) -> ModeSpace:
        """Collective."""
        if self._longest is None or count > len(self._longest.eigenvalues):
            self._longest = lowest_modes(self._elements, self.checked(count), self._communicator)
            self._warn_if_unresolved(self._longest)
        basis = self._longest.lowest(count).statically_corrected()
        return ModeSpace(basis, self._communicator.from_root(lambda: rule_for(self._case, basis)))

    def _warn_if_unresolved(self, basis: Basis) -> None:
        count, error = len(basis.eigenvalues), basis.top_error()
        if error > UNRESOLVED or 2 * count > self._elements.dofs:
            message = (
                f"{self._asked(count)} are more than the mesh resolves with its {self._elements.dofs:,} unknowns: "
                "the highest are distorted, and oscillate too fast. Refine the mesh, or take fewer modes"
            )
            warnings.warn(message, CaseWarning, stacklevel=1)

    def mesh_error(self, refined: LagrangeSpace) -> float:
        """The relative error that the mesh leaves in the lowest modes by the end, however many modes there are.

        `refined` is P2 on the mesh refined once, which removes at least half of an eigenvalue's error.
        """
        count = min(3 + self._elements.constant_modes, self._elements.dofs)
        coarse, fine = (eigenpairs(space, count)[0] for space in (self._elements, refined))
        errors = 2 * np.abs(coarse - fine) / fine[-1]
        return float(errors.max()) * (1 + math.sqrt(fine[-1]) * self._case.time.end / 2)
