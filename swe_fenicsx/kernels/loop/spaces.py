"""The spaces that the compiled loop can take, as data for modes.c and lattice.c."""

from collections.abc import Mapping
from ctypes import c_double, c_size_t, c_void_p
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.collocation import Collocation
from swe_fenicsx.kernels.loop.structures import Structure, members
from swe_fenicsx.kernels.sparse import LANES

LEAPFROG = "loop/leapfrog.c"
_WALLS = ("fixed", "free", "periodic")
SMALL_AXIS = 24
"""A rectangle with up to so many modes and points per axis has its sizes compiled in."""
WITH_SERIES = 2048
"""On more sites, a full batch is quicker with the back end's own series, unless the noise is made in place."""
IN_CACHE = 4096
"""The most sites for which a register of samples stays in the cache."""
PER_STEP, PER_LINE = 80, 8
"""What a step and a line cost a sample that goes alone, counted in sites."""


def _sizes(axis: Any) -> str:
    up, down = (f"{{{matrix.pairs}, {matrix.depth}}}" for matrix in (axis.up, axis.down))
    return f"{{{axis.modes}, {axis.points}, {axis.mirrored}, {up}, {down}}}"


class _Modes(Structure):
    _fields_ = members((c_void_p, "rule eigenvalues"), (c_size_t, "lifted"))


class _Lattice(Structure):
    _fields_ = members(
        (c_size_t, "lines length left right below above"),
        (c_double, "along between highest"),
        (c_void_p, "starts indices entries mass lift x y"),
    )


@dataclass(frozen=True)
class ModesPiece:
    """`kernel` has the rule for f, and is None if f = 0. With `lifted`, its last mode is the lift."""

    eigenvalues: Array
    kernel: Collocation | None
    lifted: bool = False
    offset: float = 0.0
    """A constant in the potential energy."""

    def files(self, step: str, samples: int, diagonal_noise: bool) -> tuple[str, ...] | None:
        """Those that precede the file of a scheme's step. None if the space cannot take that step, or gains nothing."""
        return None if step == LEAPFROG else ("transforms.c", "loop/modes.c", "loop/flow.c")

    @property
    def macros(self) -> Mapping[str, object]:
        macros: dict[str, object] = {"PARTS": 1, "REFLECTED": int(self.kernel is not None and self.kernel.reflected)}
        axes = () if self.kernel is None else (self.kernel.rule.first, self.kernel.rule.second)
        if axes and all(axis.modes > 1 and max(axis.modes, axis.points) <= SMALL_AXIS for axis in axes):
            macros["SIZES"] = f"{{{', '.join(map(_sizes, axes))}}}"
        return macros

    def structure(self, highest: float) -> Structure:
        """`highest` is a bound on the eigenvalues."""
        return _Modes(rule=self.kernel and self.kernel.rule, eigenvalues=self.eigenvalues, lifted=self.lifted)

    def by_sites(self, samples: int) -> bool:
        return False


class Stencil(NamedTuple):
    """One axis of a box: its unknowns, c²/h², and the kinds of its two walls."""

    sites: int
    coupling: float
    walls: tuple[str, str]


@dataclass(frozen=True)
class LatticePiece:
    """`operator` is M⁻¹K: a matrix, or a `Stencil` for each axis, of which the last runs fastest in the unknowns."""

    operator: sp.csr_array | tuple[Stencil, ...]
    mass: Array
    points: Array
    lift: Array | None
    """These three are at the unknowns."""
    offset: float
    """What the other nodes and the lift add to the potential energy."""

    def files(self, step: str, samples: int, diagonal_noise: bool) -> tuple[str, ...] | None:
        if step == LEAPFROG:
            return ("loop/lattice.c",)
        if (
            len(self.mass) > WITH_SERIES
            and samples >= LANES
            and not (diagonal_noise and isinstance(self.operator, tuple))
        ):
            return None
        return "loop/lattice.c", "loop/lattice_series.c", "loop/flow.c"

    @property
    def macros(self) -> Mapping[str, object]:
        axes = len(self.operator) if isinstance(self.operator, tuple) else 0
        uniform = axes and self.mass.min() == self.mass.max()
        return {"STENCIL": axes, "LIFTED": int(self.lift is not None), "UNIFORM": int(uniform)}

    def structure(self, highest: float) -> Structure:
        x, y = (np.ascontiguousarray(self.points[:, k]) for k in (0, -1))
        sites = _Lattice(lines=1, length=len(self.mass), mass=self.mass, lift=self.lift, x=x, y=y, highest=highest)
        if not isinstance(matrix := self.operator, tuple):
            starts, indices = (np.ascontiguousarray(x, np.intc) for x in (matrix.indptr, matrix.indices))
            sites.set(starts=starts, indices=indices, entries=matrix.data)
            return sites
        *across, (length, along, walls) = matrix
        sites.set(length=length, along=along, left=_WALLS.index(walls[0]), right=_WALLS.index(walls[1]))
        for lines, between, walls in across:
            sites.set(lines=lines, between=between, below=_WALLS.index(walls[0]), above=_WALLS.index(walls[1]))
        return sites

    def by_sites(self, samples: int) -> bool:
        """Whether a register should hold sites of one sample, and not one site of several samples."""
        if not isinstance(self.operator, tuple):
            return samples < 3
        sites, lines = len(self.mass), len(self.mass) // self.operator[-1].sites
        return sites > IN_CACHE or samples * (sites + PER_STEP + PER_LINE * lines) < sites * (
            samples + -samples % LANES
        )


type SpacePiece = ModesPiece | LatticePiece
