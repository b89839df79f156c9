"""Noise that a case asks for and would not get."""

import math
from collections.abc import Iterator
from dataclasses import replace

from swe_fenicsx.diagnostics.checks import check_of
from swe_fenicsx.dynamics.level import Model
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.case import Case, given_keys
from swe_fenicsx.problem.case_file import SwitchedOff
from swe_fenicsx.problem.noise_settings import MAX_SINE_MODES, NEGLIGIBLE, dropped_share


@check_of(Case)
def _idle_settings(case: Case) -> Iterator[Diagnostic]:
    """Keys of [noise] that have no effect."""
    noise, given = case.noise, given_keys(case, "noise")
    others = [f"noise.{name}" for name in given if name != "kind"]
    if noise.kind == "none" and others and not isinstance(given["kind"], SwitchedOff):
        cause = f'there is no noise, in spite of {", ".join(others)}, as noise.kind is "none"'
        yield Diagnostic("idle-noise-key", cause, 'Set it to "laplacian" or "sine", or remove the other keys')
    elif noise.factor and noise.kind != "none" and not noise.active:
        level = "amplitude" if noise.temperature is None else "temperature"
        cause = f"noise.factor has no effect, as noise.{level} is 0"
        yield Diagnostic("idle-noise-key", cause, "Raise that, or remove the factor")
    elif noise.active and noise.correlation_length and noise.s == 0:
        cause = "noise.correlation_length has no effect, as s = 0 makes the noise white"
        yield Diagnostic("idle-noise-key", cause, "Raise s, or remove the length")


@check_of(Case)
def _unbalanced_bath(case: Case) -> Iterator[Diagnostic]:
    """The noise balances the damping at the temperature T only where b² = 1, and if it is white in time."""
    noise = case.noise
    scaled = noise.factor and noise.factor.tree not in (1.0, -1.0)
    if noise.active and noise.temperature and (scaled or noise.correlation_time):
        key = "factor" if scaled else "correlation_time"
        constant = not (callable(noise.temperature) or callable(case.equation.damping))
        amplitude = f"{noise.amplitude:.6g}" if constant else "√(2ηT)"
        yield Diagnostic(
            "not-a-heat-bath",
            f"with noise.{key} the noise is no heat bath at noise.temperature: the noise has it and the damping does "
            "not, so the steady state is not Gibbs's at that temperature",
            f"Remove noise.{key}, or state the same noise as s = 0 and amplitude = {amplitude} in place of the "
            "temperature",
        )


@check_of(Model)
def _forced_modes(model: Model) -> Iterator[Diagnostic]:
    noise, space = model.case.noise, model.space
    if noise.active and noise.kind == "sine":
        yield from dropped_modes(model.case, space.mesh, space.dofs)
    elif noise.active and noise.modes is not None and noise.modes < space.dofs:
        lowest = model.colouring.spectrum(noise.modes + 1)
        if lowest is not None and lowest[-1] <= lowest[-2] * (1 + 1e-8):
            yield Diagnostic(
                "split-eigenvalue",
                f"noise.modes = {noise.modes} splits a multiple eigenvalue: which of its modes are forced is arbitrary",
            )


def dropped_modes(case: Case, mesh: Mesh, unknowns: int) -> Iterator[Diagnostic]:
    """The default number of sine modes, or its limit, must not drop over 0.1 % of the trace that the space resolves."""
    noise, dimension = case.noise, case.domain.dimension
    limit = MAX_SINE_MODES[dimension]
    if "modes" in given_keys(case, "noise") and noise.modes != limit:
        return
    growth = len(mesh.cells) / case.domain.cell_count()
    domain = case.domain.refined(case.domain.refine + round(math.log2(growth) / dimension))
    space = replace(case.space, modes=unknowns) if case.space.modes else case.space
    if dropped_share(noise, domain, space) <= NEGLIGIBLE:
        return
    remedy = "Use" if noise.modes == limit else "Raise noise.modes to the finest mesh's nodes per direction, or use"
    yield Diagnostic(
        "sine-noise-cut-off",
        f"the sine noise ends at {noise.modes:,} modes per direction, which drops over {NEGLIGIBLE:.1%} of "
        "the noise that the mesh resolves",
        f'{remedy} kind = "laplacian", which has every mode',
    )
