"""Fields as a series of VTU files with a PVD index."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from swe_fenicsx.arrays import Array, Indices, evenly_spread
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.data import in_three_dimensions

ALL_FRAMES = "fields/all_frames.npz"
# By dimension and nodes per cell: the name in meshio, the number in VTK, and our nodes in VTK's order.
_KINDS = {
    (1, 2): ("line", 3, [0, 1]),
    (1, 3): ("line3", 21, [0, 1, 2]),
    (2, 3): ("triangle", 5, [0, 1, 2]),
    (2, 6): ("triangle6", 22, [0, 1, 2, 5, 3, 4]),
}


@dataclass(frozen=True)
class Frames:
    """`points` and `cells` are a space's. Each of `arrays` is (frames × nodes)."""

    points: Array
    cells: Indices
    times: Array
    arrays: dict[str, Array]

    @property
    def mesh(self) -> Mesh:
        corners = self.cells[:, : self.points.shape[1] + 1]
        return Mesh(self.points[: corners.max() + 1], corners)

    @property
    def degree(self) -> int:
        return 1 + (self.cells.shape[1] > self.points.shape[1] + 1)

    @cached_property
    def _vtk(self) -> tuple[str, int, Indices]:
        """All triangles are turned counter-clockwise, so that their normals agree."""
        name, number, order = _KINDS[self.points.shape[1], self.cells.shape[1]]
        cells = self.cells.copy()
        if self.points.shape[1] == 2:
            clockwise = np.linalg.det(self.mesh.jacobians) < 0
            cells[clockwise] = cells[clockwise][:, [0, 2, 1, 3, 5, 4][: cells.shape[1]]]
        return name, number, cells[:, order]

    def grid(self, frame: int) -> Any:
        import pyvista

        _, number, cells = self._vtk
        grid = pyvista.UnstructuredGrid({number: cells}, in_three_dimensions(self.points).T.copy())
        grid.point_data.update({name: values[frame] for name, values in self.arrays.items()})
        return grid

    def write_one(self, path: Path, arrays: dict[str, Array]) -> None:
        """Through meshio: it reports a full disk, where VTK's writer leaves a cut-off file."""
        import meshio

        (kind, _, cells), points = self._vtk, in_three_dimensions(self.points).T
        meshio.vtu.write(path, meshio.Mesh(points, [(kind, cells.astype(np.int32))], arrays), compression=None)

    def write(self, folder: Path, most: int | None = None) -> None:
        """Of more frames than `most`, only so many get a file for ParaView, and all of them share one for `read`."""
        (folder / "fields").mkdir()
        chosen = evenly_spread(len(self.times), most or len(self.times)).tolist()
        if len(chosen) < len(self.times):
            arrays: dict[str, Any] = {"times": self.times, **self.arrays}
            np.savez(folder / ALL_FRAMES, **arrays)
        index = ElementTree.Element("VTKFile", type="Collection", version="0.1")
        series = ElementTree.SubElement(index, "Collection")
        for frame, t in zip(chosen, self.times[chosen], strict=True):
            file = f"fields/frame_{frame:04d}.vtu"
            self.write_one(folder / file, {name: values[frame] for name, values in self.arrays.items()})
            ElementTree.SubElement(series, "DataSet", timestep=repr(float(t)), file=file)
        ElementTree.indent(index)
        ElementTree.ElementTree(index).write(folder / "fields.pvd", xml_declaration=True, encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "Frames":
        import meshio

        entries = list(ElementTree.parse(folder / "fields.pvd").iter("DataSet"))
        files = [meshio.vtu.read(folder / entry.attrib["file"]) for entry in entries]
        block = files[0].cells[0]
        (dimension, _), order = next((key, order) for key, (name, _, order) in _KINDS.items() if name == block.type)
        arrays = {name: np.array([file.point_data[name] for file in files]) for name in files[0].point_data}
        times = np.array([float(entry.attrib["timestep"]) for entry in entries])
        if (folder / ALL_FRAMES).exists():
            with np.load(folder / ALL_FRAMES, allow_pickle=False) as whole:
                times, arrays = whole["times"], {name: whole[name] for name in arrays}
        return cls(files[0].points[:, :dimension].copy(), block.data[:, np.argsort(order)], times, arrays)
