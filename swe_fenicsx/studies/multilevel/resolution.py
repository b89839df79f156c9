"""Whether a multilevel sum's finest level resolves the data, the noise and the solution's periods.

The corrections cannot tell: what no level sees leaves no trace in them, or hides behind a part that falls.
"""

import math
from dataclasses import replace

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.long_steps.excitation import source_of
from swe_fenicsx.diagnostics.long_steps.judge import check_step
from swe_fenicsx.dynamics.level import Model
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.case import Case, functions_of_position, sine_drivers
from swe_fenicsx.problem.data import Profile, evaluate
from swe_fenicsx.problem.observable import Observable
from swe_fenicsx.problem.sections import Coefficient, is_zero
from swe_fenicsx.problem.source import NAME as SOURCE
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.spaces.integration.fitting import extended, fit
from swe_fenicsx.spaces.kinds import family_of
from swe_fenicsx.spaces.space import Space
from swe_fenicsx.studies.multilevel.trend import FALL

NEGLIGIBLE = 1e-6
NEGLIGIBLE_FOR_V = 1e-8
"""Of a squared norm. A ripple in u comes back in v times its frequency."""
UNSEEN = 0.01
"""The share of a speed, a wall's value or a weight that may stay between the nodes."""
DATA_FALL = 0.6
"""A finer mesh halves the squared error at a jump, and leaves that of a pulse far narrower than a cell as it was."""
OCTAVES = 60


def given_data(case: Case) -> dict[str, Coefficient]:
    """The functions of position that are not plainly zero, by their keys."""
    return {key: one for key, one in functions_of_position(case).items() if not is_zero(one)}


def unresolved(pair: TimeLoop, observable: Observable) -> list[str]:
    """What the pair's finer level does not resolve, as far as that is known without samples."""
    periods = ["the periods of the solution"] if check_step(pair.finest) else []
    if family_of(pair.finest.model.case).shares_mesh:  # they share one mesh, whose own errors no level removes
        return _unresolved_data(pair, NEGLIGIBLE) + periods
    fine, coarse = (level.model.data.unseen for level in pair.levels)
    unseen = [key for key, share in fine.items() if share > max(UNSEEN, DATA_FALL * coarse[key])]
    return _unresolved_data(pair, NEGLIGIBLE_FOR_V if _field(observable) == "v" else NEGLIGIBLE) + unseen + periods


def _unresolved_data(pair: TimeLoop, negligible: float) -> list[str]:
    """The keys of the data g for which ‖g − P_h g‖² is neither negligible nor seen to fall across this pair."""
    fine, coarse = (level.model for level in pair.levels)
    profiles = [
        Profile(coefficient, key, np.random.default_rng(0)) for key, coefficient in given_data(fine.case).items()
    ]
    if source := source_of(fine):
        profiles += [replace(profile, name=SOURCE) for profile in source.profiles]
    if not profiles:
        return []
    plain, sums = fine.space.quadrature(math.inf), {profile.name: np.zeros(3) for profile in profiles}
    for profile in profiles:
        pieces = fit(plain, profile).pieces
        rule = extended(plain, pieces)
        values = profile(rule.points)
        whole, load = rule.weights @ values**2, rule.load(values[:, None])
        coarse_load = pair.prolongations[coarse].T @ load
        sums[profile.name] += whole, whole - _projected(fine, load), whole - _projected(coarse, coarse_load)
    return [key for key, (whole, lost, before) in sums.items() if lost > max(negligible * whole, DATA_FALL * before)]


def _projected(model: Model, load: Array) -> float:
    return float(model.operators.norm_squared(model.operators.project(np.ascontiguousarray(load)))[0])


class NoiseTail:
    """The variance that the noise gives the field under observation, in each octave of wave numbers past a space's.

    By Weyl's law the modes below k number |Ω| k/π on an interval, and |Ω| k²/4π on a plane.
    Mode k of v gains the variance (κ² + k²)^(−s) T/2, and that of u the same over k².
    """

    def __init__(self, case: Case, observable: Observable, space: Space) -> None:
        self.field = _field(observable)
        self._octaves = np.zeros(OCTAVES)
        noise, dimension = case.noise, space.mesh.dimension
        if not noise.active or _averages(observable):
            return
        counts = space.dofs * 2.0 ** (dimension * np.arange(OCTAVES + 1))
        density = space.mesh.measure / (math.pi if dimension == 1 else 4 * math.pi)
        squares = (counts[:-1] / density) ** (2 / dimension)
        variances = _amplitude(case, space) ** 2 * case.time.end / 2 * (noise.shift + squares) ** -noise.s
        forced = np.minimum(counts, sine_drivers(case) or noise.modes or math.inf)
        self._octaves = np.diff(forced) * (variances if self.field == "v" else variances / squares)

    def resolved(self, size: float) -> bool:
        """Whether the octaves fall from here on, or are nothing beside `size`, the field's squared norm."""
        return bool(self._octaves[1] <= FALL * self._octaves[0] or self._octaves.sum() <= NEGLIGIBLE * size)

    @property
    def endless(self) -> bool:
        """Whether no mesh brings a fall."""
        return bool(self._octaves[-1] > FALL * self._octaves[-2])


def _field(observable: Observable) -> str:
    """The rougher of the fields that it is known to read."""
    formula = observable.integral or observable.max
    return "v" if observable.of == "v" or (formula is not None and "v" in formula.variables) else "u"


def _averages(observable: Observable) -> bool:
    """Whether it is linear and an integral, over space or time, so that short waves cancel in it."""
    if observable.integral is not None:
        return _linear(observable.integral)
    return observable.point is not None and observable.running in ("integral", "mean")


def _linear(formula: Expression) -> bool:
    x, y, u, v = np.random.default_rng(0).uniform(size=(4, 64))
    low, middle, high = (formula(None, x=x, y=y, u=scale * u, v=scale * v) for scale in (-3.0, 1.0, 5.0))
    return bool(np.allclose(low + high, 2 * middle, rtol=1e-9, atol=0))


def _amplitude(case: Case, space: Space) -> float:
    amplitude = case.noise.amplitude
    if isinstance(amplitude, float):
        return amplitude
    return float(np.abs(evaluate(amplitude, "noise.amplitude", space.points, nodes=True)).max())
