"""From a case to its models, with every cheap check ahead of the long work."""

from typing import Any

from swe_fenicsx.ensemble.level import Data, Level, Model
from swe_fenicsx.geometry.cleaning import triangle_mesh
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.operators import choice
from swe_fenicsx.problem.case import Case, sine_drivers
from swe_fenicsx.problem.schema import blaming
from swe_fenicsx.spaces.sine import SineSpace
from swe_fenicsx.spaces.space import Space
from swe_fenicsx.studies import memory, resuming
from swe_fenicsx.system.team import Team

type Work = list[tuple[int, float]]
"""For each level on one mesh: its steps, and the samples that it will run."""


class Builder:
    """`refine` is always the value of domain.refine. Methods are collective.

    `notes` are the checkpoint's: they hold what a resumed run must find, and choose, again.
    """

    def __init__(self, case: Case, team: Team, notes: dict[str, Any]) -> None:
        self._case, self._team, self._notes = case, team, notes
        self._base = None if case.domain.box else self._base_mesh()
        self._data: dict[int, Data] = {}
        if self._base is not None:
            resuming.check_mesh(notes, self._base.digest())

    def _base_mesh(self) -> Mesh:
        domain = self._case.domain
        if domain.shape != "mesh":
            if domain.shape == "polygon":
                self._require(memory.unknowns(self._case, domain.cell_count()), [1])
            return self._team.from_root(domain.base_mesh)
        from swe_fenicsx.spaces.fenics import gathered

        with blaming("domain"):
            points, cells = gathered(domain.mesh)
            return triangle_mesh(points, cells) if domain.dimension == 2 else Mesh.of_segments(points, cells)

    def unknowns(self, refine: int) -> float:
        """Roughly, without building anything. Refuses a mesh beyond the limit."""
        return memory.unknowns(self._case, self._case.domain.refined(refine).cell_count(self._base))

    def require_memory(self, refines: list[int], states: int = 1, frames: int = 0) -> int:
        """The largest batch that fits, with `states` of them on each of these meshes. Refuses if none does."""
        sizes = [self.unknowns(refine) for refine in refines]
        return self._require(max(sizes), [size / max(sizes) for size in sizes], states, frames)

    def _require(self, unknowns: float, shares: list[float], states: int = 1, frames: int = 0) -> int:
        with self._team.together():
            if self._case.solver.operators == "eigenbasis" and self._case.space.element != "spectral":
                choice.require_eigenbasis(unknowns)
            widest = memory.widest_batch(self._case, unknowns * sum(shares), states, frames, self._team.node.size)
        return min(self._team.comm.allgather(widest))

    def data(self, refine: int) -> Data:
        if refine not in self._data:
            with self._team.together():
                data = Data(self._case, self._space(refine))
                if not self._data:
                    resuming.check_data(self._notes, data.fingerprint())
            self._data[refine] = data
        return self._data[refine]

    def _space(self, refine: int) -> Space:
        case = self._case
        if case.space.element == "spectral":
            return SineSpace(case.domain.refined(refine).grid)
        from swe_fenicsx.spaces.lagrange import LagrangeSpace  # imports DOLFINx, which a sine space can do without

        if (mesh := self._base) is None:
            grid = case.domain.refined(refine).grid
            return LagrangeSpace(grid.mesh(), case.space.degree, grid)
        for _ in range(refine):
            mesh = mesh.refined()
        return LagrangeSpace(mesh, case.space.degree)

    def back_end(self, refine: int, work: Work, schemes: tuple[str, ...]) -> str:
        case, space, chosen = self._case, self.data(refine).space, self._notes["operators"]
        load = [(case.time.end / steps, steps * samples, scheme) for steps, samples in work for scheme in schemes]
        wanted = chosen.get(str(refine), case.solver.operators)
        chosen[str(refine)] = self._team.from_root(lambda: choice.choose(space, wanted, load))
        return str(chosen[str(refine)])

    def levels(self, refine: int, work: Work, schemes: tuple[str, ...]) -> list[list[Level]]:
        """For each scheme, a level for each entry of `work`, all on one model."""
        data = self.data(refine)
        operators = choice.build(self.back_end(refine, work, schemes), data.space, self._team)
        with self._team.together():
            model = Model(self._case, data, operators)
            return [[Level(model, steps, scheme) for steps, _ in work] for scheme in schemes]

    def batch(self, name: str, dofs: int, widest: int) -> int:
        return self._case.solver.batch or min(widest, choice.batch_size(name, max(dofs, sine_drivers(self._case) // 2)))
