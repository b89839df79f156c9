"""Correlations: E u(x)u(p) − E u(x) E u(p) at the nodes x, from those three means. The error is by the delta method."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.sax.saxutils import escape

import numpy as np

from swe_fenicsx.arrays import Array, Shapes
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.formats.charts import Chart, bands, draw_field, panel_for_each
from swe_fenicsx.formats.labelled import Labelled
from swe_fenicsx.formats.series import Series, read_series, write_series
from swe_fenicsx.observers.accuracy import relative_errors
from swe_fenicsx.observers.observer import Contribution, Recorded, RunSetup
from swe_fenicsx.observers.quantity import Quantity
from swe_fenicsx.observers.view import View
from swe_fenicsx.observers.window_mean import WindowMean
from swe_fenicsx.problem.case import has_randomness
from swe_fenicsx.sampling import uncertainty
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.uncertainty import Interval

if TYPE_CHECKING:
    from swe_fenicsx.sampling.level_state import LevelState

LOST = 1e-13
"""A covariance below this share of the product of the means has under two right digits."""


class Correlations(WindowMean):
    order = 60
    files = (r"correlation\.(csv|vtu|png)",)
    defaults = ("correlations",)

    def __init__(self, run: RunSetup) -> None:
        super().__init__(run, [name for name, one in run.level.model.case.observables.items() if one.correlation])

    def _now(self, name: str, view: View, state: LevelState) -> Array:
        field = state.u if self.case.observables[name].correlation == "u" else state.v
        at_point = view.level.model.data.functionals[name](state)
        assert at_point is not None
        return np.vstack([field * at_point, field, at_point])

    def _finished(self, name: str, summed: Array, view: View) -> Array:
        """(nodes × 3 × samples)"""
        product, field = (view.nodal(np.ascontiguousarray(x)) for x in np.split(summed[:-1], 2))
        return np.stack([product, field, np.broadcast_to(summed[-1], field.shape)], axis=1)

    def contribution(self, total: Accumulator) -> Contribution:
        correlations, entries = {}, {}
        for name, key in self.keys.items():
            moments, sums = total.moments[key], self.block_sums(total, name)
            (plain, gradient), product = _covariance(moments.mean), moments.mean[:, 0]
            bias = moments.effective_variance[:, 1, 2] / moments.count  # of the product of two means
            covariance = replace(moments.along(gradient), mean=plain + bias)
            bar = self.error_bar(total, name, covariance, None if sums is None else np.vecdot(sums, gradient))
            correlations[name], entries[name] = Series(covariance.mean, bar.stderr), {"freedom": bar.freedom}
            varies = has_randomness(self.case) and (total.count > 1 or self.windows[name].points > 1)
            if varies and np.abs(plain).max() < LOST * np.abs(product).max():
                Diagnostic(
                    "correlation-lost",
                    f"observables.{name}: the field varies so little about its mean that rounding drowns "
                    "the correlation",
                    "Raise the noise and scale the result, as the response is linear at this size",
                ).warn()
        return Contribution({"correlations": correlations}, {"correlations": entries} if entries else {})

    def quantities(self, result: Recorded) -> Iterator[Quantity]:
        for name, series in result.correlations.items():
            statistic = partial(lambda key, means, _: _covariance(means[key]), f"observables.{name}")
            yield self.quantity(name, *series, statistic=statistic, weights=self.run.node_weights)

    @staticmethod
    def write(result: Recorded, folder: Path) -> None:
        if not result.correlations:
            return
        write_series(folder / "correlation.csv", dict(zip("xyz", result.points.T, strict=False)), result.correlations)
        arrays = {
            f"{_in_xml(name)}_{part}": values
            for name, series in result.correlations.items()
            for part, values in series._asdict().items()
        }
        result._frames.write_one(folder / "correlation.vtu", arrays)

    @staticmethod
    def read(result: Recorded, folder: Path) -> dict[str, Any]:
        shapes: Shapes = dict.fromkeys(result.summary.get("correlations", {}), ())
        return {"correlations": read_series(folder / "correlation.csv", shapes, *result.points.shape)} if shapes else {}

    @staticmethod
    def interval(result: Recorded, name: str) -> Interval | None:
        if (one := result.correlations.get(name)) is None:
            return None
        # A product is as skewed as a square where its factors are the same, and not at all where they are unrelated.
        peak = np.abs(one.mean).max() or 1.0
        skewness = uncertainty.SQUARES * (one.stderr / peak) * (one.mean / peak)
        return uncertainty.of_average(one.mean, one.stderr, result.summary["correlations"][name]["freedom"], skewness)

    @staticmethod
    def label(result: Recorded, arrays: Labelled) -> None:
        for name, (mean, stderr) in result.correlations.items():
            arrays.add_field(arrays.name(name), mean, stderr)

    @staticmethod
    def lines(result: Recorded) -> list[str]:
        errors = {name: relative_errors(result, f"observables.{name}") for name in result.correlations}
        return [f"{name}: a correlation, as a field{words}." for name, words in errors.items()]

    @staticmethod
    def charts(result: Recorded) -> list[Chart]:
        def draw(axes: Any, name: str) -> None:
            mean, point = result.correlations[name].mean, result.summary["case"]["observables"][name]["point"]
            if len(point) == 2:
                draw_field(axes, result._frames, mean)
                axes.plot(*point, "k+", label="the point")
                return
            order = np.argsort(result.points[:, 0])
            x, intervals = result.points[order, 0], (result.interval(name, whole) for whole in (False, True))
            axes.plot(x, mean[order], label="covariance")
            bands(axes, x, *((low[order], high[order]) for low, high in intervals))
            axes.axvline(point[0], color="k", ls=":", lw=1, label="the point")
            axes.set_xlabel("$x$")

        return [Chart("correlation", panel_for_each(result.correlations, draw))]


def _covariance(means: Array) -> tuple[Array, Array]:
    """With its gradient in the three means."""
    product, field, at_point = np.moveaxis(means, -1, 0)
    return product - field * at_point, np.stack([np.ones_like(field), -at_point, -field], axis=-1)


def _in_xml(name: str) -> str:
    """meshio writes an array's name as it is."""
    return escape(name, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()
