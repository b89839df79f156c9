"""Which back end, and how many samples at a time: from a model of cost and memory, never from a timing.

The constants are nanoseconds on one AVX2 core. Only their ratios matter.
"""

import math

from swe_fenicsx.errors import InputError
from swe_fenicsx.operators.modal import Eigenbasis, Modal
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.operators.spectrum import rough_highest
from swe_fenicsx.spaces.sine import SineSpace
from swe_fenicsx.spaces.space import Space
from swe_fenicsx.system.machine import in_words, process_memory
from swe_fenicsx.system.team import Team

PROCESS = 400 * 2**20
"""Bytes that Python and the libraries take."""


def eigenbasis_memory(dofs: float) -> float:
    """Bytes at the peak of the dense solve. 12 of the 56 are kept."""
    return 56 * dofs**2


def require_eigenbasis(dofs: float) -> None:
    if PROCESS + eigenbasis_memory(dofs) > process_memory():
        raise InputError(
            f"solver.operators: the eigenbasis of {dofs:,.0f} unknowns would need {in_words(eigenbasis_memory(dofs))} "
            f'of memory, and there is {in_words(process_memory())}. Use "chebyshev" or "auto"'
        )


def choose(space: Space, wanted: str, work: list[tuple[float, float, str]]) -> str:
    """The cheaper back end for `work`, a list of: a step length, its number of sample-steps, and its scheme.

    Ranks and batches play no part: the back ends' noise differs in the sixth digit, and a seed must not feel them.
    """
    if isinstance(space, SineSpace):
        return "spectral"
    n = space.dofs
    if wanted == "eigenbasis":
        require_eigenbasis(n)
    if wanted != "auto":
        return wanted
    if PROCESS + eigenbasis_memory(n) > process_memory() / 2:
        return "chebyshev"
    dense = 0.35 * n**3 + sum(count for _, count, _ in work) * n * (0.25 * n + 130)
    series = 2e8
    for tau, count, scheme in work:
        z = tau * math.sqrt(rough_highest(space))
        terms = 6 + z / 4 + 2 * z ** (1 / 3) if scheme in ("exp-avf", "sav", "trigonometric") else 6 + 7 * z
        series += count * n * (50 + terms * (5 if space.mesh.dimension == 1 else 13))
    return "eigenbasis" if dense < series else "chebyshev"


def build(name: str, space: Space, team: Team) -> Operators:
    """Collective."""
    if name == "eigenbasis":
        return Eigenbasis(space, team)
    with team.together():
        if isinstance(space, SineSpace):
            return Modal(space, space.eigenvalues)
        from swe_fenicsx.operators.chebyshev import Chebyshev

        return Chebyshev(space)  # type: ignore[arg-type]


def batch_size(name: str, rows: int) -> int:
    """Wide enough to hide Python and to feed the matrix products; narrow enough to stay in cache."""
    least = 128 if name == "eigenbasis" else 32 if rows < 100_000 else 16
    entries = 2**15 if name == "spectral" else 2**16
    return min(512, max(least, entries // rows // least * least))
