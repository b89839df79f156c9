"""The errors of the step and the mesh in a rare event's probability.

Markov chains start on paths with the event, and run on all the levels of a plan with the same noise. They stay among
the paths that have it on at least one level. There each level's share of hits is in proportion to its probability.
"""

import math
from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array, NamedArrays
from swe_fenicsx.diagnostics import limits
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.formats.tables import Summary
from swe_fenicsx.formats.text import times
from swe_fenicsx.kernels.chains import Inputs, copy_columns
from swe_fenicsx.kernels.sparse import LANES
from swe_fenicsx.sampling import uncertainty
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.loop import AfterStep
from swe_fenicsx.sampling.moments import Moments
from swe_fenicsx.sampling.uncertainty import Interval
from swe_fenicsx.studies.accuracy.attempts import BOTH, by_the_best_plan, declined, how_to_ask
from swe_fenicsx.studies.accuracy.errors import parts_of
from swe_fenicsx.studies.accuracy.levels import ComparedLevels
from swe_fenicsx.studies.accuracy.plan import CheckPlan
from swe_fenicsx.studies.accuracy.work import CostModel
from swe_fenicsx.studies.session import Session
from swe_fenicsx.studies.subsets.repeat import Savable
from swe_fenicsx.studies.subsets.response import Response
from swe_fenicsx.studies.subsets.statistics import RepeatStatistics

BURN_IN, COUNTED = 40, 24
"""The moves of a chain. On normal tails they find 90 % of the error's logarithm, and 12 of each only 75 %."""
FIRST, MOST = 64, 1024
"""Chains. More than the most would tell little, as they share their starts."""
LEAST_SHARE = 0.1
"""With a smaller share of hits on a level, the chains have not had the time to find their balance."""
SIGNIFICANT = 3.5
"""Standard errors. With eight repeats, chance gives as many once in a hundred."""
VAGUE = math.log(2) / 2
"""A standard error of the logarithm that leaves a factor of 2 open."""
TOLERATED = 2
"""An error is large from so many times tail.relative_error on."""
_ENSEMBLE = 2**23
"""That of the first move's streams. The repeats have the lower ones."""


@dataclass
class _Chains(Savable):
    inputs: Inputs
    events: Array
    """(levels × chains): whether each has the event at present."""
    hits: Array
    moves: int = 0

    @property
    def finished(self) -> bool:
        return self.moves > BURN_IN + COUNTED


@dataclass(frozen=True)
class _UnionSampler:
    """Its samples are the chains. Chain k starts from a path of repeat k, counted round those in `starts`."""

    response: Response
    levels: int
    starts: Inputs
    """(repeats × paths × normals)"""
    spread: float
    batch: int
    least_share: int = LANES
    noun: str = "chain"

    def run_batch(self, samples: range, saved: NamedArrays | None, after_step: AfterStep) -> Accumulator:
        indices, response = np.array(samples), self.response
        turn, repeat = np.divmod(indices, len(self.starts))
        inputs = np.ascontiguousarray(self.starts[repeat, turn % self.starts.shape[1]].T)
        events, hits = np.zeros((2, self.levels, len(indices)))
        chains = _Chains(inputs, events, hits) if saved is None else _Chains.restored(saved)
        while not chains.finished:
            spread = self.spread if chains.moves else 0.0
            proposal = response.layout.moved(chains.inputs, spread, _ENSEMBLE + chains.moves, indices)
            found = response(proposal, lambda: after_step(0, chains))[0] > response.threshold
            copy_columns(proposal, moving := np.flatnonzero(found.any(axis=0)), chains.inputs, moving)
            chains.events[:, moving] = found[:, moving]
            chains.hits += chains.events * (chains.moves > BURN_IN)
            chains.moves += 1
            after_step(len(indices) / (1 + BURN_IN + COUNTED), chains)
        membership = np.eye(len(self.starts))[repeat]
        return Accumulator(moments={"shares": Moments.of(chains.hits / COUNTED, True, membership)})


@dataclass(frozen=True)
class _Errors:
    """Of the logarithm of the probability."""

    shares: Moments
    plan: CheckPlan
    order_in_h: float

    @property
    def measurable(self) -> bool:
        return bool(self.shares.mean.min() >= LEAST_SHARE)

    @property
    def parts(self) -> Array:
        """The step's and the mesh's. One that was not measured is NaN."""
        return parts_of(np.log(self.shares.mean), self.plan, self.order_in_h)[0]

    @property
    def stderr(self) -> float:
        """Of their sum. Levels that have agreed on every path so far may yet differ on the next."""
        weights = parts_of(self.shares.mean, self.plan, self.order_in_h)[1].sum(axis=0)
        unseen = np.abs(weights).max() / (self.shares.count * math.sqrt(COUNTED))
        return float(np.maximum(self.shares.along(weights / self.shares.mean).stderr(random=True), unseen))


