"""The spaces of one kind for one case, from coarse to fine: what they will cost, and how they are built."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.case import Case
from swe_fenicsx.spaces.space import Space
from swe_fenicsx.system.communicator import Communicator

PROCESS = 400 * 2**20
"""Bytes that Python and the libraries take."""


@dataclass(frozen=True)
class Modes:
    count: int


type Resolution = int | Modes
"""A value of domain.refine, or a number of computed modes."""


@dataclass(frozen=True)
class Footprint:
    """The memory that a space takes, in bytes. The figures are fitted to measured peaks."""

    own: float
    """What each rank holds, whatever its batch."""
    sample: float
    """What each sample of a batch takes on one level."""
    further_level: float
    """What a sample takes for each further level on the same space."""
    shared: float = 0.0
    """What the ranks of a node hold once."""
    sparse_factor: float = 0.0
    """One Cholesky factor, of those that the noise needs for powers of Λ_h. A node holds them once."""
    set_up: float = 0.0
    """What a rank needs for a while before its first batch."""
    reserved: int = 0
    """Address space that the libraries reserve and do not use."""


class Forecast(NamedTuple):
    """What is expected of a case's solution in a basis of computed modes."""

    states: Array
    """The coefficients of a few typical states of u, a column each."""
    tail: float
    """The typical norm of the part of u that the modes miss."""
    response: Array
    """For each mode, the error in u that a unit error in its load causes."""


type Forecaster = Callable[[Case, Any], Forecast]
"""It takes a `modes.basis.Basis`. The builder supplies it, because a forecast needs the equation's terms."""


class SpaceFamily(ABC):
    """`mesh` is the case's before refinement, or None on a box. Methods that build anything are collective."""

    spectral: ClassVar[bool]
    """Whether the basis consists of eigenfunctions."""
    shares_mesh: ClassVar[bool] = False
    """Whether every resolution lives on the case's own mesh, so that none removes that mesh's error."""

    def __init__(
        self, case: Case, mesh: Mesh | None, communicator: Communicator, forecaster: Forecaster, subdivide: bool = True
    ) -> None:
        self.case, self.mesh, self.communicator = case, mesh, communicator
        self.forecaster, self.subdivide = forecaster, subdivide

    @abstractmethod
    def space(self, resolution: Resolution) -> Space: ...

    @staticmethod
    @abstractmethod
    def footprint(case: Case, nodes: float) -> Footprint:
        """The memory that a space with so many `nodes` takes."""

    def nodes(self, resolution: Resolution) -> float:
        """Roughly, the length of a field on the mesh, which sets the memory. Refuses a mesh beyond the limit."""
        assert isinstance(resolution, int)
        return node_count(self.case, self.case.domain.refined(resolution).cell_count(self.mesh))

    def unknowns(self, resolution: Resolution) -> float:
        """Roughly the number of unknowns, which sets the work of a step. It builds as little as it can."""
        return self.nodes(resolution)

    @abstractmethod
    def has_coarser(self) -> bool:
        """Whether the resolution below the case's own is a space, and nested in that one."""

    def for_comparison(self) -> "SpaceFamily":
        """A family whose other resolutions differ from the case's own in every error of that space."""
        return self

    def set_up_work(self, resolution: Resolution) -> float:
        """Roughly the nanoseconds that the space and its data take to build."""
        return 2e7 + 1.5e4 * self.nodes(resolution)

    def finer_key(self) -> str:
        """The key of the case that makes the space finer."""
        return "domain.cells" if self.case.domain.box else "domain.refine"

    def require_possible(self, resolutions: Sequence[Resolution]) -> None:  # noqa: B027 (most kinds have no more limits)
        """Refuse what cannot be built although its nodes fit the memory."""

    @staticmethod
    def require_nested(vary: str) -> None:
        """Refuse a value of convergence.vary under which these spaces are not nested."""
        if vary == "modes":
            raise InputError(
                'convergence.vary: "modes" needs element = "spectral" with space.modes. In other spaces, vary "refine"'
            )

    def mesh_error(self) -> float:
        """The relative error that remains at every resolution."""
        return 0.0


def node_count(case: Case, cells: float) -> float:
    """The interior nodes of a box with so many cells. On other domains the boundary nodes are counted too."""
    dimension, degree = case.domain.dimension, case.space.degree
    if not case.domain.box:
        return cells / dimension * degree**dimension
    refinement = (cells / (dimension * math.prod(case.domain.cells))) ** (1 / dimension)
    return max(1, math.prod(round(n * refinement) * degree - 1 for n in case.domain.cells))
