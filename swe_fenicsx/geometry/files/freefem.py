"""FreeFEM's planar .msh: three counts, then vertices, triangles and boundary edges, each with a label."""

from pathlib import Path

from swe_fenicsx.geometry.files.contents import Contents, edges_by_tag
from swe_fenicsx.geometry.files.messages import unsupported
from swe_fenicsx.geometry.files.parsing import NumberStream, integers


def read_freefem(data: bytes, path: Path) -> Contents:
    stream = NumberStream(data)
    vertex_count, triangle_count, edge_count = stream.counts(3)
    # Other formats begin with three counts too.
    if len(stream.rest) != 3 * vertex_count + 4 * triangle_count + 3 * edge_count and ".msh" not in path.name.lower():
        raise unsupported("it begins as a FreeFEM mesh does, but is none. Export the mesh as Gmsh, VTK or STL")
    points = stream.table("FreeFEM vertices", vertex_count, 3)[:, :2]
    triangles = integers(stream.table("FreeFEM triangles", triangle_count, 4))[:, :3] - 1
    edges = integers(stream.table("FreeFEM edges", edge_count, 3))
    stream.close()
    return Contents(points, [triangles], parts=edges_by_tag(edges - 1, edges[:, 2], untagged=None))
