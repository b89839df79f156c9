"""An observable in the form that the compiled loop can evaluate, by functional.c."""

import ctypes
import math
from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.code import Code
from swe_fenicsx.kernels.loop.structures import Observable
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.system.native import compiled


@dataclass(frozen=True)
class Pointwise:
    """`constant` + Σ weights·formula(u, v, x) over some points, or the `maximum` of that constant and the formula."""

    formula: Expression
    weights: Array
    maximum: bool = False
    constant: float = 0.0
    table: Array | None = None
    """(points × unknowns): the basis at the points. Without it, the coefficients are the values."""
    points: Array | None = None
    lift: Array | None = None
    """What u has at the points, beside the space's part."""
    sign: float = 1.0
    """It multiplies a maximum."""

    def structure(self, period: int, stop: float | None) -> Observable:
        """It is recorded every `period` steps, and a sample ends where it is above `stop`."""
        code, variables = Code(), self.formula.variables
        macros = {"FORMULA(u, v, x, y)": code.formula(self.formula), "LIFTED": int(self.lift is not None)}
        files = "registers.c", "vectors.c", "loop/functional.c"
        library = compiled(code.source(*files, MAXIMUM=int(self.maximum), **macros))
        kernels = {name: ctypes.cast(getattr(library, name), ctypes.c_void_p) for name in ("by_sites", "by_samples")}
        one = Observable(**kernels, p=code.numbers(), period=period, reads_u="u" in variables, reads_v="v" in variables)
        one.set(weights=np.ascontiguousarray(self.weights), points=len(self.weights), lift=self.lift)
        one.set(
            is_maximum=self.maximum, constant=self.constant, sign=self.sign, stop=math.inf if stop is None else stop
        )
        if self.table is not None:
            table = np.ascontiguousarray(np.pad(self.table, ((0, -len(self.table) % 4), (0, 0))))
            one.set(table=table)
        if self.points is not None:
            one.set(**{name: self.points[:, k].copy() for k, name in enumerate("xy") if name in variables})
        return one
