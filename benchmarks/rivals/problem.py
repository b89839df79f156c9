"""What every solver gets: f = u³, v₀ = 0, Q = Λ^(−1.5) and T = 1, on a domain of area 1."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

S = 1.5
CACHE = Path("results/benchmarks/references")


class Problem(ABC):
    """A domain and its u₀, in the eigenfunctions that the reference holds."""

    name: str
    eigenvalues: NDArray
    initial: NDArray
    tail: float
    """E‖u(T)‖² in all the higher modes. They are as good as linear, and no solver's noise reaches them."""

    @abstractmethod
    def force(self, u: NDArray) -> NDArray:
        """The coefficients of u³, as (modes × paths)."""


def variance(eigenvalues: NDArray) -> NDArray:
    """Of a linear mode at T."""
    omega = np.sqrt(eigenvalues)
    return eigenvalues ** (-S - 1) * (1 / 2 - np.sin(2 * omega) / (4 * omega))


def cached(name: str, compute: Callable[[], dict[str, NDArray]]) -> dict[str, NDArray]:
    path = CACHE / f"{name}.npz"
    if not path.exists():
        arrays, draft = compute(), path.with_suffix(".draft.npz")
        CACHE.mkdir(parents=True, exist_ok=True)
        np.savez(draft, **arrays)
        draft.replace(path)
    return dict(np.load(path))
