"""Noise that a case asks for and would not get."""

import math
from dataclasses import replace

from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.case import Case, given_noise
from swe_fenicsx.problem.case_file import SwitchedOff
from swe_fenicsx.problem.domain import MAX_CELLS
from swe_fenicsx.problem.noise_settings import MAX_SINE_MODES, NEGLIGIBLE, dropped_share, enough_modes


def idle_settings(case: Case) -> list[str]:
    """Warnings for keys of [noise] that have no effect."""
    noise, given = case.noise, given_noise(case)
    others = [f"noise.{name}" for name in given if name != "kind"]
    if noise.kind == "none" and others and not isinstance(given["kind"], SwitchedOff):
        return [
            f'there is no noise, in spite of {", ".join(others)}, as noise.kind is "none". '
            'Set it to "laplacian" or "sine", or remove the other keys'
        ]
    if noise.factor and noise.kind != "none" and not noise.active:
        level = "amplitude" if noise.temperature is None else "temperature"
        return [f"noise.factor has no effect, as noise.{level} is 0. Raise that, or remove the factor"]
    if noise.active and noise.correlation_length and noise.s == 0:
        return ["noise.correlation_length has no effect, as s = 0 makes the noise white. Raise s, or remove the length"]
    return []


def dropped_modes(case: Case, mesh: Mesh, unknowns: int) -> list[str]:
    """A warning if the default number of sine modes is too small for a space of the case on this mesh."""
    noise, dimension = case.noise, case.domain.dimension
    limit = MAX_SINE_MODES[dimension]
    if "modes" in given_noise(case) and noise.modes != limit:
        return []
    growth = len(mesh.cells) / case.domain.cell_count()
    domain = case.domain.refined(case.domain.refine + round(math.log2(growth) / dimension))
    space = replace(case.space, modes=unknowns) if case.space.modes else case.space
    if dropped_share(noise, domain, space) <= NEGLIGIBLE:
        return []
    remedy = "Use" if noise.modes == limit else "Raise noise.modes to the finest mesh's nodes per direction, or use"
    return [
        f"the sine noise ends at {noise.modes:,} modes per direction, which drops over {NEGLIGIBLE:.1%} of the noise "
        f'that the mesh resolves. {remedy} kind = "laplacian", which has every mode'
    ]


def with_modes_for_reference(case: Case) -> Case:
    """The case of a convergence study, with default sine modes that serve its reference.

    The errors in space are made of the noise that the finest level misses, so that is what must not be dropped.
    """
    settings, domain, space = case.convergence, case.domain, case.space
    if settings is None or settings.vary == "steps" or case.noise.kind != "sine" or "modes" in given_noise(case):
        return case
    finest = max(settings.levels)
    if settings.vary == "modes":
        space, skipped = replace(space, modes=settings.reference), finest
    elif finest < settings.reference < math.log2(MAX_CELLS / domain.refined(0).cell_count()) / domain.dimension:
        skipped = math.prod(space.degree * cells - 1 for cells in domain.refined(finest).grid.cells)
        domain = domain.refined(settings.reference)
    else:
        return case  # which the study refuses
    modes = enough_modes(case.noise, domain, space, skipped)
    return case if modes == case.noise.modes else case.replace(noise={"modes": modes})
