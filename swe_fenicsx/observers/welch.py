"""Welch's estimate of a power spectrum: the mean periodogram of half-overlapping segments under a Hann window w.

The spectrum is one-sided in the angular frequency, so that its integral from 0 on is the variance. The covariance at
the lag l is Σ w_n w_(n+l) x_n x_(n+l) / Σ w_n w_(n+l), which has no bias. Both are linear in one periodogram.

The mean m of all samples is known only at the end. So each segment gives an estimate P without it, and the part R that
is linear in x. The estimate for x − m is P − 2mR + m²·`of_one`.
"""

from functools import cached_property

import numpy as np
from scipy import fft

from swe_fenicsx.arrays import Array
from swe_fenicsx.observers.window import Window
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.observable import FEWEST_IN_SEGMENT

LONGEST = 2**14
"""The most steps in a segment, unless the user asks for more."""
PARTS = 8
"""A few paths have segments of this share of their window, whose spread gives the error."""
OVERLAP = 1.06
"""Neighbouring segments are not quite independent, which raises the variance of their mean by this factor."""


def segment_steps(case: Case, name: str, few_paths: bool) -> int:
    """It is even."""
    time, points = case.time, Window.of(case, name, case.time.steps).points
    wanted = min(LONGEST, points // PARTS if few_paths else points)
    if (length := case.observables[name].segment) is not None:
        wanted = round(length / time.span * time.steps)
    return min(points, max(FEWEST_IN_SEGMENT, wanted)) // 2 * 2


class Segments:
    """They end with the run. An estimate has the spectrum's entries, then the covariance's, and then the mean."""

    def __init__(self, case: Case, name: str, few_paths: bool) -> None:
        steps, self._tau = case.time.steps, case.time.span / case.time.steps
        self.length = segment_steps(case, name, few_paths)
        self.hop = self.length // 2
        self.count = Window.of(case, name, steps).points // self.hop - 1
        self.first = steps + 1 - (self.count + 1) * self.hop
        self.lags: Array = self._tau * np.arange(self.hop + 1.0)
        self.frequencies = 2 * np.pi * fft.rfftfreq(self.length, self._tau)
        self._taper = np.sin(np.pi * np.arange(self.length) / self.length)[:, None] ** 2
        self._of_taper = fft.rfft(self._taper, 2 * self.length, axis=0)

    def periodograms(self, values: Array) -> Array:
        """Those behind P and R, as (frequencies × 2 × samples), from one segment as (steps × samples)."""
        transform = fft.rfft(self._taper * values, 2 * self.length, axis=0)
        return np.stack([transform.real**2 + transform.imag**2, (transform * self._of_taper.conj()).real], axis=1)

    def estimates(self, periodograms: Array) -> Array:
        """Along the first axis. The last entry of R is the mean."""
        weights = np.abs(self._of_taper.ravel()) ** 2
        overlaps = fft.irfft(weights)[: self.hop + 1]
        spectrum = periodograms[::2] * (self._tau / (np.pi * overlaps[0]))
        covariance = (fft.irfft(periodograms, axis=0)[: self.hop + 1].T / overlaps).T
        return np.concatenate([spectrum, covariance, periodograms[:1] / weights[0]])

    @cached_property
    def of_one(self) -> Array:
        """The estimate for the constant 1."""
        return self.estimates(np.abs(self._of_taper.ravel()) ** 2)
