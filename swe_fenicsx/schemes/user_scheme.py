"""A scheme of the user's own: a function (step, u, v, dW) ↦ (u, v). docs/python.md has its contract."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError, RunError
from swe_fenicsx.operators.operators import SpectralFunction
from swe_fenicsx.problem.schemes import Method
from swe_fenicsx.schemes.any_function import AnyFunction
from swe_fenicsx.schemes.scheme import Scheme, SchemeSetup, SubstepInput
from swe_fenicsx.schemes.state import Displacement, State


class StepTools:
    """What the function gets as `step`. Its names without an underscore are public API, and must not change."""

    def __init__(self, scheme: "UserScheme", start: Displacement, inputs: SubstepInput) -> None:
        self.tau, self.t = scheme.tau, inputs.t
        self._scheme, self._start, self._inputs = scheme, start, inputs

    def apply(self, g: SpectralFunction, x: Array) -> Array:
        """g(Λ_h) x"""
        return self._scheme.functions.apply(g, self._batch(x))

    def force(self, u: Array, w: Array | None = None) -> Array:
        """P_h f(u), or the mean of f from u to w. The source and the Neumann data are subtracted."""
        old = self._field(u)
        load = self._start.force.load(old, old if w is None else self._field(w))
        return self._scheme.operators.project(load if self._inputs.drive is None else load - self._inputs.drive)

    def inner(self, x: Array, y: Array) -> Array:
        """The L² product, per sample."""
        return self._scheme.operators.inner(self._batch(x), self._batch(y))

    def _field(self, u: Array) -> Array:
        return (self._start if np.array_equal(u, self._start.u) else self._start.moved_to(self._batch(u))).field

    def _batch(self, x: Any) -> Array:
        if np.shape(x) != self._start.u.shape or np.iscomplexobj(x):
            raise ValueError(f"expected a real batch of the shape {self._start.u.shape}, got {_described(x)}")
        return np.ascontiguousarray(x, np.float64)


class UserScheme(Scheme):
    def __init__(self, method: Method, setup: SchemeSetup, tau: float) -> None:
        super().__init__(setup, tau, [])
        assert method.function is not None
        self._name, self._function = method.name, method.function
        self.functions = AnyFunction(self.operators, tau, self.accuracy)

    def advance(self, state: State, inputs: SubstepInput) -> State:
        """The function gets copies, which it may change."""
        noise = np.zeros_like(state.v) if inputs.noise is None else inputs.noise.copy()
        self.functions.begin_step()
        u, v = self._checked(
            self._called(StepTools(self, state.displacement, inputs), state.u.copy(), state.v.copy(), noise), noise
        )
        return State(state.displacement.moved_to(u), v)

    def _called(self, tools: StepTools, *batches: Array) -> Any:
        try:
            return self._function(tools, *batches)
        except (InputError, MemoryError):
            raise
        except Exception as error:
            where = f"in the step from t = {tools.t:.6g}{_line_in(self._function, error)}"
            raise RunError(f"the scheme {self._name} raised {type(error).__name__} {where}: {error}") from error

    def _checked(self, result: Any, like: Array) -> list[Array]:
        pair = isinstance(result, Sequence | np.ndarray) and len(result) == 2
        if not pair or any(np.shape(x) != like.shape or np.asarray(x).dtype.kind not in "fiu" for x in result):
            raise InputError(
                f"the scheme {self._name} must return u and v, both real and of the shape {like.shape}, "
                f"but it returned {_described(result)}"
            )
        return [np.ascontiguousarray(x, np.float64) for x in result]


def _described(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"an array of {value.dtype} and the shape {value.shape}"
    if isinstance(value, tuple | list) and 0 < len(value) < 5:
        return " and ".join(map(_described, value))
    return "None" if value is None else f"a {type(value).__name__}"


def _line_in(function: Callable[..., Any], error: BaseException) -> str:
    trace = error.__traceback__
    while trace and trace.tb_frame.f_code is not getattr(function, "__code__", None):
        trace = trace.tb_next
    return f", on line {trace.tb_lineno}" if trace else ""