class BiasCheck:
    """Its methods are collective."""

    def __init__(self, session: Session, response: Response, statistics: RepeatStatistics, starts: Inputs) -> None:
        assert session.case.tail is not None
        self._session, self._settings, self._run = session, session.case.tail, response.level
        self._statistics, self._starts, self._asked = statistics, starts, session.case.accuracy.samples
        case = self._run.model.case
        has_limit = limits.solution_has_limit(case)
        self._order = limits.order_of(case, case.observables[self._settings.observable]) if has_limit else 0.0

    def entries(self) -> Summary:
        """Those of tail.json. It warns of a large error."""
        case = self._run.model.case
        if refusal := declined(self._run):
            return unmeasured(refusal)
        if case.observables[self._settings.observable].function and not self._asked:
            return unmeasured(f"{BOTH}, as that would call Python on other levels. {how_to_ask(case)}")
        found, gaps = by_the_best_plan(self._session, self._run, self._statistics.paths, 1.0, self._fits, self._errors)
        if found is None:
            return unmeasured(gaps[0])
        plan, errors = found
        self._warn(errors)
        if not errors.measurable:
            return unmeasured(f"{BOTH}, as they are too large: the levels have too few of these events in common")
        accuracy = {"samples": errors.shares.count, "step": plan.step.word, "mesh": plan.mesh.word}
        entries = {"accuracy": accuracy | {"not_measured": ". Nor ".join(gaps) or None}}
        slow = {"limit": "slow" if self._order > 0 else "none"} if self._order < limits.SLOWEST else {}
        return entries | slow | self._in_probability(errors)

    def _fits(self, work: CostModel, plan: CheckPlan, chains: int = LANES) -> bool:
        moves = (1 + BURN_IN + COUNTED) * work.of_steps(plan, chains)
        return bool(self._asked) or work.of_set_up(plan, chains * COUNTED) + moves <= work.budget()

    def _errors(self, work: CostModel, plan: CheckPlan) -> _Errors:
        """It doubles the chains until the errors are known as well as the probability is, or the budget ends."""
        session, name = self._session, self._settings.observable
        first = self._asked or max(count for count in range(LANES, FIRST + 1, LANES) if self._fits(work, plan, count))
        built = ComparedLevels(session.builder, session.communicator, self._run, plan, work, first * COUNTED)
        with session.communicator.together():
            response = Response(built.loop, built.levels, name, built.batch)
        spread = float(np.median(self._statistics.outcomes.spread[: len(self._starts)]))
        sampler = _UnionSampler(response, len(built.levels), self._starts, spread, min(FIRST, built.batch))
        purpose = repr((plan.sizes(self._run.steps), self._statistics.count, self._asked))
        repeats = session.checkpoint.repeats_for(purpose, first)
        while True:
            session.repeat(sampler)
            errors = _Errors(repeats.total.moments["shares"], plan, self._order)
            aim = max(self._statistics.relative_error, abs(np.nansum(errors.parts)) / (2 * SIGNIFICANT))
            more = errors.measurable and errors.stderr > aim and not self._asked and repeats.wanted < MOST
            if not (more and self._fits(work, plan, 2 * repeats.wanted)):
                return errors
            repeats.wanted *= 2

    def _in_probability(self, errors: _Errors) -> Summary:
        value, (step, mesh) = self._statistics.value, errors.parts
        exact_in_time, exact = value * np.exp(-np.nancumsum(errors.parts))
        logarithms = Interval(*np.log(self._statistics.interval()))
        low, high = np.exp(uncertainty.whole(np.log(value), logarithms, step, mesh, np.array(errors.stderr)))
        parts = np.array([value - exact_in_time, exact_in_time - exact]) + 0 * errors.parts
        bias = {"step": parts[0], "mesh": parts[1], "stderr": exact * errors.stderr}
        return {"bias": bias, "whole": {"low": low, "high": min(1.0, high)}}

    def _warn(self, errors: _Errors) -> None:
        """Of a large error, if it is significant, or if it is so poorly known that it may be larger still."""
        plan, advice = errors.plan, ""
        if errors.measurable:
            shares = plan.step.least_share(), plan.mesh.least_share(self._order)
            parts, total = np.nan_to_num(errors.parts), np.nansum(errors.parts)
            large = abs(parts @ shares) > math.log1p(TOLERATED * self._settings.relative_error)
            significant = abs(total) > SIGNIFICANT * errors.stderr
            if not (large and (significant or errors.stderr > VAGUE)):
                return
            factor = f"{times(math.exp(abs(total)))} times too {'large' if total > 0 else 'small'}"
            amount = f"is about {factor}" if significant else f"may be {factor}"
            advice = "" if significant else f", or set accuracy.samples = {4 * errors.shares.count} to know better"
        else:
            floored = np.log(np.maximum(errors.shares.mean, LEAST_SHARE / 10))
            parts = np.nan_to_num(parts_of(floored, plan, math.inf)[0])
            amount = f"is off by a factor of {1 / LEAST_SHARE:g} or more"
        subject, level, key = "step is too long", plan.step.word, "time.steps"
        if abs(parts[1]) > abs(parts[0]):
            subject, level, key = "mesh is too coarse", plan.mesh.word, self._session.builder.spaces.finer_key()
        cause = f"the {subject} for so rare an event: judging by a {level} one, its probability {amount}"
        Diagnostic("biased-tail", cause, f"Raise {key}{advice}").warn()


def unmeasured(reason: str) -> Summary:
    return {"bias": None, "accuracy": {"samples": 0, "step": None, "mesh": None, "not_measured": reason}}
