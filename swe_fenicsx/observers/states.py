"""Each sample's last state, with its noise and its running observables, for a later run to go on from."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from swe_fenicsx.arrays import Array, NamedArrays
from swe_fenicsx.formats.states import States
from swe_fenicsx.observers.observer import STATE, Contribution, Recorded, RunObserver
from swe_fenicsx.observers.window import burn_in_end
from swe_fenicsx.problem.case import has_randomness, past_of
from swe_fenicsx.problem.digests import digests_of
from swe_fenicsx.problem.traits import origin_of
from swe_fenicsx.sampling.accumulator import Accumulator

if TYPE_CHECKING:
    from swe_fenicsx.sampling.paths import Paths
    from swe_fenicsx.spaces.space import Space


class FinalStates(RunObserver):
    """The other observers `hand_on` their own parts of it."""

    order = 950
    files = (r"state\.npz",)
    defaults = ("_states",)

    def accumulate(self, paths: Paths) -> Accumulator:
        if not self.run.keeps_state:
            return Accumulator()
        level_state, width = paths.states[0], len(paths.states[0].samples)
        state, stopped = level_state.state, level_state.stopped
        arrays: NamedArrays = {"u": state.displacement.coefficients, "v": state.v_coefficients}
        arrays |= {
            "potential": state.displacement.potential,
            "stopped": np.zeros(width, bool) if stopped is None else stopped,
        }
        if self.level.method.name == "sav":
            arrays["auxiliary"] = state.history[0]
        if (streams := paths.normals.state.get("noise")) is not None:
            arrays["streams"] = streams if streams.ndim else np.full(width, streams)
        if (force := paths.force) is not None:
            arrays["force"] = force
        return Accumulator(
            rows={STATE + name: [(paths.samples[0], paths.unpadded(x).T.copy())] for name, x in arrays.items()}
        )

    def contribution(self, total: Accumulator) -> Contribution:
        if not self.run.keeps_state:
            return Contribution({}, {})
        case, space, past = self.case, self.level.model.space, past_of(self.case)
        arrays = {name.removeprefix(STATE): total.table(name) for name in total.rows if name.startswith(STATE)}
        arrays |= {"points": space.points, "probe": probe(space), "lift": lift_at(space, case.time.end)}
        header = {
            "case": case.to_dict(),
            "samples": total.count,
            "random": has_randomness(case),
            "origin": origin_of(case),
        }
        header |= {
            "functions": digests_of(case),
            "ensemble": past.ensemble if past else 0,
            "since": {name: burn_in_end(case, name) for name in case.observables},
        }
        return Contribution({"_states": {"header": header, "arrays": arrays}}, {})

    @staticmethod
    def write(result: Recorded, folder: Path) -> None:
        if result._states:
            States(**result._states).write(folder)


def probe(space: Space) -> Array:
    """A fixed member of the space, at the nodes. Another basis, or another order of it, gives other values."""
    return space.nodal(np.cos(np.arange(space.dofs) ** 2.0)[:, None])[:, 0]


def lift_at(space: Space, t: float) -> Array:
    """At the nodes."""
    zero = np.zeros((space.dofs, 1))
    return space.observed.field("u", space.motion.u(zero, t) if space.motion else zero)[:, 0]
