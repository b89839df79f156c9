"""Correlations: E u(x)u(p) − E u(x) E u(p) at the nodes x, from those three means. The error is by the delta method."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.sax.saxutils import escape

import numpy as np

from swe_fenicsx.arrays import Array, Shapes
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.formats.charts import Chart, band, draw_field, panel_for_each
from swe_fenicsx.formats.series import Series, read_series, write_series
from swe_fenicsx.observers.observer import Contribution, Recorded, RunSetup
from swe_fenicsx.observers.window_mean import WindowMean
from swe_fenicsx.problem.case import has_randomness
from swe_fenicsx.sampling import uncertainty
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.moments import Moments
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

    def _now(self, name: str, state: LevelState) -> Array:
        field = state.u if self.case.observables[name].correlation == "u" else state.v
        at_point = self.level.model.data.functionals[name](state)
        assert at_point is not None
        return np.vstack([field * at_point, field, at_point])

    def _finished(self, name: str, summed: Array) -> Array:
        """(nodes × 3 × samples)"""
        product, field = (self.level.model.space.nodal(np.ascontiguousarray(x)) for x in np.split(summed[:-1], 2))
        return np.stack([product, field, np.broadcast_to(summed[-1], field.shape)], axis=1)

    def contribution(self, total: Accumulator) -> Contribution:
        correlations, entries = {}, {}
        for name, key in self.keys.items():
            moments, sums = total.moments[key], self.block_sums(total, name)
            product, field, at_point = moments.mean.T
            bias = moments.variance[:, 1, 2] / moments.count  # of the product of two means
            gradient = np.column_stack([np.ones_like(field), -at_point, -field])
            squares = np.einsum("ni,nij,nj->n", gradient, moments.squares, gradient)
            covariance = Moments(moments.count, product - field * at_point + bias, squares)
            bar = self.error_bar(name, covariance, None if sums is None else np.vecdot(sums, gradient))
            correlations[name], entries[name] = Series(covariance.mean, bar.stderr), {"freedom": bar.freedom}
            varies = has_randomness(self.case) and (total.count > 1 or self.windows[name].points > 1)
            if varies and np.abs(product - field * at_point).max() < LOST * np.abs(product).max():
                Diagnostic(
                    "correlation-lost",
                    f"observables.{name}: the field varies so little about its mean that rounding drowns "
                    "the correlation",
                    "Raise the noise and scale the result, as the response is linear at this size",
                ).warn()
        return Contribution({"correlations": correlations}, {"correlations": entries} if entries else {})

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
        return uncertainty.of_average(one.mean, one.stderr, result.summary["correlations"][name]["freedom"])

    @staticmethod
    def lines(result: Recorded) -> list[str]:
        return [f"{name}: a correlation, as a field." for name in result.correlations]

    @staticmethod
    def charts(result: Recorded) -> list[Chart]:
        def draw(axes: Any, name: str) -> None:
            mean, point = result.correlations[name].mean, result.summary["case"]["observables"][name]["point"]
            if len(point) == 2:
                draw_field(axes, result._frames, mean, np.abs(mean).max())
                axes.plot(*point, "k+", label="the point")
                return
            order = np.argsort(result.points[:, 0])
            x, low, high = (values[order] for values in (result.points[:, 0], *result.interval(name)))
            axes.plot(x, mean[order], label="covariance")
            band(axes, x, low, high)
            axes.axvline(point[0], color="k", ls=":", lw=1, label="the point")
            axes.set_xlabel("$x$")

        return [Chart("correlation", panel_for_each(result.correlations, draw))]


def _in_xml(name: str) -> str:
    """meshio writes an array's name as it is."""
    return escape(name, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()
