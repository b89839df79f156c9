"""Gmsh, started quietly and without the user's settings."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import InputError

_SHAPES = {
    "Qua": "quadrilaterals",
    "Tet": "tetrahedra",
    "Hex": "hexahedra",
    "Pri": "prisms",
    "Pyr": "pyramids",
}


@contextmanager
def gmsh_session() -> Iterator[Any]:
    """The `gmsh` module, initialised. A process has only one session, so use this under `isolated`."""
    try:
        import gmsh

        gmsh.initialize(readConfigFiles=False)
    except (ImportError, OSError, AttributeError) as error:
        raise InputError(
            f"Gmsh cannot be loaded ({error}). Install it with `pip install gmsh`, and the libraries that it "
            "needs with `apt install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1`"
        ) from None
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        yield gmsh
    finally:
        gmsh.finalize()


def model_nodes(gmsh: Any) -> tuple[Indices, Array]:
    """The node numbers and their (nodes × 3) coordinates."""
    labels, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    return labels.astype(np.int64), coordinates.reshape(-1, 3)


def model_cells(gmsh: Any) -> tuple[list[Indices], Counter[str]]:
    """Blocks of triangles, by node number, and the number of other surface and volume cells by shape."""
    triangles, others = [], Counter[str]()
    for dimension in (2, 3):
        for kind, labels, nodes in zip(*gmsh.model.mesh.getElements(dimension), strict=True):
            name = gmsh.model.mesh.getElementProperties(kind)[0]
            if name.startswith("Triangle"):
                triangles.append(nodes.astype(np.int64).reshape(len(labels), -1))
            else:
                others[_SHAPES.get(name[:3], "polygons" if dimension == 2 else "polyhedra")] += len(labels)
    return triangles, others
