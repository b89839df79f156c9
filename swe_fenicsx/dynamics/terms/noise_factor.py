"""Multiplicative noise, b(u, x) dW: a kick K becomes P_h(b(U) K)."""

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.terms.term import KickTerm, KickTime, Linearisation
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.kernels.code import Code
from swe_fenicsx.problem.case import Case
from swe_fenicsx.schemes.state import Displacement
from swe_fenicsx.spaces.space import Space


class NoiseFactor(KickTerm):
    @staticmethod
    def present(case: Case) -> bool:
        return case.noise.active and case.noise.factor is not None

    @staticmethod
    def linearisation(case: Case, mesh: Mesh) -> Linearisation:
        return Linearisation(noise_factor=case.noise.factor)

    def __init__(self, case: Case, space: Space) -> None:
        assert case.noise.factor is not None
        self._motion, self.product = space.motion, space.observed.product(case.noise.factor, "noise.factor")
        self._at_nodes = None if space.nodal_values is None else case.noise.factor

    def in_loop(self, code: Code) -> dict[str, object] | None:
        return None if self._at_nodes is None else {"FACTOR(u, x, y)": code.formula(self._at_nodes)}

    def on_noise(self, noise: Array, displacement: Displacement, when: KickTime) -> Array:
        operators, motion = displacement.operators, self._motion
        u, w = displacement.coefficients, operators.coefficients(noise)
        if motion is None:
            return operators.project(self.product(u, w))
        return operators.project(motion.folded(self.product(motion.u(u, when.t), motion.embedded(w))))
