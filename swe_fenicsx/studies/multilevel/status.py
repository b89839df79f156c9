"""The convergence status of an estimate after a round of samples, and its warning."""

from dataclasses import dataclass

import numpy as np

from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.studies.multilevel.evidence import Inconclusive
from swe_fenicsx.studies.multilevel.statistics import BIAS_SHARE, SAMPLING_SHARE, LevelStatistics

_NOT_FALLING = Diagnostic(
    "variances-not-falling",
    "the levels' variances do not fall, so multilevel sampling gains nothing and the bias is uncertain",
    "The coarsest level may be too coarse, or the observable too rough for this noise",
)


@dataclass(frozen=True)
class ConvergenceStatus:
    statistics: LevelStatistics
    inconclusive: Inconclusive | None
    order: float
    crossing: float
    """For a probability, the bias that its underlying value suggests. See `Evidence.crossing`."""
    variances_fall: bool
    tolerance: float
    mesh_bias: float = 0.0
    """The part of the bias that no level removes: that of the mesh under computed modes."""
    caution: float = 0.0
    """Standard errors that are added to the last correction. A slow order multiplies its noise in the bias."""

    @property
    def enough_samples(self) -> bool:
        return self.statistics.stderr <= SAMPLING_SHARE * self.tolerance

    def bias(self, margin: float = 0.0) -> float:
        return max(self.statistics.bias(self.order, margin - self.caution), self.crossing) + self.mesh_bias

    @property
    def bias_is_noise(self) -> bool:
        """Whether most of it is `caution`, which more samples remove."""
        return self.bias(margin=self.caution) < self.bias() / 2

    @property
    def reached(self) -> bool:
        return self.inconclusive is None and self.enough_samples and self.bias() <= BIAS_SHARE * self.tolerance

    def probability(self) -> dict[str, float]:
        """The value with its 95 % interval, which has room for the bias. Inconclusive levels give no bound."""
        value = float(np.clip(self.statistics.means.sum(), 0, 1))
        down, up = self.statistics.interval() if self.statistics.probability else (0.0, 0.0)
        bias = 1.0 if self.inconclusive else self.bias()
        return {"value": value, "low": max(0.0, value - down - bias), "high": min(1.0, value + up + bias)}

    def diagnostic(self, obstacle: str | None) -> Diagnostic | None:
        """None if all is well. `obstacle` is what ended the estimate short of its tolerance."""
        if not obstacle:
            return None if self.variances_fall else _NOT_FALLING
        remarks = [f"the tolerance {self.tolerance:g} cannot be reached: {obstacle}"]
        if self.inconclusive:
            remarks.append(f"the error may be far above the stated bias, as {self.inconclusive.reason}")
        if not self.variances_fall:
            remarks.append(_NOT_FALLING.message)
        return Diagnostic("tolerance-not-reached", ". Also, ".join(remarks))
