"""What a run and the repeats of its samples cost. The work is counted and never timed, so any ranks make one choice.

The unit is about a nanosecond of one core, as in `operators/choice.py`. The figures are fitted to measured times.
"""

import math
from collections.abc import Sequence

from swe_fenicsx.diagnostics.time_scales import stiffness
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.dynamics.terms.term import FieldTerm, FlowTerm
from swe_fenicsx.kernels.sparse import ALONE, LANES
from swe_fenicsx.operators import choice
from swe_fenicsx.problem.case import has_randomness
from swe_fenicsx.problem.sections import is_random
from swe_fenicsx.problem.traits import sine_mode_count
from swe_fenicsx.sampling.paths import columns_for
from swe_fenicsx.sampling.stretches import runs_compiled
from swe_fenicsx.spaces.eigen.spectrum import rough_highest
from swe_fenicsx.spaces.family import SpaceFamily
from swe_fenicsx.studies.accuracy.comparison import MOST_TIMES
from swe_fenicsx.studies.accuracy.plan import CheckPlan, LevelSize

SHARE = 0.2
"""Of the run's work. It leaves a margin to a quarter, as a finer level fits the cache less well."""
EVIDENT_GAIN = 2
"""Beyond this gain of Sobol sampling the share grows with the precision, up to the whole of the run's work."""
ALWAYS = 1.6e9
"""The work that a run of any size may spend: about two seconds."""
SMALL = 256
"""Up to so many modes, a whole panel of the fused kernel is quicker than one column without it."""
FOR_SPECTRA = 1100
"""Up to so many unknowns, an eigenbasis is worth its cost for the highest modes of a spectrum."""

_EXPLICIT, _IMPLICIT, _SERIES = 1e5, 2.5e5, 1.5e5
"""Python's share of a substep, whatever the batch. Chebyshev series add to it."""
_READING, _NODE = 2.5e4, 15
"""Taking one quantity from a batch, and from each node of a sample."""
_NEWTON, _STALLS = 12, 1.6
"""How many times as long a substep takes from this τ²|f′| on."""
_SINE_MODE, _TRANSCENDENTAL = 15, 80
"""A mode of `sine` noise, and what an f that is no polynomial adds for each unknown."""
_COMPILED, _LEAPFROG, _COMPILED_NODE = 0.25, 1.0, 0.15
"""In the compiled loop: the share of a substep's work that is left, a site of the leapfrog, and a node's reading."""
_SHARED_NOISE = 18
"""An unknown's noise on one level of the repeats."""
_VARYING = 1.5
"""What each part of the equation that varies adds to a substep, as a multiple of its work."""
_RANDOM_DATA, _RANDOM_NODE = 1e5, 300


