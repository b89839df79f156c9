"""Chooses the back end and the batch size, from a model of cost and memory and never from a timing.

The constants are nanoseconds on one AVX2 core. Only their ratios matter.
"""

import math
from collections.abc import Sequence

from swe_fenicsx.errors import InputError
from swe_fenicsx.operators.eigenbasis import Eigenbasis
from swe_fenicsx.operators.modal import Modal
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.operators.powers import Power
from swe_fenicsx.problem.schemes import SCHEMES, Method
from swe_fenicsx.spaces.eigen.pencil import MAX_DENSE
from swe_fenicsx.spaces.eigen.spectrum import rough_highest
from swe_fenicsx.spaces.family import PROCESS
from swe_fenicsx.spaces.space import Space
from swe_fenicsx.system.communicator import Communicator
from swe_fenicsx.system.machine import format_bytes, process_memory

EXPLICIT_SHARE = 0.5
"""The cost of an explicit substep's products and series, as a share of an implicit one's."""


def eigenbasis_memory(dofs: float) -> float:
    """Bytes at the peak of the dense solve. 12 of the 56 are kept."""
    return 56 * dofs**2


def require_eigenbasis(dofs: float) -> None:
    if PROCESS + eigenbasis_memory(dofs) > process_memory():
        raise InputError(
            f"solver.operators: the eigenbasis of {dofs:,.0f} unknowns would need "
            f"{format_bytes(eigenbasis_memory(dofs))} of memory, and there is {format_bytes(process_memory())}. "
            'Use "chebyshev" or "auto"'
        )
    if dofs > MAX_DENSE:
        raise InputError(
            f"solver.operators: the eigenbasis of {dofs:,.0f} unknowns is beyond the 32-bit integers of the dense "
            f'solver, which end at {MAX_DENSE:,}. Use "chebyshev" or "auto"'
        )


def choose(space: Space, wanted: str, work: list[tuple[float, float, str]], stages: int = 1) -> str:
    """The cheaper back end for `work`, a list of: a step length, its number of sample-steps, and its scheme.

    The back ends' noise differs in the sixth digit. So the choice ignores ranks and batches, which must not change
    a seed's paths. A lattice has series of its own, which it takes unless an eigenbasis is asked for.
    """
    if space.eigenvalues is not None:
        return "spectral"
    n = space.dofs
    if wanted == "eigenbasis":
        require_eigenbasis(n)
    elif space.nodal_values is not None:
        return "lattice"
    if wanted != "auto":
        return wanted
    if not fits_eigenbasis(n):
        return "chebyshev"
    dense, series = set_up_work("eigenbasis", n), set_up_work("chebyshev", n)
    for tau, steps, scheme in work:
        substep = n, space.mesh.dimension, tau / stages * math.sqrt(rough_highest(space)), SCHEMES[scheme]
        dense += steps * stages * substep_work("eigenbasis", *substep)
        series += steps * stages * substep_work("chebyshev", *substep)
    return "eigenbasis" if dense < series else "chebyshev"


def fits_eigenbasis(dofs: float) -> bool:
    """With room to spare."""
    return dofs <= MAX_DENSE and PROCESS + eigenbasis_memory(dofs) <= process_memory() / 2


def set_up_work(name: str, dofs: float) -> float:
    return {"spectral": 0.0, "eigenbasis": 0.35 * dofs**3, "chebyshev": 2e8, "lattice": 1e6}[name]


def substep_work(name: str, dofs: float, dimension: int, z: float, method: Method) -> float:
    """Of one sample in a batch. z is the substep times the highest frequency."""
    share = EXPLICIT_SHARE if method.leaves_force else 1.0
    if name == "spectral":
        return dofs * share * (45 + 1.5 * math.sqrt(dofs))
    if name == "eigenbasis":
        return dofs * (share * 0.25 * dofs + 130)
    terms = 6 + 7 * z if method.rational else 6 + z / 4 + 2 * z ** (1 / 3)
    if name == "lattice":
        return dofs * (30 + share * terms * (2 if dimension == 1 else 3))
    return dofs * (50 + share * terms * (5 if dimension == 1 else 13))


def build(name: str, space: Space, communicator: Communicator, powers: Sequence[Power] = ()) -> Operators:
    """Collective. `powers` are those that will be asked for."""
    if name == "eigenbasis":
        return Eigenbasis(space, communicator)
    if space.eigenvalues is not None:
        with communicator.together():
            return Modal(space, space.eigenvalues)
    if space.nodal_values is not None:
        from swe_fenicsx.operators.lattice import on_lattice

        return on_lattice(space, communicator, powers)
    from swe_fenicsx.operators.chebyshev import Chebyshev

    return Chebyshev(space, communicator, powers)  # type: ignore[arg-type]


def batch_size(name: str, rows: int) -> int:
    """Wide enough for efficient matrix products and little Python overhead, and narrow enough to stay in cache."""
    if name == "eigenbasis":
        least, most, entries = 128, 512, 2**16
    elif name == "spectral":
        least, most, entries = (64 if rows <= 4096 else 32 if rows < 100_000 else 16), 1024, 2**17
    else:
        least, most, entries = (32 if rows < 10_000 else 16 if rows < 300_000 else 8), 512, 2**16
    return min(most, max(least, entries // rows // least * least))
