"""The load of a source that is not known to separate in x and t."""

from collections.abc import Callable

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.source import golden_sequence
from swe_fenicsx.spaces.integration.fitting import SMOOTH, Fit, fit
from swe_fenicsx.spaces.integration.quadrature import Quadrature
from swe_fenicsx.spaces.integration.subdivision import AGREED, LIGHT, THOROUGH, Effort
from swe_fenicsx.spaces.integration.tiling import Tiling

PILOTS = 8
"""Times at which the source is studied beforehand."""
WITNESSES = 2**12
ROUNDING = 1e-12


class MovingSource:
    """`profiles` is t ↦ g(·, t). A load depends on its time alone, and not on what was asked before."""

    def __init__(self, profiles: Callable[[float], Profile], rule: Quadrature, end: float) -> None:
        self._profiles, self._rule = profiles, rule
        self.pilots = pilots = [
            profiles(float(t)) for t in end * (np.arange(PILOTS) + golden_sequence(PILOTS)) / PILOTS
        ]
        few = rule.points[:: len(rule.points) // 256 + 1]
        for pilot in pilots:
            pilot.require_repeatable(few)
        profiles(end * (1 - 1e-9))(few)  # a table of values may end too soon
        fits, self._effort = self._studied(pilots)
        loads = np.hstack([self._load(fitted) for fitted in fits])
        self.fingerprint = loads @ np.arange(1.0, PILOTS + 1)[:, None]
        self.strongest = loads[:, [np.sum(loads**2, axis=0).argmax()]]
        """Of the pilots' loads."""
        self._span, self._second = None, None
        if rule.tiling is not None and not pilots[0].has_bounds and all(pilot.is_pointwise(few) for pilot in pilots):
            second = _SecondRule(rule, rule.tiling)
            self._span = _Span.of(pilots, _witnesses([rule.points, second.points], fits), loads)
            if all(fitted.smooth for fitted in fits):
                self._second = second

    def __call__(self, t: float) -> Array:
        profile = self._profiles(t)
        if self._span and (load := self._span.load(profile)) is not None:
            return load
        if self._second is None:
            return self._load(fit(self._rule, profile, self._effort))
        values = profile(self._rule.points)
        return self._load(Fit(values) if self._second.agrees(profile, values) else fit(self._rule, profile))

    def _studied(self, pilots: list[Profile]) -> tuple[list[Fit], Effort]:
        """Their fits, and the least effort that serves. Of the rough ones, which are costly, one is fitted twice."""
        fits = [fit(self._rule, pilot, LIGHT) for pilot in pilots]
        loads = [self._load(fitted) for fitted in fits]
        sizes = np.array([np.abs(load).sum() for load in loads])
        smooth = np.array([fitted.smooth for fitted in fits])
        doubted = {int(np.argmax(sizes * ~smooth))} if not smooth.all() else set()
        if not pilots[0].has_bounds:  # only a search finds what is narrow
            doubted.update(np.flatnonzero(smooth))
        for k in sorted(doubted):
            fits[k] = fit(self._rule, pilots[k])
            if np.abs(self._load(fits[k]) - loads[k]).sum() > AGREED * sizes.max():
                return [fit(self._rule, pilot) for pilot in pilots], THOROUGH
        return fits, LIGHT

    def _load(self, fitted: Fit) -> Array:
        return self._rule.load(fitted.values[:, None])


class _SecondRule:
    """Other points in the rule's cells, and more of them if these are few. It costs far less than a search."""

    def __init__(self, rule: Quadrature, tiling: Tiling) -> None:
        self._rule, self._tiling, pieces = rule, tiling, tiling.pieces().halved(tiling.splits)
        while pieces.weights.size < WITNESSES:
            pieces = pieces.halved()
        self.points = pieces.points.reshape(-1, pieces.dimension)
        self._weights, self._cells = pieces.weights, pieces.cells

    def agrees(self, profile: Profile, values: Array) -> bool:
        """On the integral over each cell. `values` are those at the first rule's points."""
        terms = self._weights * profile.probe(self.points).reshape(self._weights.shape)
        gaps = np.bincount(self._cells, terms.sum(axis=1)) - self._tiling.sums(self._rule.weights * values)
        return bool(np.abs(gaps).sum() <= SMOOTH * np.abs(terms).sum())


class _Span:
    """A few shapes, orthonormal on the `points`, and their loads. A callable is often a sum of such."""

    def __init__(self, points: Array, shapes: Array, loads: Array) -> None:
        self._points, self._shapes, self._loads = points, shapes, loads

    @classmethod
    def of(cls, pilots: list[Profile], points: Array, loads: Array) -> "_Span | None":
        """None unless the pilots have few shapes between them."""
        values = np.column_stack([pilot.probe(points) for pilot in pilots])
        shapes, sizes, mixes = np.linalg.svd(values, full_matrices=False)
        rank = np.count_nonzero(sizes > ROUNDING * sizes[0])
        if not 0 < rank <= PILOTS // 2 or sizes[rank - 1] < 1e-6 * sizes[0]:
            return None
        return cls(points, shapes[:, :rank].copy(), loads @ mixes[:rank].T / sizes[:rank])

    def load(self, profile: Profile) -> Array | None:
        """None if the profile is no sum of the shapes."""
        values = profile(self._points)
        weights = values @ self._shapes
        missed = np.abs(values - self._shapes @ weights).max()
        return self._loads @ weights[:, None] if missed <= ROUNDING * np.abs(values).max() else None


def _witnesses(everywhere: list[Array], fits: list[Fit]) -> Array:
    """Points that would show a change: these, and some close to each narrow feature."""
    rough = [fitted.pieces for fitted in fits if fitted.pieces is not None]
    close = [pieces.corners.mean(axis=1)[:: len(pieces) // WITNESSES + 1] for pieces in rough]
    return np.vstack(everywhere + close)
