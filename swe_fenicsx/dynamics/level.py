"""A case made discrete, in three steps of rising cost: its `Data` on a space, a `Model`, and a `Level`."""

from copy import copy

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.dynamics.clock import Clock
from swe_fenicsx.dynamics.initial import InitialData
from swe_fenicsx.dynamics.step import Step
from swe_fenicsx.dynamics.terms import has_balance, mean_damping, terms_of
from swe_fenicsx.dynamics.terms.term import FieldTerm
from swe_fenicsx.errors import InputError
from swe_fenicsx.noise.kinds import law_of
from swe_fenicsx.noise.normals import Normals
from swe_fenicsx.noise.thermal import ThermalDraw
from swe_fenicsx.operators.operators import Operators, Powers
from swe_fenicsx.problem.case import Case, former_rules
from swe_fenicsx.problem.constant_mode import require_finite_draws
from swe_fenicsx.problem.schemes import SCHEMES
from swe_fenicsx.problem.traits import has_moving_walls
from swe_fenicsx.problem.varying_force import typical_force
from swe_fenicsx.schemes.scheme import SchemeSetup
from swe_fenicsx.schemes.state import State
from swe_fenicsx.spaces.crossing import crossing_time
from swe_fenicsx.spaces.functionals.observables import Functionals
from swe_fenicsx.spaces.motion import WallMotion
from swe_fenicsx.spaces.space import Space
from swe_fenicsx.spaces.varying_force import varying_force


class Data:
    """The user's functions on a space. Making this checks them, before any long work."""

    def __init__(self, case: Case, space: Space) -> None:
        if has_moving_walls(case):
            space = copy(space)
            space.motion = WallMotion(case, space)
        self.case, self.space = case, space
        self.functionals = Functionals(case.observables, space.observed)
        self.unseen = {**space.unseen, **self.functionals.unseen}
        """By key: the share that the mesh misses of each function for which finer quadrature does not help."""
        require_finite_draws(case, space.mesh)
        self.initial = InitialData(case, space)
        self.terms, self.has_balance = terms_of(case, space), has_balance(case)
        self.f, self.varying_force = typical_force(case, space.mesh), varying_force(case, space)
        """If the force varies, `f` is a typical one."""
        varying = [term.coefficient for term in self.terms if isinstance(term, FieldTerm)]
        for part in (*varying, self.varying_force):
            self.unseen |= part.unseen if part else {}
        self.damping = mean_damping(case, space.mesh)
        self.crossing_time = crossing_time(case.equation.speed, space.mesh)


class Model:
    """The equation, discrete in space: the data, with the functions of Λ_h, the force and the noise.

    `colouring` is the operator whose power colours `laplacian` noise.
    """

    def __init__(self, data: Data, operators: Operators, colouring: Powers) -> None:
        case, thermal = data.case, data.case.equation.thermal
        self.case, self.data, self.space, self.operators = case, data, data.space, operators
        self.force = data.varying_force or self.space.force(data.f)
        self.colouring, self.noise = colouring, law_of(case, operators, colouring)
        self.thermal = ThermalDraw(thermal, operators) if thermal and thermal.temperature else None


class Level:
    """A model with a scheme and a number of steps."""

    def __init__(self, model: Model, steps: int, scheme: str) -> None:
        case = model.case
        self.model, self.steps, self.method = model, steps, SCHEMES[scheme]
        self.clock = Clock(case.time, steps, self.method)
        self.tau, self.stages = self.clock.tau, self.clock.stages
        substeps = steps * len(self.stages)
        f, options, rules = model.data.f, case.solver.petsc_options, former_rules(case)
        setup = SchemeSetup(model.operators, f, model.force, substeps, options, model.data.crossing_time, rules)
        self.step = Step(self.method, setup, model.data.terms, self.clock)

    def start(self, samples: Indices, normals: Normals, thermal: tuple[Array, Array] | None = None) -> State:
        """U⁰ = P_h u₀ and V⁰ = P_h v₀, plus a `thermal` draw. `samples` holds each column's index in the ensemble."""
        u, v = map(self.model.operators.project, self.model.data.initial.loads(normals))
        if thermal is not None:
            u, v = u + thermal[0], v + thermal[1]
        state = self.step.start(*(np.repeat(x, len(samples) // x.shape[1], axis=1) for x in (u, v)))
        if u.shape[1] == 1 < len(samples):  # all start from the same U
            alone = state.displacement.moved_to(u)
            vars(state.displacement).setdefault("potential", np.repeat(alone.potential, len(samples)))
        if not (finite := np.isfinite(state.energy)).all():
            sample = samples[finite.argmin()]
            raise InputError(f"equation.u0, equation.v0: the energy of these data is not finite for sample {sample}")
        return state
