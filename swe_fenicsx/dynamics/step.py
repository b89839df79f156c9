"""A step is a flow and a kick, once for each stage. With one stage and `exp-avf` it is the paper's."""

import importlib
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.balance import NO_CHANGE, Balance
from swe_fenicsx.dynamics.clock import Clock
from swe_fenicsx.dynamics.kick import Kick
from swe_fenicsx.dynamics.terms import drives_among
from swe_fenicsx.dynamics.terms.term import Drive, FlowTerm, KickTerm, Term, Times
from swe_fenicsx.errors import StepFailure
from swe_fenicsx.problem.schemes import Method
from swe_fenicsx.schemes.scheme import Scheme, SchemeSetup, SubstepInput
from swe_fenicsx.schemes.stages import Stages
from swe_fenicsx.schemes.state import State
from swe_fenicsx.schemes.user_scheme import UserScheme


class Step:
    def __init__(self, method: Method, setup: SchemeSetup, terms: Sequence[Term], clock: Clock) -> None:
        self._method, self._clock, tau, stages = method, clock, clock.tau, clock.stages
        self.flow_terms = [term for term in terms if isinstance(term, FlowTerm)]
        drives = drives_among(terms)
        self.drives_in_kick = [term for term in drives if method.leaves_force and term.follows_force]
        self.drives_in_flow = [term for term in drives if term not in self.drives_in_kick]
        kick_terms = [term for term in terms if isinstance(term, KickTerm)]
        self.flows = [UserScheme(method, setup, tau)] if method.function else _flows(method.name, setup, tau, stages)
        self.kicks = [Kick(setup.operators, kick_terms, weight * tau) for weight in stages.weights]
        self.exposure = sum(kick.exposure for kick in self.kicks)
        """Additive noise brings ½ Tr(P_h Q P_h) times this to each step, in the mean. Without damping it is τ."""

    def start(self, u: Array, v: Array, *, step: int = 0) -> State:
        """The state after so many steps."""
        return self.flows[0].start(u, v).at(self._clock.time(step))

    def __call__(self, state: State, step: int, noises: Sequence[Array | None]) -> tuple[State, Balance, Array]:
        """The state after this step, of which the first is 1; the step's balance; and each sample's defect in that."""
        t, kicks = self._clock.start_of(step), self._clock.kicks_in(step)
        times = self._clock.each_substep(step) if self.flow_terms else [None] * len(self.flows)
        if self._method.function:
            return self._by_user(state, t, times[0], kicks[0], noises[0])
        if self._method.noise_first:
            before, of_kick = self.kicks[0](state, noises[0], kicks[0])
            after, of_flow = self._advance(self.flows[0], before, t, times[0], before.scale)
            return after, of_kick + of_flow, _defect(before, after, of_flow)
        if self._method.kicks_midway:
            return self._around_kick(state, t, times[0], kicks[0], noises[0])
        before, balance = state, NO_CHANGE
        for flow, own_times, kick, when, noise in zip(self.flows, times, self.kicks, kicks, noises, strict=True):
            state, of_flow = self._advance(flow, state, t, own_times, before.scale + np.abs(balance.net))
            t += flow.tau
            if self._method.leaves_force:
                force, drive = flow.projected_force(state.displacement), _load(self.drives_in_kick, t)
                state, of_kick = kick.with_force(state, noise, when, force, drive)
            else:
                state, of_kick = kick(state, noise, when)
            balance += of_flow + of_kick
        return state, balance, _defect(before, state, balance)

    def _around_kick(
        self, before: State, t: float, times: Times | None, when: float, noise: Array | None
    ) -> tuple[State, Balance, Array]:
        (flow,), (kick,) = self.flows, self.kicks
        inputs = SubstepInput(t, before.scale, self._drive(t + flow.tau / 2, times))
        state, entering = self._entering(before, times, 0)
        state, pausing = self._leaving(flow.advance(state, inputs), times, 1)
        state, of_kick = kick(state, noise, when)
        state, resuming = self._entering(state, times, 1)
        after, leaving = self._leaving(flow.finish(state, inputs), times, 2)
        balance = entering + pausing + of_kick + resuming + leaving + _work(inputs.drive, before, after)
        return after, balance, _defect(before, after, balance)

    def _by_user(
        self, state: State, t: float, times: Times | None, when: float, noise: Array | None
    ) -> tuple[State, Balance, Array]:
        """The terms act on V, and the user's scheme adds the noise. The balance books it as if it were added first."""
        kick = self.kicks[0]
        quiet, booked = kick.without_noise(state, when)
        increment = kick.scaled_noise(state.displacement, noise, when)
        before, brought = kick.added(quiet, increment)
        after, of_flow = self._advance(self.flows[0], quiet, t, times, before.scale, increment)
        if times is not None:  # the work of entering is that on the state with the noise
            noisy, booked_already = (self._entering(one, times, 0)[1].work for one in (before, quiet))
            of_flow += Balance(work=noisy - booked_already)
        return after, booked + brought + of_flow, _defect(before, after, of_flow)

    def _advance(
        self, flow: Scheme, state: State, t: float, times: Times | None, scale: Array, noise: Array | None = None
    ) -> tuple[State, Balance]:
        """One flow, under the drives as they are in the middle of the substep. Their work is ⟨load, U⁺ − U⟩."""
        drive = self._drive(t + flow.tau / 2, times)
        if times is None:
            after = flow.advance(state, SubstepInput(t, scale, drive, noise))
            return after, _work(drive, state, after)
        state, entering = self._entering(state, times, 0)
        moved = flow.advance(state, SubstepInput(t, np.maximum(scale, state.scale), drive, noise))
        after, leaving = self._leaving(moved, times, 2)
        return after, entering + _work(drive, state, moved) + leaving

    def _drive(self, t: float, times: Times | None) -> Array | None:
        load = _load(self.drives_in_flow, t)
        for term in self.flow_terms:
            if times is not None and (own := term.loads(times)) is not None:
                load = own if load is None else load + own
        return load

    def _entering(self, state: State, times: Times | None, phase: int) -> tuple[State, Balance]:
        return _handed(state, [term.enter for term in self.flow_terms], times, phase)

    def _leaving(self, state: State, times: Times | None, phase: int) -> tuple[State, Balance]:
        return _handed(state, [term.leave for term in self.flow_terms], times, phase)


def _handed(
    before: State, changes: Sequence[Callable[[State, Times, int], State]], times: Times | None, phase: int
) -> tuple[State, Balance]:
    """The state as the flow terms hand it to the flow or take it back, and their work."""
    if times is None:
        return before, NO_CHANGE
    state = before
    for change in changes:
        state = change(state, times, phase)
    work = (state.kinetic - before.kinetic) + (state.displacement.potential - before.displacement.potential)
    return state, Balance(work=work)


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
