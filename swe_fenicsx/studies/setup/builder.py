"""From a case to its models, with every cheap check ahead of the long work."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from swe_fenicsx.dynamics.data import Data, require_alike
from swe_fenicsx.dynamics.level import Level, Model
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.noise.sine import require_fixed_walls
from swe_fenicsx.operators import choice
from swe_fenicsx.problem.case import Case, sine_drivers
from swe_fenicsx.problem.schema import blaming
from swe_fenicsx.sampling.checkpoint import Notes
from swe_fenicsx.spaces.box.space import box_space
from swe_fenicsx.spaces.space import Space
from swe_fenicsx.studies.setup import memory, resuming
from swe_fenicsx.studies.setup.computed_modes import ComputedModes
from swe_fenicsx.system.communicator import Communicator

if TYPE_CHECKING:
    from swe_fenicsx.spaces.elements.space import LagrangeSpace

type Work = list[tuple[int, float]]
"""For each level on one mesh: its steps, and the samples that it will run."""


@dataclass(frozen=True)
class Modes:
    count: int


type Resolution = int | Modes
"""A value of domain.refine, or a number of computed modes.

Computed modes keep the case's mesh: there each refinement past the case's own stands for 2^d times the modes.
"""


class Builder:
    """Methods are collective.

    `notes` are the checkpoint's: they hold what a resumed run must find, and choose, again.
    """

    def __init__(self, case: Case, communicator: Communicator, notes: Notes) -> None:
        self._case, self._communicator, self._notes = case, communicator, notes
        self._base = None if case.domain.box else self._base_mesh()
        self._data: dict[Resolution, Data] = {}
        if self._base is not None:
            resuming.check_mesh(notes, self._base.digest())

    def _base_mesh(self) -> Mesh:
        domain = self._case.domain
        if domain.shape != "mesh":
            if domain.shape == "polygon":
                self._require(memory.unknowns(self._case, domain.cell_count()), [1])
            return self._communicator.from_root(domain.base_mesh)
        from swe_fenicsx.spaces.fenics.meshes import whole_mesh

        with blaming("domain"):
            mesh = whole_mesh(domain.mesh, domain.facet_tags)
            if self._notes.mesh in (None, mesh.digest()):
                return mesh
            return whole_mesh(domain.mesh, domain.facet_tags, as_given=True)  # as in the first release's checkpoints

    def rung(self, level: int) -> int:
        """The resolution of a multilevel sum's level. Level 0 is the case itself, and each halves h."""
        return self._case.domain.refine + level

    def unknowns(self, resolution: Resolution) -> float:
        """Roughly, and building as little as it can. Refuses a mesh beyond the limit, and modes beyond the mesh."""
        if isinstance(resolution, Modes) or self._case.space.modes:
            return self._modes.checked(self._count(resolution))
        return self._nodes(resolution)

    def _nodes(self, refine: int) -> float:
        return memory.unknowns(self._case, self._case.domain.refined(refine).cell_count(self._base))

    def _count(self, resolution: Resolution) -> int:
        if isinstance(resolution, Modes):
            return resolution.count
        domain = self._case.domain
        return (self._case.space.modes or 0) << domain.dimension * (resolution - domain.refine)

    @cached_property
    def _modes(self) -> ComputedModes:
        refine = self._case.domain.refine
        self._require(self._nodes(refine), [1])
        return ComputedModes(self._case, self._shared_elements(refine), self._communicator)

    def mesh_error(self) -> float:
        """The relative error that no rung removes: that of the one mesh on which all modes are computed."""
        if not self._case.space.modes:
            return 0.0
        modes, refine = self._modes, self._case.domain.refine
        return self._communicator.from_root(lambda: modes.mesh_error(self._elements(refine + 1)))

    def require_memory(self, resolutions: Sequence[Resolution], states: int = 1, frames: int = 0) -> int:
        """The largest batch that fits, with `states` of them at each of these resolutions. Refuses if none does."""
        sizes = [self.unknowns(resolution) for resolution in resolutions]
        if self._case.space.modes:  # the fields of a batch are as large as on the elements
            self._modes.require_memory(round(max(sizes)))
            return self._require(self._nodes(self._case.domain.refine), [1], states, frames)
        return self._require(max(sizes), [size / max(sizes) for size in sizes], states, frames)

    def _require(self, unknowns: float, shares: list[float], states: int = 1, frames: int = 0) -> int:
        with self._communicator.together():
            if self._case.solver.operators == "eigenbasis" and self._case.space.element != "spectral":
                choice.require_eigenbasis(unknowns)
            widest = memory.widest_batch(
                self._case, unknowns * sum(shares), states, frames, self._communicator.node.size
            )
        return min(self._communicator.comm.allgather(widest))

    def data(self, resolution: Resolution) -> Data:
        if resolution not in self._data:
            space = self._space(resolution)
            with self._communicator.together():
                data = Data(self._case, space)
                if not self._data:
                    resuming.check_data(self._notes, data.fingerprint())
            if self._communicator.size > 1 and not self._data:
                require_alike(self._communicator.comm.allgather(data.fingerprint()))
            self._data[resolution] = data
        return self._data[resolution]

    def _space(self, resolution: Resolution) -> Space:
        if isinstance(resolution, Modes) or self._case.space.modes:
            return self._modes.space(self._count(resolution))
        if self._case.space.element != "spectral":
            return self._shared_elements(resolution)
        with self._communicator.together():
            return box_space(self._case, self._case.domain.refined(resolution).grid)

    def _shared_elements(self, refine: int) -> LagrangeSpace:
        case = self._case
        common = [self._base, case.equation.speed, case.walls, *case.walls.values()]
        return self._communicator.shared(lambda: self._elements(refine), common)

    def _elements(self, refine: int) -> LagrangeSpace:
        case = self._case
        from swe_fenicsx.spaces.elements.space import (
            LagrangeSpace,  # imports DOLFINx, which a sine space can do without
        )

        require_fixed_walls(case)
        if (mesh := self._base) is None:
            grid = case.domain.refined(refine).grid
            return LagrangeSpace(grid.mesh(), case.space.degree, grid, case.walls, case.equation.speed)
        for _ in range(refine):
            mesh = mesh.refined()
        return LagrangeSpace(mesh, case.space.degree, None, case.walls, case.equation.speed)

    def back_end(self, resolution: Resolution, work: Work, schemes: tuple[str, ...]) -> str:
        case, space, chosen = self._case, self.data(resolution).space, self._notes.operators
        load = [(case.time.end / steps, steps * samples, scheme) for steps, samples in work for scheme in schemes]
        wanted = chosen.get(str(resolution), case.solver.operators)
        chosen[str(resolution)] = self._communicator.from_root(
            lambda: choice.choose(space, wanted, load, case.time.stages)
        )
        return str(chosen[str(resolution)])

    def levels(self, resolution: Resolution, work: Work, schemes: tuple[str, ...]) -> list[list[Level]]:
        """For each scheme, a level for each entry of `work`, all on one model."""
        data = self.data(resolution)
        name = self.back_end(resolution, work, schemes)
        operators = choice.build(name, data.space, self._communicator, memory.powers(self._case, data.space.dofs))
        with self._communicator.together():
            model = Model(self._case, data, operators)
            return [[Level(model, steps, scheme) for steps, _ in work] for scheme in schemes]

    def batch(self, name: str, dofs: int, widest: int) -> int:
        return self._case.solver.batch or min(widest, choice.batch_size(name, max(dofs, sine_drivers(self._case) // 2)))
