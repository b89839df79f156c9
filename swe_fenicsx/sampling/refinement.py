"""The noise of finer levels, drawn given the noise of a run, so that they repeat the run's own samples.

The run's white noise z is a linear map R of the finest level's. Let E give the finest level's mean for a given z. With
a fresh white noise ξ, ξ + E(z − Rξ) is then a white noise that R takes to z. In time, that is a Brownian bridge.
"""

import math
from collections.abc import Sequence

import numpy as np

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.noise.law import Law
from swe_fenicsx.noise.normals import Normals
from swe_fenicsx.operators.operators import extension_of_loads
from swe_fenicsx.sampling.coupling import Memory, Prolongations, SharedNoise


class RefinedNoise(SharedNoise):
    """Among the levels it is `run`, and not the finest, that has the noise of a plain run."""

    def __init__(self, levels: Sequence[Level], prolongations: Prolongations, run: Level) -> None:
        super().__init__(levels, prolongations)
        self._run, self._ratio, self._prolongation = (
            run.model,
            self._finest.steps // run.steps,
            prolongations.get(run.model),
        )
        self._in_time = np.hstack([self._shares(place, self._ratio) for place in range(self._ratio)])
        """From the fine kicks in one of the run's steps to its own. Its rows are orthogonal, and √ratio long."""
        self._restrict: Map = lambda white: white
        self._extend: Map = self._restrict
        if self._prolongation is not None and run.model.noise is not None:
            self._restrict = self._restrictions[run.model]
            self._extend = run.model.noise.extension(self._finest.model.space, self._prolongation)

    def _thermal_white(self, normals: Normals) -> Array:
        if (prolongation := self._prolongation) is None:
            return super()._thermal_white(normals)
        own, fine = self._run.space, self._finest.model.space
        given = own.white_noise(normals.draw("equation.thermal", own.dofs))
        fresh = fine.white_noise(normals.draw("refinement", fine.dofs))
        gap = given - self._thermal_restrictions[self._run](fresh)
        return fresh + extension_of_loads(self._run.operators, fine, prolongation)(gap)

    def _first_white(self, law: Law, normals: Normals) -> Array:
        assert self._run.noise is not None
        given = super()._first_white(self._run.noise, normals)
        fresh = law.white(normals.draw("refinement", law.normal_count))
        return fresh + self._extend(given - self._restrict(fresh))

    def draws(self, steps: int) -> dict[str, int]:
        return {"noise": steps // self._ratio * len(self._stages), "refinement": steps * len(self._stages)}

    def _whites(self, law: Law, normals: Normals, memory: Memory, n: int) -> list[Array]:
        if (place := n % self._ratio) == 0:
            memory["refined noise"]["whites"] = self._of_whole_step(law, normals)
        return list(memory["refined noise"]["whites"][place])

    def _of_whole_step(self, law: Law, normals: Normals) -> Array:
        """The finest level's white noises in one of the run's steps, as (fine steps × stages × rows × samples)."""
        own, in_time = self._run.noise, self._in_time
        assert own is not None
        given = [math.sqrt(self._ratio) * own.white(normals.draw("noise", own.normal_count)) for _ in in_time]
        fresh = np.array([law.white(normals.draw("refinement", law.normal_count)) for _ in in_time.T])
        gaps = [
            self._extend(z - self._restrict(x)) for z, x in zip(given, np.tensordot(in_time, fresh, 1), strict=True)
        ]
        fresh += np.tensordot(in_time.T / self._ratio, gaps, 1)
        return fresh.reshape(self._ratio, len(in_time), *fresh.shape[1:])
