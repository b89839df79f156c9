"""Data that the space loses. A finer space may lose them as well, so they are compared with their own projection."""

import math
from collections.abc import Iterator

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.checks import check_of
from swe_fenicsx.dynamics.level import Level, Model
from swe_fenicsx.dynamics.terms import drives_among
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.formats.text import percent
from swe_fenicsx.problem.case import Case, past_of
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.sections import Coefficient, is_zero
from swe_fenicsx.problem.traits import functions_of_position
from swe_fenicsx.spaces.integration.fitting import resolving
from swe_fenicsx.spaces.integration.quadrature import Quadrature

OF_INITIAL_VALUES = 0.1
"""There is a warning if more than this share of ∫g² is lost."""
OF_FORCES = 0.5
"""The same for ∫|g|. A force far narrower than a cell keeps that, and rightly acts as a point force."""


@check_of(Level)
def _lost_data(level: Level) -> Iterator[Diagnostic]:
    operators, sums = level.model.operators, dict[str, Array]()
    for profile, rule, values in sampled_data(level.model):
        if rule.lumping is not None:  # the nodes of a lattice resolve it
            continue
        lift = np.ravel(rule.lift) if profile.name == "equation.u0" else 0.0
        if profile.name == "equation.v0" and (motion := level.model.space.motion):
            of_walls = motion.v(np.zeros((level.model.space.dofs, 1)), level.model.case.time.start)
            lift = np.ravel(motion.whole.at(rule.points) @ of_walls)
        projection = operators.coefficients(operators.project(rule.load((values - lift)[:, None])))
        kept = rule.values(projection)[:, 0] + lift
        if profile.name.startswith(("equation.u0", "equation.v0")):
            lost, whole, most = (values - kept) ** 2, values**2, OF_INITIAL_VALUES
        else:
            lost, whole, most = np.abs(values) - np.abs(kept), np.abs(values), OF_FORCES
        sums[profile.name] = sums.get(profile.name, 0.0) + np.array([lost, whole, most * whole]) @ rule.weights
    for key, (lost, whole, most) in sums.items():
        if lost > most:
            yield Diagnostic(
                "lost-data",
                f"{key} varies on a scale that the space cannot hold: about {percent(lost / max(lost, whole))} of it "
                "is lost, which the measured errors may not show",
                "Refine the mesh, or take more modes",
            )


def given_data(case: Case) -> dict[str, Coefficient]:
    """The functions of position that are not plainly zero, by their keys. A run that goes on takes no u0 or v0."""
    functions = functions_of_position(case).items()
    return {key: one for key, one in functions if not (is_zero(one) or (past_of(case) and key.startswith("equation")))}


def sampled_data(model: Model) -> Iterator[tuple[Profile, Quadrature, Array]]:
    """Each of those and of the drives' shapes, with a rule that resolves it and its values there."""
    profiles = [Profile(one, key, np.random.default_rng(0)) for key, one in given_data(model.case).items()]
    profiles += [profile for drive in drives_among(model.data.terms) for profile in drive.profiles]
    if profiles:
        plain = model.space.quadrature(math.inf)
        for profile in profiles:
            rule = resolving(plain, profile)
            yield profile, rule, profile.probe(rule.points)
