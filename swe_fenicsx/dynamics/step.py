"""A step is a flow and a kick, once for each stage. With one stage and `exp-avf` it is the paper's."""

import importlib
from collections.abc import Sequence
from functools import reduce

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.balance import NO_CHANGE, Balance
from swe_fenicsx.dynamics.kick import Kick
from swe_fenicsx.dynamics.terms import drives_among
from swe_fenicsx.dynamics.terms.term import Drive, KickTerm, Term
from swe_fenicsx.errors import StepFailure
from swe_fenicsx.problem.schemes import Method
from swe_fenicsx.schemes.scheme import Scheme, SchemeSetup, SubstepInput
from swe_fenicsx.schemes.stages import Stages
from swe_fenicsx.schemes.state import State
from swe_fenicsx.schemes.user_scheme import UserScheme


class Step:
    def __init__(self, method: Method, setup: SchemeSetup, terms: Sequence[Term], tau: float, stages: Stages) -> None:
        self._method = method
        drives = drives_among(terms)
        self.drives_in_kick = [term for term in drives if method.leaves_force and term.follows_force]
        self.drives_in_flow = [term for term in drives if term not in self.drives_in_kick]
        kick_terms = [term for term in terms if isinstance(term, KickTerm)]
        self.flows = [UserScheme(method, setup, tau)] if method.function else _flows(method.name, setup, tau, stages)
        self.kicks = [Kick(setup.operators, kick_terms, weight * tau) for weight in stages.weights]
        self.exposure = sum(kick.exposure for kick in self.kicks)
        """Additive noise brings ½ Tr(P_h Q P_h) times this to each step, in the mean. Without damping it is τ."""

    def start(self, u: Array, v: Array) -> State:
        return self.flows[0].start(u, v)

    def __call__(self, state: State, t: float, noises: Sequence[Array | None]) -> tuple[State, Balance, Array]:
        """From the time t: the next state, the step's balance, and each sample's defect in that balance."""
        if self._method.function:
            return self._by_user(state, t, noises[0])
        if self._method.noise_first:
            before, of_kick = self.kicks[0](state, noises[0])
            after, of_flow = self._advance(self.flows[0], before, t, before.scale)
            return after, of_kick + of_flow, _defect(before, after, of_flow)
        if self._method.kicks_midway:
            return self._around_kick(state, t, noises[0])
        before, balance = state, NO_CHANGE
        for flow, kick, noise in zip(self.flows, self.kicks, noises, strict=True):
            state, of_flow = self._advance(flow, state, t, before.scale + np.abs(balance.net))
            t += flow.tau
            if self._method.leaves_force:
                state, of_kick = kick.with_force(
                    state, noise, flow.projected_force(state.displacement), _load(self.drives_in_kick, t)
                )
            else:
                state, of_kick = kick(state, noise)
            balance += of_flow + of_kick
        return state, balance, _defect(before, state, balance)

    def _around_kick(self, state: State, t: float, noise: Array | None) -> tuple[State, Balance, Array]:
        (flow,), (kick,) = self.flows, self.kicks
        inputs = SubstepInput(t, state.scale, _load(self.drives_in_flow, t + flow.tau / 2))
        midway, balance = kick(flow.advance(state, inputs), noise)
        after = flow.finish(midway, inputs)
        balance += _work(inputs.drive, state, after)
        return after, balance, _defect(state, after, balance)

    def _by_user(self, state: State, t: float, noise: Array | None) -> tuple[State, Balance, Array]:
        """The terms act on V, and the user's scheme adds the noise. The balance books it as if it were added first."""
        kick = self.kicks[0]
        quiet, booked = kick.without_noise(state)
        increment = kick.scaled_noise(state.displacement, noise)
        before, brought = kick.added(quiet, increment)
        after, of_flow = self._advance(self.flows[0], quiet, t, before.scale, increment)
        return after, booked + brought + of_flow, _defect(before, after, of_flow)

    def _advance(
        self, flow: Scheme, state: State, t: float, scale: Array, noise: Array | None = None
    ) -> tuple[State, Balance]:
        """One flow, under the drives as they are in the middle of the substep. Their work is ⟨load, U⁺ − U⟩."""
        drive = _load(self.drives_in_flow, t + flow.tau / 2)
        after = flow.advance(state, SubstepInput(t, scale, drive, noise))
        return after, _work(drive, state, after)


def _work(drive: Array | None, before: State, after: State) -> Balance:
    if drive is None:
        return NO_CHANGE
    return Balance(work=drive[:, 0] @ (after.displacement.coefficients - before.displacement.coefficients))


def _load(drives: Sequence[Drive], t: float) -> Array | None:
    return reduce(np.add, [drive.load(t) for drive in drives]) if drives else None


def _defect(before: State, after: State, balance: Balance) -> Array:
    """The change of energy that the balance does not account for, over the size of the energy."""
    scale = np.maximum(before.scale, after.scale) + balance.heat
    defect = np.abs(after.energy - balance.net - before.energy) / np.maximum(scale, 1e-300)
    if not (finite := np.isfinite(defect)).all():
        raise StepFailure(int(finite.argmin()), "the solution is no longer finite")
    return defect


def _flows(name: str, setup: SchemeSetup, tau: float, stages: Stages) -> list[Scheme]:
    """One for each stage. The scheme "exp-avf" is the class ExpAvf in exp_avf.py, and so on."""
    module = importlib.import_module(f"swe_fenicsx.schemes.{name.replace('-', '_')}")
    scheme, lengths = getattr(module, name.title().replace("-", "")), [gap * tau for gap in stages.gaps]
    return [
        scheme(setup, length, [lengths[(i - back) % len(stages)] for back in (1, 2, 3)])
        for i, length in enumerate(lengths)
    ]
