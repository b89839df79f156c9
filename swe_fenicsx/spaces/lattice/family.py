"""The lattices of a case. They have the meshes of P1."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.problem.case import Case, initial_walls
from swe_fenicsx.problem.walls import Wall
from swe_fenicsx.spaces.elements.family import ElementFamily
from swe_fenicsx.spaces.family import Footprint, Resolution

if TYPE_CHECKING:
    from swe_fenicsx.spaces.elements.space import LagrangeSpace

SMALL = 4096
"""Cells up to which a box is remembered, for scripts that make many short runs on it."""


class LatticeFamily(ElementFamily):
    """On any mesh."""

    @staticmethod
    def _kind() -> type[LagrangeSpace]:
        from swe_fenicsx.spaces.lattice.space import LatticeSpace

        return LatticeSpace

    def set_up_work(self, resolution: Resolution) -> float:
        """With the bounds on the spectrum, which a box has in closed form."""
        return super().set_up_work(resolution) + 2e7 + 2e4 * self.nodes(resolution)

    @staticmethod
    def footprint(case: Case, nodes: float) -> Footprint:
        """M needs no factor."""
        of_elements = ElementFamily.footprint(case, nodes)
        return replace(of_elements, shared=of_elements.shared / 2)


class BoxLatticeFamily(ElementFamily):
    """On a box that a stencil serves. Each rank builds its own, as that takes less time than sharing one."""

    @staticmethod
    def serves(case: Case) -> bool:
        uniform = case.equation.speed is None or isinstance(case.equation.speed, float)
        return case.domain.box and uniform and all(wall.where is None for wall in case.walls.values())

    def space(self, resolution: Resolution) -> LagrangeSpace:
        case, speed = self.case, self.case.equation.speed
        assert isinstance(resolution, int) and not callable(speed)
        with self.communicator.together():
            self._require_walls_for_noise()
            domain = case.domain if resolution == case.domain.refine else case.domain.refined(resolution)
            grid, plain = domain.grid, not any(wall.value or wall.flux for wall in case.walls.values())
            build = _remembered if plain and math.prod(grid.cells) <= SMALL else _box
            return build(grid, tuple(initial_walls(case).items()), speed)

    def set_up_work(self, resolution: Resolution) -> float:
        return 1e6 + 2e3 * self.nodes(resolution)

    @staticmethod
    def footprint(case: Case, nodes: float) -> Footprint:
        return Footprint(own=nodes * 400, sample=nodes * 256, further_level=nodes * 64, set_up=nodes * 2000)


def _box(grid: Grid, walls: tuple[tuple[str, Wall], ...], speed: float | None) -> LagrangeSpace:
    from swe_fenicsx.spaces.lattice.box import BoxLattice

    return BoxLattice(grid, dict(walls), speed)


@lru_cache(maxsize=8)
def _remembered(grid: Grid, walls: tuple[tuple[str, Wall], ...], speed: float | None) -> LagrangeSpace:
    space = _box(grid, walls, speed)
    space.points.flags.writeable = space.cells.flags.writeable = False  # results hand them to the user
    return space
