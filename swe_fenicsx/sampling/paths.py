"""A batch of samples on their way from the start to the end. It can be saved between any two steps, and restored."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from swe_fenicsx.arrays import Array, Indices, NamedArrays
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.kernels.sparse import ALONE, LANES
from swe_fenicsx.noise.normals import Normals
from swe_fenicsx.sampling.level_state import LevelState
from swe_fenicsx.sampling.moments import Membership, Moments

FORCE = "force"
"""In the paths' memory: ξ of noise with a correlation time, by how many of the finest steps a level's step has."""


def columns_for(samples: Sequence[int], alone: int = ALONE) -> Indices:
    """The sample in each column. With more than `alone` of them, the last is repeated to fill the kernels' panels."""
    count = len(samples)
    indices = (
        np.arange(samples.start, samples.stop, samples.step) if isinstance(samples, range) else np.asarray(samples)
    )
    return indices if count <= alone or count % LANES == 0 else np.pad(indices, (0, -count % LANES), "edge")


class Paths:
    """The same samples on each of some levels, the finest first. `normals` draws for all of their columns."""

    def __init__(self, samples: Sequence[int], normals: Normals, states: list[LevelState]) -> None:
        self.samples, self.normals, self.states = samples, normals, states
        self.defect = 0.0
        """The worst energy defect of any step so far."""
        self.increments: Sequence[Array] = ()
        """The noise of each kick in the finest level's last step."""
        self.memory: dict[str, NamedArrays] = defaultdict(dict)
        """What observers and the shared noise keep from step to step, each under names of its own."""

    @property
    def step(self) -> int:
        """How many of the finest level's steps are done."""
        return self.states[0].step

    @property
    def finished(self) -> bool:
        return self.step == self.states[0].level.steps

    @property
    def force(self) -> Array | None:
        """ξ on the finest level, as a white noise, if the noise has a correlation time."""
        return self.memory.get(FORCE, {}).get("1")

    def at_time_point(self) -> list[tuple[int, LevelState]]:
        """The levels whose own step ends at the present time, each with its place."""
        steps = self.states[0].level.steps
        return [(k, state) for k, state in enumerate(self.states) if self.step * state.level.steps % steps == 0]

    def unpadded(self, values: Array) -> Array:
        """`values` without the columns that repeat the last sample."""
        return values[..., : len(self.samples)]

    @cached_property
    def membership(self) -> Membership:
        if (replicates := self.normals.replicates) is None:
            return None
        return np.eye(replicates).take(self.states[0].samples[: len(self.samples)] % replicates, axis=0)

    def moments(self, values: Array, joint: bool = False) -> Moments:
        """Of values without padding. Unlike `Moments.of`, it knows which samples depend on each other."""
        return Moments.of(values, joint, self.membership)

    def saved(self) -> NamedArrays:
        """A copy of all that a later process needs to go on. Its names are part of the checkpoint's format."""
        groups = {
            "march": {"step": np.array(self.step), "defect": np.array(self.defect)},
            "streams": self.normals.state,
        }
        groups |= {f"level{k}": state.saved() for k, state in enumerate(self.states)} | self.memory
        return {f"{group}/{name}": np.array(x) for group, arrays in groups.items() for name, x in arrays.items()}

    @classmethod
    def restored(
        cls, samples: Sequence[int], columns: Indices, normals: Normals, levels: Sequence[Level], saved: NamedArrays
    ) -> "Paths":
        groups: dict[str, NamedArrays] = defaultdict(dict)
        for key, array in saved.items():
            group, _, name = key.partition("/")
            groups[group][name] = array.copy()
        place, states = groups.pop("march"), []
        for k, level in enumerate(levels):
            step = int(place["step"]) * level.steps // levels[0].steps
            states.append(LevelState.restored(level, columns, step, groups.pop(f"level{k}")))
        normals.state = groups.pop("streams", {})
        paths = cls(samples, normals, states)
        paths.defect, paths.memory = float(place["defect"]), groups
        return paths
