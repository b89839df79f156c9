"""The exponential averaged-vector-field step of Qi and Wang. With ω = √λ,

    G  = P_h ∫₀¹ f(U + θ(U⁺ − U)) dθ
    U⁺ = U + σ(Λ_h) V − ψ(Λ_h)(Λ_h U + G)        σ = sin(τω)/ω,  ψ = (1 − cos τω)/λ
    V̄  = c(Λ_h) V − σ(Λ_h)(Λ_h U + G)            c = cos τω
    V⁺ = V̄ + P_h δW

The rotation keeps ½‖∇U‖² + ½‖V‖² + ⟨G, U⟩, and ⟨G, U⁺ − U⟩ = ∫F(U⁺) − ∫F(U), so J(U⁺, V̄) = J(U, V).
The strong order is 1, and the order without noise is 2.
"""

from swe_fenicsx.arrays import Array
from swe_fenicsx.schemes.implicit import ImplicitScheme
from swe_fenicsx.schemes.rotation import Flow, Rotation


class ExpAvf(ImplicitScheme):
    def angle(self, z: Array) -> Array:
        """How far a mode with τω = z turns in one step."""
        return z

    def linear_flow(self) -> Flow:
        return Rotation(self, self.angle)

    def load(self, old: Array, new: Array) -> Array:
        return self.force.load(old, new)
