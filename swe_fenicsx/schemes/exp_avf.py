"""The exponential averaged-vector-field step of Qi and Wang. With ω = √λ,

    G  = P_h ∫₀¹ f(U + θ(U⁺ − U)) dθ
    U⁺ = U + σ(Λ_h) V − ψ(Λ_h)(Λ_h U + G)        σ = sin(τω)/ω,  ψ = (1 − cos τω)/λ
    V̄  = c(Λ_h) V − σ(Λ_h)(Λ_h U + G)            c = cos τω
    V⁺ = V̄ + P_h δW

The rotation keeps ½‖∇U‖² + ½‖V‖² + ⟨G, U⟩, and ⟨G, U⁺ − U⟩ = ∫F(U⁺) − ∫F(U), so J(U⁺, V̄) = J(U, V).
The last line is the kick. The strong order is 1 with one stage and 2 with more, and the order without noise is 2.
"""

from swe_fenicsx.arrays import Array
from swe_fenicsx.schemes.equation import FusedEquation
from swe_fenicsx.schemes.implicit import ImplicitScheme
from swe_fenicsx.schemes.rotation import Flow, rotation
from swe_fenicsx.schemes.scheme import SubstepInput
from swe_fenicsx.schemes.state import Displacement, State


class ExpAvf(ImplicitScheme):
    in_loop = "loop/avf.c"

    def angle(self, z: Array) -> Array:
        """How far a mode with τω = z turns in one step."""
        return z

    def linear_flow(self) -> Flow:
        return rotation(self, self.angle)

    @property
    def rotation_table(self) -> Array | None:
        return self.flow.loop_table

    def load(self, old: Displacement, new: Array) -> Array:
        return old.force.load(old.field, new)

    def fused(self, state: State, inputs: SubstepInput) -> FusedEquation | None:
        if self.flow.table is None or (kernel := self.force.fused_kernel(state.u)) is None:
            return None
        return FusedEquation(self, state, inputs, kernel, self.flow.table)
