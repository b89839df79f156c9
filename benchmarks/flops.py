"""The arithmetic of the matrix products and substitutions in a run's stepping, and this core's DGEMM rate.

An operation in single precision counts as half. Loads, random numbers and vector updates are not counted, so the
share of the DGEMM rate is a lower bound.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits


def dgemm_rate() -> float:
    a, best = np.ones((2000, 2000)), np.inf
    with threadpool_limits(1):
        for _ in range(5):
            began = time.perf_counter()
            a @ a
            best = min(best, time.perf_counter() - began)
    return 2 * len(a) ** 3 / best


def counting() -> list[float]:
    """Wraps the kernels. The one entry of the list then holds the count since the ensemble began."""
    from swe_fenicsx.kernels.series import Recurrence
    from swe_fenicsx.kernels.sparse import Matrix, Root, Solves
    from swe_fenicsx.operators import eigenbasis
    from swe_fenicsx.studies.session import Session

    total = [0.0]

    def wrap(owner: object, name: str, flops: Callable[..., float]) -> None:
        method = getattr(owner, name)

        def counted(*arguments: Any) -> Any:
            total[0] += flops(*arguments)
            return method(*arguments)

        setattr(owner, name, counted)

    def solve(factor: Any, more: int = 0) -> float:
        return (2 * len(factor.values) + more) * factor.values.itemsize / 4

    def series(self: Any, name: str, real: type, table: Any, flags: tuple[bool, ...], x: Any, *more: Any) -> float:
        stiffness, mass, _ = self._pencils[real]
        of_load = name == "expand" and flags[0]
        return ((len(table) - 2) * solve(mass, stiffness.entries) + of_load * solve(mass)) * x.shape[1]

    def double_product(self: Any, x: Any, accuracy: float = 0.0) -> float:
        return (accuracy < eigenbasis.SINGLE_ROUNDING) * 2 * len(x) * x.size

    wrap(Session, "sample", lambda *_: -total[0])
    wrap(Matrix, "__matmul__", lambda self, x: 2 * self.entries * x.shape[1])
    wrap(Solves, "__call__", lambda self, x: sum(map(solve, self._factors)) * x.shape[1])
    wrap(Root, "__matmul__", lambda self, x: solve(self._factor) / 2 * x.shape[1])
    wrap(Recurrence, "_run", series)
    for name in ("coefficients", "project"):
        wrap(eigenbasis.Eigenbasis, name, double_product)
    wrap(eigenbasis, "_single_product", lambda matrix, x: len(x) * x.size)
    return total
