"""Mesh files read by meshio."""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from swe_fenicsx.geometry.contents import Contents, whole

_OTHERS = {
    "qua": "quadrilaterals",
    "tet": "tetrahedra",
    "hex": "hexahedra",
    "wed": "prisms",
    "pyr": "pyramids",
}


def meshio_contents(data: bytes, module: str, suffix: str) -> Contents:
    """`data` as read by `meshio.<module>`, which unlike `meshio.read` does not exit on failure."""
    import meshio

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"mesh{suffix}")
        copy.write_bytes(data)
        mesh = getattr(meshio, module).read(str(copy))
    triangles, others = [], Counter[str]()
    for block in mesh.cells:
        if block.type.startswith("triangle"):
            triangles.append(whole(block.data))
        elif block.type[:3] in _OTHERS:
            others[_OTHERS[block.type[:3]]] += len(block)
    return Contents(mesh.points.astype(np.float64), triangles, others)
