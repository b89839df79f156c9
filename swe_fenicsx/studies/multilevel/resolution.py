"""Whether a multilevel sum's finest level resolves the data, the noise and the solution's periods.

The corrections cannot show this. A feature that every level misses leaves no trace in them.
"""

from collections import defaultdict

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.drives import missed_drives
from swe_fenicsx.diagnostics.fast_coefficients import missed_changes
from swe_fenicsx.diagnostics.limits import is_linear
from swe_fenicsx.diagnostics.linear_model.model import LinearModel
from swe_fenicsx.diagnostics.projection import sampled_data
from swe_fenicsx.diagnostics.time_scales import LONGEST_TURN, carrier_frequency
from swe_fenicsx.dynamics.level import Model
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.observable import Observable
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.spaces.kinds import family_of
from swe_fenicsx.spaces.space import Space
from swe_fenicsx.studies.multilevel.trend import FALL

NEGLIGIBLE = 1e-6
NEGLIGIBLE_FOR_V = 1e-8
"""Negligible shares of a squared norm. That for v is smaller, as a ripple in u reaches v times its frequency."""
UNSEEN = 0.01
"""The share of a speed, a wall's value or a weight that may stay between the nodes."""
DATA_FALL = 0.6
"""A finer mesh halves the squared error at a jump, and leaves that of a pulse far narrower than a cell as it was."""
OCTAVES = 60


def unresolved(pair: TimeLoop, observable: Observable) -> list[str]:
    """What the pair's finer level does not resolve, as far as that is known without samples."""
    level = pair.finest
    missed = any(missed_drives(level)) or any(missed_changes(level))
    blind = missed or level.tau * carrier_frequency(level.model) > LONGEST_TURN
    periods = ["the periods of the solution"] if blind else []
    if family_of(pair.finest.model.case).shares_mesh:  # no level removes the errors of the shared mesh
        return _unresolved_data(pair, NEGLIGIBLE) + periods
    fine, coarse = (level.model.data.unseen for level in pair.levels)
    unseen = [key for key, share in fine.items() if share > max(UNSEEN, DATA_FALL * coarse[key])]
    return _unresolved_data(pair, NEGLIGIBLE_FOR_V if _field(observable) == "v" else NEGLIGIBLE) + unseen + periods


def _unresolved_data(pair: TimeLoop, negligible: float) -> list[str]:
    """The keys of the data g for which ‖g − P_h g‖² is neither negligible nor seen to fall across this pair."""
    fine, coarse = (level.model for level in pair.levels)
    sums: dict[str, Array] = defaultdict(lambda: np.zeros(3))
    for profile, rule, values in sampled_data(fine):
        whole, load = rule.weights @ values**2, rule.load(values[:, None])
        coarse_load = pair.prolongations[coarse].T @ load
        sums[profile.name] += whole, whole - _projected(fine, load), whole - _projected(coarse, coarse_load)
    return [key for key, (whole, lost, before) in sums.items() if lost > max(negligible * whole, DATA_FALL * before)]


def _projected(model: Model, load: Array) -> float:
    return float(model.operators.norm_squared(model.operators.project(np.ascontiguousarray(load)))[0])


class NoiseTail:
    """The variance that the noise gives the observed field, in each octave of wave numbers past those of a space."""

    def __init__(self, case: Case, observable: Observable, space: Space) -> None:
        self.field = _field(observable)
        self._octaves = np.zeros(OCTAVES)
        if not case.noise.active or _averages(observable):
            return
        linear = LinearModel(case, space.mesh, space.points)
        counts = space.dofs * 2.0 ** (space.mesh.dimension * np.arange(OCTAVES + 1))
        eigenvalues = linear.weyl(counts[:-1])
        of_v = linear.noise_spectrum(eigenvalues) * linear.oscillators(eigenvalues).memory(case.time.span) / 2
        forced = np.diff(np.minimum(counts, linear.forced_modes))
        self._octaves = forced * (of_v if self.field == "v" else of_v / eigenvalues)

    def resolved(self, size: float) -> bool:
        """Whether the octaves fall from here on, or are nothing beside `size`, the field's squared norm."""
        return bool(self._octaves[1] <= FALL * self._octaves[0] or self._octaves.sum() <= NEGLIGIBLE * size)

    @property
    def endless(self) -> bool:
        """Whether the octaves do not fall on any mesh."""
        return bool(self._octaves[-1] > FALL * self._octaves[-2])


def _field(observable: Observable) -> str:
    """The rougher of the fields that the observable is known to read."""
    formula = observable.formula
    return "v" if observable.of == "v" or (formula is not None and "v" in formula.variables) else "u"


def _averages(observable: Observable) -> bool:
    """Whether the observable is a linear integral over space or time, so that short waves cancel in it."""
    if observable.integral is not None:
        return is_linear(observable.integral)
    return observable.point is not None and observable.running in ("integral", "mean")
