"""A case made discrete: in space (a Model), and then in time (a Level)."""

import numpy as np

from swe_fenicsx import noise
from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.data import Data
from swe_fenicsx.dynamics.step import Step
from swe_fenicsx.dynamics.terms.noise_factor import Factor
from swe_fenicsx.dynamics.terms.term import Terms
from swe_fenicsx.errors import InputError
from swe_fenicsx.noise.thermal import ThermalDraw
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.schemes import SCHEMES
from swe_fenicsx.sampling.batch import Batch
from swe_fenicsx.schemes.scheme import SchemeSetup
from swe_fenicsx.schemes.stages import RADAU
from swe_fenicsx.schemes.state import State


class Model:
    def __init__(self, case: Case, data: Data, operators: Operators) -> None:
        self.case, self.data, self.space, self.operators = case, data, data.space, operators
        self.force = self.space.force(case.equation.nonlinearity)
        self.noise = noise.law_of(case, operators)
        thermal = case.equation.thermal
        self.thermal = ThermalDraw(thermal, operators) if thermal and thermal.temperature else None
        factor = case.noise.factor
        self.terms = Terms(
            damping=case.equation.damping or 0.0,
            source=data.source,
            flux=data.flux,
            factor=Factor(factor, self.space) if factor and self.noise else None,
        )


class Level:
    def __init__(self, model: Model, steps: int, scheme: str) -> None:
        case = model.case
        self.model, self.steps, self.method = model, steps, SCHEMES[scheme]
        self.tau, self.stages = case.time.end / steps, RADAU[case.time.stages]
        substeps = steps * len(self.stages)
        setup = SchemeSetup(
            model.operators, case.equation.nonlinearity, model.force, substeps, case.solver.petsc_options
        )
        self.step = Step(self.method, setup, model.terms, self.tau, self.stages)

    def start(self, batch: Batch, thermal: tuple[Array, Array] | None = None) -> State:
        """U⁰ = P_h u₀ and V⁰ = P_h v₀, plus a `thermal` draw."""
        u, v = map(self.model.operators.project, self.model.data.loads(batch))
        if thermal is not None:
            u, v = u + thermal[0], v + thermal[1]
        state = self.step.start(*(np.repeat(x, batch.width // x.shape[1], axis=1) for x in (u, v)))
        if not (finite := np.isfinite(state.energy)).all():
            sample = batch.sample(int(finite.argmin()))
            raise InputError(f"equation.u0, equation.v0: the energy of these data is not finite for sample {sample}")
        return state
