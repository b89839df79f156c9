"""PETSc's SNES on a whole batch as one vector, with convergence judged sample by sample."""

import hashlib
import math
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from petsc4py import PETSc

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import Diagnostic, InputError
from swe_fenicsx.system.stack import petsc_used

MOST_ITERATIONS = 40
FIXED_POINT = {"snes_type": "nrichardson", "snes_linesearch_type": "basic", "snes_max_it": MOST_ITERATIONS}
NEWTON = {"snes_type": "newtonls", "snes_linesearch_type": "bt", "snes_max_it": 100}
COMMON = {"ksp_rtol": 1e-4, "ksp_gmres_restart": 100, "ksp_max_it": 1000, "pc_type": "none", "snes_max_funcs": 10**9}
STALLED = 0.4
"""The ratio of successive errors above which Newton's method is the cheaper one."""

Reason = PETSc.SNES.ConvergedReason


class NonlinearSystem(Protocol):
    errors: Array

    def residual(self, g: Array, out: Array) -> None: ...

    def move_to(self, g: Array) -> None: ...

    def derivative(self, direction: Array) -> Array: ...


class SnesSolver:
    """Fixed-point iteration, then Newton if that stalls. The user's options apply to both, `snes_type` to the first."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._given, other_type = options, options.get("snes_type", "nrichardson") != "nrichardson"
        first = {"snes_max_it": FIXED_POINT["snes_max_it"]} if other_type else FIXED_POINT
        self._options = COMMON | first | options, COMMON | NEWTON | options | {"snes_type": "newtonls"}
        self.tightened = any(_tolerances(options))
        self._solvers: dict[tuple[int, tuple[int, ...]], Snes] = {}

    def check(self) -> None:
        """Refuse options that PETSc rejects, and warn of those that it does not read."""
        if not self._given:
            return
        for name in sorted(set(self._given).intersection(*(self._solver(kind, (2, 1)).unused for kind in (0, 1)))):
            Diagnostic("unused-petsc-option", f"solver.petsc_options: PETSc did not use {name!r}").warn()

    def iterate(self, equation: NonlinearSystem, guess: Array) -> None:
        self._solver(0, guess.shape).solve(equation, guess)

    def newton(self, equation: NonlinearSystem, shape: tuple[int, ...]) -> str:
        """From g = 0, for a batch of this shape. Returns why it stopped."""
        reason = self._solver(1, shape).solve(equation, np.zeros(shape), rescale=True)
        return next((name for name, code in vars(Reason).items() if code == reason and "_" in name), str(reason))

    def _solver(self, kind: int, shape: tuple[int, ...]) -> "Snes":
        if (kind, shape) not in self._solvers:
            if len(self._solvers) > 8:  # Newton is called on batches of many widths
                self._solvers.clear()
            self._solvers[kind, shape] = Snes(self._options[kind], shape)
        return self._solvers[kind, shape]


class Snes:
    """One SNES, with a matrix-free Jacobian."""

    def __init__(self, options: dict[str, Any], shape: tuple[int, ...]) -> None:
        if options["pc_type"] != "none":
            raise InputError("solver.petsc_options: the Jacobian is never assembled, so pc_type can only be none")
        self._shape, size = shape, int(np.prod(shape))
        self._x = PETSc.Vec().createSeq(size, comm=PETSc.COMM_SELF)
        self._snes = snes = PETSc.SNES().create(PETSc.COMM_SELF)
        this = weakref.proxy(self)  # Python cannot collect a cycle that runs through PETSc
        snes.setFunction(lambda _, x, f: this._residual(x, f), self._x.duplicate())
        jacobian = PETSc.Mat().createPython((size, size), _Jacobian(this), comm=PETSc.COMM_SELF)
        snes.setJacobian(lambda _, x, *__: this.equation.move_to(this.unknown(x)), jacobian.setUp())
        snes.setSolution(self._x)
        self.unused = _configure(snes, options)
        snes.setConvergenceTest(lambda *progress: this._convergence_test(*progress))
        self._tighter = _tolerances(options)
        search = {name: value for name, value in options.items() if name.startswith("snes_linesearch")}
        self._detects_stalls = snes.getType() == "nrichardson" and search == {"snes_linesearch_type": "basic"}
        self._freezes_converged = (self._detects_stalls or snes.getType() == "newtonls") and not any(self._tighter)

    def solve(self, equation: NonlinearSystem, guess: Array, rescale: bool = False) -> int:
        """PETSc's line search and GMRES have absolute limits. With `rescale`, which needs a guess of 0, they see g
        and the residual in a unit: the power of 2³² that is nearest to the first residual.
        """
        self._unit, self._needs_unit = 1.0, rescale
        self.equation, self._stalled = equation, np.zeros(self._shape[1], bool)
        self._previous = np.full(self._shape[1], np.inf)
        self._x.array[:] = guess.ravel()
        with _blaming_options():
            self._snes.solve(None, self._x)
        del self.equation
        return int(self._snes.getConvergedReason())

    def batch(self, vector: Any) -> Array:
        return np.asarray(vector.array_r).reshape(self._shape)

    def unknown(self, vector: Any) -> Array:
        return self.batch(vector) if self._unit == 1 else self._unit * self.batch(vector)

    def _residual(self, x: Any, f: Any) -> None:
        """A sample that has converged or stalled gets a zero residual, and so ends where it would if it were alone."""
        out = f.array.reshape(self._shape)
        self.equation.residual(self.unknown(x), out)
        if self._needs_unit:
            self._needs_unit = False
            self._unit = math.ldexp(1, 32 * min(31, round(math.frexp(np.abs(out).max())[1] / 32)))
        if self._unit != 1:
            out /= self._unit
        errors = self.equation.errors
        if self._detects_stalls:
            self._stalled |= ~(errors <= np.maximum(1, STALLED * self._previous))
            self._previous = errors
        self._done = self._stalled | (errors <= 1)
        waiting = self._done if self._freezes_converged else self._stalled
        if waiting.any():
            np.copyto(out, 0, where=waiting)

    def _convergence_test(self, snes: Any, iteration: int, norms: tuple[float, float, float]) -> int:
        if iteration == 0:
            self._first = norms[2]
        atol, rtol = self._tighter
        if self._done.all() and (not (atol or rtol) or norms[2] <= max(atol / self._unit, rtol * self._first)):
            return int(Reason.DIVERGED_LOCAL_MIN if self._stalled.any() else Reason.CONVERGED_FNORM_ABS)
        if not norms[2] <= 1e8 * self._first:
            return int(Reason.DIVERGED_DTOL)
        return int(Reason.DIVERGED_MAX_IT if iteration >= snes.max_it else Reason.ITERATING)


@dataclass(frozen=True)
class _Jacobian:
    solver: Snes

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.array[:] = self.solver.equation.derivative(self.solver.batch(x)).ravel()


def _tolerances(options: dict[str, Any]) -> list[float]:
    """The user's tolerances can ask for more than the energy law needs, never for less."""
    try:
        return [float(options.get(name, 0)) for name in ("snes_atol", "snes_rtol")]
    except ValueError as error:
        raise InputError(f"solver.petsc_options: snes_atol and snes_rtol take numbers ({error})") from None


def _configure(snes: Any, options: dict[str, Any]) -> set[str]:
    """Returns the options that PETSc did not read. Some it reads at each solve, so all stay in its database."""
    prefix = f"swe_{hashlib.sha256(repr(options).encode()).hexdigest()[:8]}_"
    database = PETSc.Options(prefix)
    for name, value in options.items():
        database.delValue(name)
        database[name] = None if value == "" else value
    try:
        with _blaming_options():
            snes.setOptionsPrefix(prefix)
            snes.setFromOptions()
            snes.setUp()
        return {name for name in options if not petsc_used(prefix + name) and not name.endswith(("view", "reason"))}
    finally:
        for name in options:
            database.hasName(name)  # counts as a use, or PETSc would list it at exit on every rank


@contextmanager
def _blaming_options() -> Iterator[None]:
    try:
        yield
    except PETSc.Error as error:
        if error.__cause__ is not None:  # raised in one of our callbacks
            raise error.__cause__ from None
        lines = [line.partition("] ")[2] for line in str(error).splitlines()[1:] if "() at " not in line]
        cause = lines[-1] if lines else f"PETSc's error {error.ierr}"
        raise InputError(f"solver.petsc_options: {cause}") from None