class CostModel:
    def __init__(self, run: Level, spaces: SpaceFamily, samples: int, gain: float = 1.0) -> None:
        """`samples` are the run's, and `gain` is what its sampling has gained over plain sampling. Collective."""
        self._samples, self._share = samples, min(1.0, SHARE * math.sqrt(max(1.0, gain / EVIDENT_GAIN)))
        self._run, self._case, self._spaces = run, run.model.case, spaces
        self._frequency = math.sqrt(rough_highest(run.model.space))
        fits = {refine: choice.fits_eigenbasis(self._dofs(LevelSize(refine, 0))) for refine in (-1, 1)}
        self._fits_eigenbasis = {k: all(spaces.communicator.comm.allgather(mine)) for k, mine in fits.items()}
        self._stiffness = spaces.communicator.from_root(lambda: stiffness(run.model))
        self._compiled = spaces.communicator.from_root(lambda: runs_compiled(run))
        self._slowness = 1 + _VARYING * _varying_parts(run)
        small = spaces.spectral and run.model.space.dofs <= SMALL
        self.alone = 0 if small else ALONE
        """More samples than this are padded to whole panels."""

    def budget(self) -> float:
        return max(ALWAYS, self._share * sum(self.of_run()))

    def of_run(self) -> tuple[float, float]:
        """Of its set-up, and of its steps."""
        own = LevelSize(0, self._run.steps)
        return self._set_up(own, self._samples), self._stepping(own, self._samples)

    def of_first_round(self, plan: CheckPlan, samples: int) -> float:
        return self.of_set_up(plan, samples) + self.of_samples(plan, samples)

    def of_set_up(self, plan: CheckPlan, samples: int) -> float:
        return sum(self._set_up(size, samples) for size in self.simulated(plan) if size.refine)

    def of_samples(self, plan: CheckPlan, samples: int) -> float:
        """Of one round, without the set-up."""
        readings = min(MOST_TIMES, self._run.steps) * (1 + len(self._case.observables))
        reading = sum(_READING + samples * _NODE * self._dofs(size) for size in self.simulated(plan))
        return self.of_steps(plan, samples) + readings * reading

    def of_steps(self, plan: CheckPlan, samples: int) -> float:
        return sum(self._stepping(size, samples, repeats=True) for size in self.simulated(plan))

    def simulated(self, plan: CheckPlan) -> Sequence[LevelSize]:
        """Without anything random, the run itself has given the values on its own level."""
        return plan.sizes(self._run.steps)[0 if has_randomness(self._case) else 1 :]

    def back_end(self, size: LevelSize, samples: int) -> str:
        """The run's own on its own space. Elsewhere the cheaper one, unless the user has ruled out an eigenbasis."""
        if size.refine == 0 or self._run.model.operators.name in ("spectral", "lattice"):
            return self._run.model.operators.name
        dofs, substeps = self._dofs(size), size.steps * self._case.time.stages * samples
        if self._case.solver.operators == "chebyshev" or not self._fits_eigenbasis[size.refine]:
            return "chebyshev"
        if dofs <= FOR_SPECTRA and any(one.spectrum for one in self._case.observables.values()):
            return "eigenbasis"
        names = "eigenbasis", "chebyshev"
        return min(names, key=lambda name: choice.set_up_work(name, dofs) + substeps * self._substep(name, size))

    def _set_up(self, size: LevelSize, samples: int) -> float:
        space = self._spaces.set_up_work(self._case.domain.refine + size.refine)
        return space + choice.set_up_work(self.back_end(size, samples), self._dofs(size))

    def _stepping(self, size: LevelSize, samples: int, repeats: bool = False) -> float:
        """The noise of `repeats` is made for several levels, outside the compiled loop."""
        case, name, dofs = self._case, self.back_end(size, samples), self._dofs(size)
        batches = 0 if self._compiled else math.ceil(samples / choice.batch_size(name, round(dofs)))
        columns = samples if samples > LANES else max(LANES / 2, len(columns_for(range(samples), self.alone)))
        method, f = self._run.method, self._run.model.data.f
        explicit = not (method.exact_energy or method.rational) or f.f.is_zero
        python = (_EXPLICIT if explicit else _IMPLICIT) + _SERIES * (name == "chebyshev")
        extra = _SINE_MODE * sine_mode_count(case) + _TRANSCENDENTAL * dofs * (f.polynomial is None)
        own, node = self._substep(name, size) + extra, float(_NODE)
        if self._compiled:
            own, node = _LEAPFROG * dofs + _COMPILED * extra if method.kicks_midway else _COMPILED * own, _COMPILED_NODE
            own += _SHARED_NOISE * dofs * (repeats and case.noise.active)
        substep = (batches * python + columns * own) * self._slowness
        if not explicit:  # Newton's method takes over where the fixed-point iteration stalls
            tau = case.time.span / (size.steps * case.time.stages)
            stalled = min(1, tau**2 * self._stiffness / _STALLS) ** 2
            substep *= 1 + _NEWTON * stalled / (_COMPILED if self._compiled else 1)
            substep += self._compiled * _NEWTON * stalled**2 * _IMPLICIT
        running = sum(bool(one.running) or one.after is not None for one in case.observables.values())
        step = case.time.stages * substep + running * (batches * _READING + columns * node * dofs)
        random_data = is_random(case.equation.u0) + is_random(case.equation.v0)
        return size.steps * step + samples * random_data * (_RANDOM_DATA + _RANDOM_NODE * dofs)

    def _substep(self, name: str, size: LevelSize) -> float:
        time = self._case.time
        z = time.span / (size.steps * time.stages) * self._frequency * 2**size.refine
        return choice.substep_work(name, self._dofs(size), self._case.domain.dimension, z, self._run.method)

    def _dofs(self, size: LevelSize) -> float:
        return float(self._run.model.space.dofs * 2 ** (self._case.domain.dimension * size.refine))


def _varying_parts(run: Level) -> int:
    data = run.model.data
    fields = [term for term in data.terms if isinstance(term, FieldTerm) and not term.coefficient.diagonal]
    return len(fields) + bool(data.varying_force) + any(isinstance(term, FlowTerm) for term in data.terms)
