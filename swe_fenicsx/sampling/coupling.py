"""One white noise for all the levels of a study.

A coarse step's kick i is Σ ℓ_i(t_k) K_k over the finest level's kicks K_k inside it, and a coarse mesh takes its
space's restriction of that. Each level then colours the result itself, so it has exactly the law of a plain run.
"""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import add, mul

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, NamedArrays
from swe_fenicsx.dynamics.level import Level, Model
from swe_fenicsx.noise.law import Law
from swe_fenicsx.noise.normals import Normals
from swe_fenicsx.problem.traits import has_memory
from swe_fenicsx.sampling.noise_memory import NoiseMemory
from swe_fenicsx.sampling.paths import FORCE

type Kicks = dict[tuple[Model, int], list[Array]]
"""P_h K_i for each stage, by the model and the number of steps of the levels that take them."""
type Whites = dict[int, list[Array]]
"""The white noise of each stage, on the finest space, by the number of steps."""
type Memory = Mapping[str, NamedArrays]
"""That of the paths."""
type Prolongations = dict[Model, sp.csr_array]
"""From each coarser model's space to the finest level's."""


class SharedNoise:
    """The levels have the same stages, and the first is the finest. That one has the noise of a plain run."""

    def __init__(self, levels: Sequence[Level], prolongations: Prolongations) -> None:
        self._finest, self._stages = levels[0], levels[0].stages
        self._wanted = dict.fromkeys((level.model, level.steps) for level in levels)
        self._coarser = {level.steps for level in levels} - {self._finest.steps}
        fine, pairs = self._finest.model.space, prolongations.items()
        self._restrictions = {model: model.noise.restriction(fine, p) for model, p in pairs if model.noise}
        self._thermal_restrictions = {model: model.space.restriction(fine, p) for model, p in pairs if model.thermal}
        case = self._finest.model.case
        theta = case.noise.correlation_time if has_memory(case) else None
        self._memories = {
            level.steps: NoiseMemory(theta, level.tau, self._stages, self._finest.steps // level.steps)
            for level in levels
            if theta
        }

    def start(self, normals: Normals, memory: Memory) -> None:
        """Noise with a correlation time starts in its steady state."""
        if self._memories and (law := self._finest.model.noise):
            white = self._first_white(law, normals)
            for steps, one in self._memories.items():
                memory[FORCE][self._key(steps)] = one.start(white)

    @property
    def has_memory(self) -> bool:
        return bool(self._memories)

    def remember(self, memory: Memory, steps: int, whites: Array) -> None:
        """Gives the kicks of whole steps their correlation time, in place. They are those of a level with `steps`."""
        self._memories[steps].follow(memory[FORCE][self._key(steps)], whites)

    def _key(self, steps: int) -> str:
        return str(self._finest.steps // steps)

    def _first_white(self, law: Law, normals: Normals) -> Array:
        return law.white(normals.draw("noise.correlation_time", law.normal_count))

    def thermal(self, normals: Normals) -> dict[Model, tuple[Array, Array]]:
        """Each model's thermal start, if the case has one."""
        finest = self._finest.model
        if finest.thermal is None:
            return {}
        whites = {finest: [self._thermal_white(normals) for _ in "uv"]}
        whites |= {model: list(map(restrict, whites[finest])) for model, restrict in self._thermal_restrictions.items()}
        return {model: model.thermal(*pair) for model, pair in whites.items() if model.thermal}

    def kicks(self, normals: Normals, memory: Memory, n: int) -> Kicks:
        """Draws the finest level's step after step n. Returns the kicks of every level whose own step ends with it."""
        ended = self.whites(normals, memory, n)
        for steps, whites in ended.items() if self._memories else ():
            self.remember(memory, steps, stacked := np.array(whites))
            ended[steps] = list(stacked)
        return self.coloured(ended)

    def coloured(self, whites: Whites) -> Kicks:
        return {(model, k): self._coloured(model, whites[k]) for model, k in self._wanted if k in whites}

    def whites(self, normals: Normals, memory: Memory, n: int) -> Whites:
        """The same, before the correlation time and the colouring."""
        law, steps = self._finest.model.noise, self._finest.steps
        if law is None:
            return {}
        fine = self._whites(law, normals, memory, n)
        ended = {steps: fine}
        for count in self._coarser:
            sums, parts = memory["coarse noise"], self._parts(fine, n % (steps // count), steps // count)
            for i, part in enumerate(parts):
                name = f"{count}.{i}"
                sums[name] = sums[name] + part if name in sums else part
            if (n + 1) * count % steps == 0:
                ended[count] = [sums.pop(f"{count}.{i}") for i in range(len(parts))]
        return ended

    def draws(self, steps: int) -> dict[str, int]:
        """How often so many of the finest level's steps draw for each purpose."""
        return {"noise": steps * len(self._stages)}

    def _thermal_white(self, normals: Normals) -> Array:
        """The load of a white noise on the finest level."""
        space = self._finest.model.space
        return space.white_noise(normals.draw("equation.thermal", space.dofs))

    def _whites(self, law: Law, normals: Normals, memory: Memory, n: int) -> list[Array]:
        """The white noise of each kick in the finest level's next step."""
        return [law.white(normals.draw("noise", law.normal_count)) for _ in self._stages.times]

    def _parts(self, fine: list[Array], place: int, ratio: int) -> list[Array]:
        """What a fine step adds to the kicks of a step that is `ratio` times as long."""
        if len(fine) == 1:
            return fine
        return [reduce(add, map(mul, row, fine)) for row in self._shares(place, ratio)]

    def _shares(self, place: int, ratio: int) -> list[list[float]]:
        """Row i has the share of each of that fine step's kicks in the long step's kick i, in units of √b_i."""
        times, weights = self._stages.times, self._stages.weights
        rows = zip(*(self._stages.lagrange((place + c) / ratio) for c in times), strict=True)
        return [
            [share * math.sqrt(b / own) for share, b in zip(row, weights, strict=True)]
            for row, own in zip(rows, weights, strict=True)
        ]

    def _coloured(self, model: Model, whites: list[Array]) -> list[Array]:
        assert model.noise is not None
        if model in self._restrictions:
            whites = [self._restrictions[model](white) for white in whites]
        durations = (weight * self._finest.tau for weight in self._stages.weights)
        return list(map(model.noise.increment, whites, durations))
