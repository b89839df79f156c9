"""The terms of the equation that lie outside the schemes, a file each. `term` says what one provides."""

from collections.abc import Sequence

from swe_fenicsx.dynamics.terms.changing_force import ChangingForce
from swe_fenicsx.dynamics.terms.damping import Damping
from swe_fenicsx.dynamics.terms.flux import Flux
from swe_fenicsx.dynamics.terms.modulation import Modulation
from swe_fenicsx.dynamics.terms.moving_walls import MovingWalls
from swe_fenicsx.dynamics.terms.noise_factor import NoiseFactor
from swe_fenicsx.dynamics.terms.source import Source
from swe_fenicsx.dynamics.terms.term import Drive, Linearisation, Term
from swe_fenicsx.dynamics.terms.varying_damping import VaryingDamping
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.traits import has_memory, has_stop
from swe_fenicsx.spaces.space import Space

TERMS: tuple[type[Term], ...] = (
    Source, Flux, ChangingForce, MovingWalls, NoiseFactor, Modulation, Damping, VaryingDamping,
)  # fmt: skip
"""In the order in which they act."""


def terms_of(case: Case, space: Space) -> list[Term]:
    return [term(case, space) for term in TERMS if term.present(case)]


def drives_among(terms: Sequence[Term]) -> list[Drive]:
    return [term for term in terms if isinstance(term, Drive)]


def linearisations(case: Case, mesh: Mesh) -> list[Linearisation]:
    return [term.linearisation(case, mesh) for term in TERMS if term.present(case)]


def mean_damping(case: Case, mesh: Mesh) -> float:
    return sum(term.linearisation(case, mesh).damping for term in (Damping, VaryingDamping) if term.present(case))


def has_balance(case: Case) -> bool:
    """Whether the energy departs from the paper's trace formula: by a term, by the noise's memory or by a `stop`."""
    return has_stop(case) or has_memory(case) or any(term.present(case) for term in TERMS)
