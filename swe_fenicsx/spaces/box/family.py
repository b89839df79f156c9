"""The spaces of a box's modes for a case. Each refinement doubles the modes per direction."""

from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.walls import axis_conditions, has_jump, jumps
from swe_fenicsx.spaces.box.space import BoxSpace
from swe_fenicsx.spaces.family import Footprint, Resolution, SpaceFamily


class BoxFamily(SpaceFamily):
    spectral = True

    def space(self, resolution: Resolution) -> BoxSpace:
        assert isinstance(resolution, int)
        case = self.case
        with self.communicator.together():
            conditions, speed = _separable(case)
            grid, rises = case.domain.refined(resolution).grid, jumps(case.walls, case.domain.dimension)
            return BoxSpace(grid, conditions, speed, case.space.dealias, self.subdivide, rises)

    def has_coarser(self) -> bool:
        return min(self.case.domain.grid.cells) >= 4

    @staticmethod
    def footprint(case: Case, nodes: float) -> Footprint:
        own, sample = (8000, 560) if case.domain.dimension == 2 else (1500, 400)
        return Footprint(own=own * nodes, sample=sample * nodes, further_level=64 * nodes)


def _separable(case: Case) -> tuple[list[str], float]:
    """The boundary condition along each axis, and the speed. Refuses a case whose modes do not separate."""
    advice = "Set space.modes to compute the eigenfunctions, or use P1 or P2"
    advice += ", and remove space.dealias" if case.space.dealias else ""
    for name, wall in case.walls.items():
        for part in ("where", "value", "flux"):
            if getattr(wall, part) not in (None, 0):
                raise InputError(f"walls.{name}.{part}: the sines and cosines of a box cannot take it. {advice}")
    conditions = axis_conditions(case.walls, case.domain.dimension)
    if conditions is None:
        raise InputError(f"walls: the sines and cosines of a box need one condition on opposite sides. {advice}")
    if has_jump(case.walls) and "fixed" in conditions:
        raise InputError(f"walls: the sines and cosines of a box cannot take a jump beside fixed walls. {advice}")
    speed = 1.0 if case.equation.speed is None else case.equation.speed
    if not isinstance(speed, float):
        raise InputError(f"equation.speed: the sines and cosines of a box need a constant speed. {advice}")
    if case.noise.kind == "sine" and set(conditions) != {"fixed"}:
        raise InputError(
            "noise.kind: 'sine' noise needs fixed walls. Take 'laplacian' noise, with a correlation_length"
        )
    return conditions, speed
