"""The load of a source that is not known to separate in x and t."""

from collections.abc import Callable

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.sections import Time
from swe_fenicsx.problem.space_time import golden_sequence
from swe_fenicsx.spaces.integration.fitting import SMOOTH, fit
from swe_fenicsx.spaces.integration.quadrature import Fit, Quadrature
from swe_fenicsx.spaces.integration.subdivision import AGREED, LIGHT, THOROUGH, Effort
from swe_fenicsx.spaces.integration.tiling import Tiling

PILOTS = 8
"""The number of times at which the source is sampled before the run, to choose how it is integrated."""
CHECK_POINTS = 2**12
ROUNDING = 1e-12


class MovingSource:
    """`profiles` is t ↦ g(·, t). A load depends on its time alone, and not on what was asked before."""

    def __init__(self, profiles: Callable[[float], Profile], rule: Quadrature, time: Time) -> None:
        self._profiles, self._rule = profiles, rule
        times = time.start + time.span * (np.arange(PILOTS) + golden_sequence(PILOTS)) / PILOTS
        self.pilots = pilots = [profiles(float(t)) for t in times]
        few = rule.points[:: len(rule.points) // 256 + 1]
        for pilot in pilots:
            pilot.require_repeatable(few)
        profiles(time.at(1 - 1e-9))(few)  # a table of values may end too soon
        fits, self._effort = self._fit_pilots(pilots)
        loads = np.hstack([self._load(fitted) for fitted in fits])
        self.fingerprint = loads @ np.arange(1.0, PILOTS + 1)[:, None]
        self.strongest = loads[:, [np.sum(loads**2, axis=0).argmax()]]
        """The largest of the pilots' loads."""
        self._span, self._check_rule = None, None
        if rule.tiling is not None and not pilots[0].has_bounds and all(pilot.is_pointwise(few) for pilot in pilots):
            check_rule = _CheckRule(rule, rule.tiling)
            self._span = _Span.of(pilots, _check_points([rule.points, check_rule.points], fits), loads)
            if all(fitted.smooth for fitted in fits):
                self._check_rule = check_rule

    def __call__(self, t: float) -> Array:
        profile = self._profiles(t)
        if self._span and (load := self._span.load(profile)) is not None:
            return load
        if self._check_rule is None:
            return self._load(fit(self._rule, profile, self._effort))
        values = profile(self._rule.points)
        return self._load(Fit(values) if self._check_rule.agrees(profile, values) else fit(self._rule, profile))

    def _fit_pilots(self, pilots: list[Profile]) -> tuple[list[Fit], Effort]:
        """The pilots' fits, and the least effort that suffices. Rough pilots are costly, so only one is rechecked."""
        fits = [fit(self._rule, pilot, LIGHT) for pilot in pilots]
        loads = [self._load(fitted) for fitted in fits]
        sizes = np.array([np.abs(load).sum() for load in loads])
        smooth = np.array([fitted.smooth for fitted in fits])
        rechecked = {int(np.argmax(sizes * ~smooth))} if not smooth.all() else set()
        if not pilots[0].has_bounds:  # only a search finds what is narrow
            rechecked.update(np.flatnonzero(smooth))
        for k in sorted(rechecked):
            fits[k] = fit(self._rule, pilots[k])
            if np.abs(self._load(fits[k]) - loads[k]).sum() > AGREED * sizes.max():
                return [fit(self._rule, pilot) for pilot in pilots], THOROUGH
        return fits, LIGHT

    def _load(self, fitted: Fit) -> Array:
        return self._rule.load(fitted.values[:, None])


class _CheckRule:
    """A second quadrature rule on the same cells, to estimate the error of the first. It is cheaper than `fit`."""

    def __init__(self, rule: Quadrature, tiling: Tiling) -> None:
        self._rule, self._tiling, pieces = rule, tiling, tiling.pieces().halved(tiling.splits)
        while pieces.weights.size < CHECK_POINTS:
            pieces = pieces.halved()
        self.points = pieces.points.reshape(-1, pieces.dimension)
        self._weights, self._cells = pieces.weights, pieces.cells

    def agrees(self, profile: Profile, values: Array) -> bool:
        """Whether both rules give each cell the same integral. `values` are those at the first rule's points."""
        terms = self._weights * profile.probe(self.points).reshape(self._weights.shape)
        gaps = np.bincount(self._cells, terms.sum(axis=1)) - self._tiling.sums(self._rule.weights * values)
        return bool(np.abs(gaps).sum() <= SMOOTH * np.abs(terms).sum())


class _Span:
    """A few functions of x, orthonormal on the `points`, and their loads. A source often stays in their span."""

    def __init__(self, points: Array, basis: Array, loads: Array) -> None:
        self._points, self._basis, self._loads = points, basis, loads

    @classmethod
    def of(cls, pilots: list[Profile], points: Array, loads: Array) -> "_Span | None":
        """None unless the pilots span a space of low dimension."""
        values = np.column_stack([pilot.probe(points) for pilot in pilots])
        basis, sizes, mixes = np.linalg.svd(values, full_matrices=False)
        rank = np.count_nonzero(sizes > ROUNDING * sizes[0])
        if not 0 < rank <= PILOTS // 2 or sizes[rank - 1] < 1e-6 * sizes[0]:
            return None
        return cls(points, basis[:, :rank].copy(), loads @ mixes[:rank].T / sizes[:rank])

    def load(self, profile: Profile) -> Array | None:
        """None if the profile is not in the span."""
        values = profile(self._points)
        weights = values @ self._basis
        missed = np.abs(values - self._basis @ weights).max()
        return self._loads @ weights[:, None] if missed <= ROUNDING * np.abs(values).max() else None


def _check_points(everywhere: list[Array], fits: list[Fit]) -> Array:
    """The points at which a profile is compared with the span: `everywhere`, and some near each narrow feature."""
    rough = [fitted.pieces for fitted in fits if fitted.pieces is not None]
    close = [pieces.corners.mean(axis=1)[:: len(pieces) // CHECK_POINTS + 1] for pieces in rough]
    return np.vstack(everywhere + close)
