"""The theorem's assumptions on the domain and on the noise."""

from collections.abc import Iterator

from swe_fenicsx.diagnostics.checks import MeshedCase, check_of
from swe_fenicsx.diagnostics.limits import solution_has_limit
from swe_fenicsx.diagnostics.theory import has_few_modes, is_the_papers
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.problem.traits import has_memory


@check_of(MeshedCase)
def _convexity(subject: MeshedCase) -> Iterator[Diagnostic]:
    """Holes, slits and separate parts count as not convex. Only the paper's equation has rates to lose."""
    if is_the_papers(subject.case) and not subject.mesh.convex:
        yield Diagnostic("non-convex-domain", "the domain is not convex, so the proven rates do not apply")


@check_of(MeshedCase)
def _roughness(subject: MeshedCase) -> Iterator[Diagnostic]:
    """Noise is too rough if s ≤ d/2, unless its modes are few or it is a heat bath's.

    In a heat bath each mode has the energy T, so there the energy is expected to grow as the mesh is refined.
    """
    case = subject.case
    noise, half = case.noise, case.domain.dimension / 2
    if noise.active and noise.s + has_memory(case) <= half and not has_few_modes(case) and noise.temperature is None:
        yield Diagnostic(
            "rough-noise",
            f"the noise is too rough: s = {noise.s:g} is not above {half - has_memory(case):g}, so its trace and "
            "the energy grow without bound as the mesh is refined",
        )
    elif not solution_has_limit(case):
        yield Diagnostic(
            "no-thermal-limit",
            "in 2D a thermal field's variance grows like log(1/h), so with a nonlinear f or a factor in u its averages "
            "have no limit as the mesh is refined",
            "Renormalise the equation for each mesh, or treat the mesh as a part of the model",
        )
