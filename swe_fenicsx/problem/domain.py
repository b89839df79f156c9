"""The [domain] table."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.geometry.polygon import polygon_area, polygon_mesh
from swe_fenicsx.problem.messages import quoted
from swe_fenicsx.problem.readers import choice, file_path, integer, number, positive, several
from swe_fenicsx.problem.schema import NO_PARAMETERS, Scope, ScopedReader, blaming, key

MAX_CELLS = 20_000_000
MAX_REFINE = 24
MAX_ASPECT = 1_000_000
_NEEDS = {
    "interval": ["cells"],
    "rectangle": ["cells"],
    "polygon": ["vertices", "h"],
    "file": ["path"],
    "mesh": ["mesh"],
}
_FOR_FILES = 'For a mesh file, set shape = "file" and give its path instead'


class _Vertex(ScopedReader):
    def __call__(self, value: Any, scope: Scope = NO_PARAMETERS) -> tuple[float, float]:
        if len(pair := several(number(-1e30, 1e30), 2)(value, scope)) != 2:
            raise InputError(f"each vertex is a pair [x, y], not {quoted(value)}")
        return pair


def _mesh(value: Any) -> Any:
    if not (hasattr(value, "geometry") and hasattr(value, "topology")):
        raise InputError(f"expected a DOLFINx mesh, which only Python can give, got {quoted(value)}. {_FOR_FILES}")
    return value


def _tags(value: Any) -> Any:
    if not (hasattr(value, "indices") and hasattr(value, "values")):
        raise InputError(f"expected DOLFINx MeshTags, which only Python can give, got {quoted(value)}")
    return value


@dataclass(frozen=True)
class Domain:
    shape: str = key(choice(*_NEEDS))
    size: tuple[float, ...] = key(several(positive, 2), None)
    cells: tuple[int, ...] = key(several(integer(1, MAX_CELLS), 2), None)
    vertices: tuple[tuple[float, float], ...] = key(several(_Vertex(), 10_000), None)
    h: float = key(positive, None)
    path: Path = key(file_path, None)
    mesh: Any = key(_mesh, None)
    facet_tags: Any = key(_tags, None)
    refine: int = key(integer(0, MAX_REFINE), 0)

    def __post_init__(self) -> None:
        for name in ("size", "cells", "vertices", "h", "path", "mesh", "facet_tags"):
            needed, given = name in _NEEDS[self.shape], getattr(self, name) is not None
            if needed and not given:
                remark = f", and only Python can give it. {_FOR_FILES}" if name == "mesh" else ""
                raise InputError(f"domain.{name} is required for shape {self.shape!r}{remark}")
            optional = (name == "size" and self.box) or (name == "facet_tags" and self.shape == "mesh")
            if given and not needed and not optional:
                raise InputError(f"domain.{name} does not apply to shape {self.shape!r}")
        for name, values in (("size", self.size or (1.0,)), ("cells", self.cells)) if self.box else ():
            if len(values) > self.dimension:
                raise InputError(f"domain.{name}: an interval takes one number, not {list(values)}")
            object.__setattr__(self, name, values * (self.dimension // len(values)))
        if self.box and max(self.size) > MAX_ASPECT * min(self.size):
            raise InputError(f"domain.size: one side is more than {MAX_ASPECT:,} times the other")
        self.cell_count()

    @property
    def box(self) -> bool:
        return self.shape in ("interval", "rectangle")

    @property
    def dimension(self) -> int:
        if self.shape == "mesh":
            return self.mesh.topology.dim
        return 1 if self.shape == "interval" else 2

    @property
    def grid(self) -> Grid:
        return Grid(self.size, tuple(int(n * 2**self.refine) for n in self.cells))

    def refined(self, refine: int) -> "Domain":
        """A box may also take −1, for half its cells."""
        return replace(self, refine=refine)

    def cell_count(self, base: Mesh | None = None) -> float:
        """The number of cells, estimated for a polygon not yet meshed. Refuses more than the limit."""
        count: float = 0
        if base is not None:
            count = len(base.cells)
        elif self.box:
            count = self.dimension * math.prod(self.cells)
        elif self.shape == "polygon":
            with blaming("domain.vertices"):
                area = polygon_area(self.vertices)
            sides = map(math.dist, self.vertices, self.vertices[1:] + self.vertices[:1])
            count = area / (math.sqrt(3) / 4 * self.h**2) + sum(sides) / self.h
        count *= 2 ** (self.dimension * self.refine)
        if count > MAX_CELLS:
            cause = f"domain.{_NEEDS[self.shape][-1]}"
            if self.refine:
                cause += f" with refine = {self.refine}"
            raise InputError(f"{cause}: the mesh would have {count:.3g} cells; the limit is {MAX_CELLS:,}")
        return count

    def base_mesh(self) -> Mesh:
        """The mesh of a polygon or of a file, before refinement."""
        if self.shape == "polygon":
            with blaming("domain.vertices"):
                return polygon_mesh(self.vertices, self.h)
        from swe_fenicsx.geometry.files import read_mesh

        with blaming("domain.path"):
            return read_mesh(self.path)
