"""The spaces of computed modes for a case: nested subsets of one basis, on the case's own mesh.

Each refinement past the case's own keeps the mesh, and takes 2^d times the modes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from swe_fenicsx.errors import Diagnostic, InputError
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.sections import MAX_MODES
from swe_fenicsx.problem.varying_force import typical_force
from swe_fenicsx.spaces.eigen.spectrum import eigenpairs
from swe_fenicsx.spaces.elements.family import ElementFamily
from swe_fenicsx.spaces.family import PROCESS, Footprint, Modes, Resolution, SpaceFamily
from swe_fenicsx.spaces.modes.basis import Basis
from swe_fenicsx.spaces.modes.force_rule import rule_for
from swe_fenicsx.spaces.modes.space import ModeSpace
from swe_fenicsx.system.machine import format_bytes, process_memory

if TYPE_CHECKING:
    from swe_fenicsx.spaces.elements.space import LagrangeSpace

UNRESOLVED = 0.05
"""There is a warning above this relative error of the highest eigenvalues, or with over half of P2's unknowns."""


class ModeFamily(SpaceFamily):
    spectral = True
    shares_mesh = True
    _longest: Basis | None = None
    """The longest basis so far. A basis is fixed by its mesh alone, so any longer one starts with this one."""
    _compares = False

    @cached_property
    def _p2(self) -> ElementFamily:
        return ElementFamily(self.case, self.mesh, self.communicator, self.forecaster, self.subdivide)

    @cached_property
    def _elements(self) -> LagrangeSpace:
        return self._p2.space(self.case.domain.refine)

    def space(self, resolution: Resolution) -> ModeSpace:
        count, own = self.unknowns(resolution), self.case.domain.refine
        if self._longest is None or count > len(self._longest.eigenvalues):
            self._longest = Basis.of(self._elements, count, self.communicator)
            self._warn_if_unresolved(self._longest)
        basis = self._longest.lowest(count).statically_corrected()
        f = typical_force(self.case, self._elements.mesh)
        rule = self.communicator.from_root(lambda: rule_for(f, basis, self.forecaster(self.case, basis)))
        if self._compares and isinstance(resolution, int) and resolution != own:
            excess = self.communicator.from_root(lambda: basis.excess(self._p2.private_space(own + 1)))
            basis = replace(basis, eigenvalues=basis.eigenvalues + excess * (-1 if resolution > own else 2))
        return ModeSpace(basis, rule)

    def for_comparison(self) -> ModeFamily:
        """More modes get the eigenvalues of the refined mesh, and fewer ones three times their own errors."""
        other = copy(self)
        other._compares = True
        return other

    @staticmethod
    def footprint(case: Case, nodes: float) -> Footprint:
        modes, elements = case.space.modes or 0, ElementFamily.footprint(case, nodes)
        eigensolver = nodes * (8000 * max(1, math.log2(nodes) / 18) - 400) if case.domain.dimension == 2 else 0
        return replace(
            elements,
            own=elements.own + eigensolver + _peak_memory(modes, nodes),
            sample=560 * modes + 128 * nodes,  # only the fields that are written are as long as on the mesh
            further_level=64 * modes,
            sparse_factor=0.0,
        )

    def nodes(self, resolution: Resolution) -> float:
        return super().nodes(self.case.domain.refine)

    def unknowns(self, resolution: Resolution) -> int:
        """The number of modes. Refuses one that the mesh does not have."""
        domain, elements = self.case.domain, self._elements
        if isinstance(resolution, Modes):
            count = resolution.count
        else:
            count = int((self.case.space.modes or 0) * 2 ** (domain.dimension * (resolution - domain.refine)))
        if self._compares:
            count = min(count, elements.dofs)
        if count > elements.dofs:
            raise InputError(
                f"{self._named(count)} are more than the {elements.dofs:,} unknowns that P2 has on this mesh. "
                "Take fewer modes, or a finer mesh"
            )
        if count > MAX_MODES:
            raise InputError(f"{self._named(count)} are above the limit of {MAX_MODES:,}")
        if count < elements.constant_modes:
            raise InputError(
                f"{self._named(count)} are fewer than the {elements.constant_modes} constant modes of the mesh's "
                "separate free parts. Take more modes"
            )
        return count

    def has_coarser(self) -> bool:
        return (self.case.space.modes or 0) >> self.case.domain.dimension > max(1, self._elements.constant_modes)

    def set_up_work(self, resolution: Resolution) -> float:
        count = self.unknowns(resolution)
        return 3e7 + self.nodes(resolution) * (1e5 + 1000 * count + count**2)

    def finer_key(self) -> str:
        return "space.modes"

    def require_possible(self, resolutions: Sequence[Resolution]) -> None:
        count, nodes = max(map(self.unknowns, resolutions)), self._elements.dofs
        with self.communicator.together():
            if (need := PROCESS + _peak_memory(count, nodes)) > process_memory():
                raise InputError(
                    f"{self._named(count)} on {nodes:,} unknowns would need {format_bytes(need)} of memory, "
                    f"and there is {format_bytes(process_memory())}. Take fewer modes, or a coarser mesh"
                )

    @staticmethod
    def require_nested(vary: str) -> None:
        if vary == "refine":
            raise InputError(
                'convergence.vary: the modes of different meshes are not nested, so "refine" cannot couple its levels. '
                'Vary "modes", "steps" or "both"'
            )

    def mesh_error(self) -> float:
        """The error that the mesh leaves in the lowest modes by the end time.

        It is measured against P2 on the mesh refined once, which removes at least half of an eigenvalue's error.
        """
        elements = self._elements

        def measured() -> float:
            count, refined = min(3 + elements.constant_modes, elements.dofs), self.case.domain.refine + 1
            coarse, fine = (eigenpairs(space, count)[0] for space in (elements, self._p2.private_space(refined)))
            errors = 2 * np.abs(coarse - fine) / fine[-1]
            return float(errors.max()) * (1 + math.sqrt(fine[-1]) * self.case.time.span / 2)

        return self.communicator.from_root(measured)

    def _named(self, count: int) -> str:
        if count == self.case.space.modes:
            return f"space.modes: {count:,} modes"
        return f"the {count:,} modes of the finest level"

    def _warn_if_unresolved(self, basis: Basis) -> None:
        count, nodes = len(basis.eigenvalues), self._elements.dofs
        if basis.top_error() > UNRESOLVED or 2 * count > nodes:
            Diagnostic(
                "unresolved-modes",
                f"{self._named(count)} are more than the mesh resolves with its {nodes:,} unknowns: "
                "the highest are distorted, and oscillate too fast",
                "Refine the mesh, or take fewer modes",
            ).warn()


def _peak_memory(count: int, nodes: float) -> float:
    """Bytes while the modes are computed: the eigensolver's vectors, and the tables of the rule for f."""
    return 8 * count * (5 * nodes + 16 * count)
