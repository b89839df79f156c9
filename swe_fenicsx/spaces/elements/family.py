"""The Lagrange spaces of a case. Each refinement halves every edge of the mesh."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.boundary import Boundary
from swe_fenicsx.problem.case import Case, former_rules, initial_walls
from swe_fenicsx.problem.walls import all_fixed
from swe_fenicsx.spaces.family import Footprint, Resolution, SpaceFamily
from swe_fenicsx.system.machine import FENICS_RESERVES

if TYPE_CHECKING:
    from swe_fenicsx.spaces.elements.space import LagrangeSpace


class ElementFamily(SpaceFamily):
    spectral = False

    def space(self, resolution: Resolution) -> LagrangeSpace:
        """One rank of each node builds it, and the others share its arrays in memory."""
        assert isinstance(resolution, int)
        walls = initial_walls(self.case)
        common = [self.mesh, self.case.equation.speed, walls, *walls.values()]
        return self.communicator.shared(lambda: self.private_space(resolution), common)

    def private_space(self, refine: int) -> LagrangeSpace:
        """Built by this rank alone. It is not collective."""
        case = self.case
        self._require_walls_for_noise()
        grid = case.domain.refined(refine).grid if self.mesh is None else None
        walls, speed, rules = initial_walls(case), case.equation.speed, former_rules(case)
        return self._kind()(self._mesh_at(refine), case.space.degree, grid, walls, speed, self.subdivide, rules)

    @staticmethod
    def _kind() -> type[LagrangeSpace]:
        from swe_fenicsx.spaces.elements.space import LagrangeSpace  # imports Basix, which a box's modes do without

        return LagrangeSpace

    def _require_walls_for_noise(self) -> None:
        if self.case.noise.kind == "sine" and not all_fixed(self.case.walls):
            raise InputError(
                "noise.kind: free and periodic walls cannot take 'sine' noise, whose modes are those of fixed walls. "
                "Take 'laplacian' noise, which follows the walls, with a correlation_length"
            )

    def has_coarser(self) -> bool:
        """A coarser mesh on which a `where` fixes another length would pose another problem."""
        domain = self.case.domain
        if not (domain.refine > 0 or (domain.box and all(n >= 4 and n % 2 == 0 for n in domain.cells))):
            return False
        if all(wall.where is None for wall in self.case.walls.values()):
            return True
        try:
            return math.isclose(*(self._fixed_length(domain.refine - k) for k in (0, 1)))
        except InputError:  # a wall is empty there
            return False

    def _mesh_at(self, refine: int) -> Mesh:
        if (mesh := self.mesh) is None:
            return self.case.domain.refined(refine).grid.mesh()
        for _ in range(refine):
            mesh = mesh.refined()
        return mesh

    def _fixed_length(self, refine: int) -> float:
        mesh = self._mesh_at(refine)
        ends = [mesh.points[piece.facets] for piece in Boundary(initial_walls(self.case), mesh).having("fixed")]
        return float(sum(np.linalg.norm(one[:, -1] - one[:, 0], axis=1).sum() for one in ends))

    @staticmethod
    def footprint(case: Case, nodes: float) -> Footprint:
        planar = case.domain.dimension == 2
        solves_for_modes = planar and case.noise.kind == "laplacian" and case.noise.modes
        return Footprint(
            own=nodes * (2400 if solves_for_modes else 400),
            sample=nodes * 256,
            further_level=nodes * 64,
            shared=nodes * (1000 if planar else 400),
            sparse_factor=nodes * (250 * max(1, math.log2(nodes) / 14) ** 0.7 if planar else 65),
            set_up=nodes * 2000,
            reserved=FENICS_RESERVES,
        )
