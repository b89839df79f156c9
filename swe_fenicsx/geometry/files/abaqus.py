"""Abaqus input files, flat or with parts and instances. meshio knows neither instances nor most elements."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import Diagnostic, InputError
from swe_fenicsx.geometry.files.abaqus_cards import Card, cards
from swe_fenicsx.geometry.files.contents import Contents, node_indices
from swe_fenicsx.geometry.files.messages import UnreadError, damaged, maybe_cut_off, unsupported
from swe_fenicsx.geometry.files.parsing import integers, numbers
from swe_fenicsx.geometry.files.pieces import concatenated

# An element's name is its family, its number of nodes, and letters for the formulation.
_SURFACE = re.compile(
    r"(?:CPS|CPEG?|CG?AX|[AD]CC?AX|COHAX|CIN(?:PE|PS|AX)|[A-Z]*[CHP]2D|S?F?M3D|[RF]3D|STRI|D?S)([34689])"
)
_VOLUME = re.compile(r"(?:[A-Z]*C3D|COH3D|CIN3D|Q3D|SC|CSS)(\d+)")
_POINT_OR_LINE = re.compile(
    r"T[23]D|B[23]|R2D|RB|RAX|[A-Z]*1D|D?SAX|MG?AX|F2D|FAX|PIPE|FRAME|ELBOW|CONN|SPRING|DASHPOT|MASS|ROTARYI"
    r"|HEATCAP|D?GAP|DCOUP|JOINT"
)
_VOLUMES = {4: "tetrahedra", 10: "tetrahedra", 5: "pyramids", 6: "prisms", 15: "prisms"}
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")
_BLOCKS = ("PART", "INSTANCE", "ASSEMBLY")


def read_abaqus(data: bytes, path: Path) -> Contents:
    deck = list(cards(data, path))
    _check_keywords(deck)
    top_level, parts, instances = _scopes(deck)
    placed = [_instance(instance, parts) for instance in instances] or list(map(_contents, parts.values()))
    contents = concatenated([_contents(top_level), *placed])
    return replace(contents, diagnostics=_check_ending(deck, contents))


def _check_keywords(deck: list[Card]) -> None:
    counts = Counter(card.keyword for card in deck)
    if any(keyword.startswith(("KEYWORD", "ELEMENT_")) for keyword in counts):
        raise unsupported("LS-DYNA keyword file. Export the mesh as Nastran or Abaqus, with LS-PrePost for one")
    for block in _BLOCKS:
        if counts[block] != counts["END" + block]:
            raise damaged(f"*{block} has no *END {block}")
    for card in deck:
        if card.keyword in _GENERATORS and card.data.strip():
            raise InputError(f"*{card.keyword} is not supported: save the mesh with every node and element listed")
        if card.keyword in ("INCLUDE", "IMPORT") or (card.keyword == "INSTANCE" and "LIBRARY" in card.options):
            raise UnreadError(f"its *{card.keyword} takes data from elsewhere", "Save the mesh as one flat file")
        if card.keyword == "NODE" and card.options.get("SYSTEM", "R").upper() != "R":
            raise UnreadError("its *NODE has curvilinear coordinates", "Save the nodes in rectangular ones")


def _scopes(deck: list[Card]) -> tuple[list[Card], dict[str, list[Card]], list[list[Card]]]:
    """The cards outside any part or instance, those of each part by name, and those of each instance."""
    top_level: list[Card] = []
    parts: dict[str, list[Card]] = {}
    instances: list[list[Card]] = []
    scope = top_level
    for card in deck:
        if card.keyword == "PART":
            scope = parts[card.option("NAME")] = []
        elif card.keyword == "INSTANCE":
            instances.append(scope := [])
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            scope = top_level
        scope.append(card)
    return top_level, parts, instances


def _instance(scope: list[Card], parts: dict[str, list[Card]]) -> Contents:
    if (name := scope[0].option("PART")) not in parts:
        raise damaged(f"an instance uses the part {name}, which is not defined")
    contents = _contents(parts[name] + scope)
    return replace(contents, points=_placed(contents.points, scope[0].table(7)))


def _placed(points: Array, placement: Array) -> Array:
    """Translates by the first row of `placement`, then rotates by the second: two points of the axis, and degrees."""
    if len(placement) > 0:
        points = points + placement[0, :3]
    if len(placement) > 1 and placement[1, 6]:
        from scipy.spatial.transform import Rotation

        origin, axis = placement[1, :3], placement[1, 3:6] - placement[1, :3]
        rotation = Rotation.from_rotvec(axis / np.linalg.norm(axis) * placement[1, 6], degrees=True)
        points = origin + rotation.apply(points - origin)
    return points


def _contents(scope: list[Card]) -> Contents:
    nodes = np.vstack([np.zeros((0, 4)), *(card.table(4) for card in scope if card.keyword == "NODE")])
    triangles, others = [], Counter[str]()
    for card in scope:
        if card.keyword != "ELEMENT" or _POINT_OR_LINE.match(name := card.option("TYPE")):
            continue
        shape, count = _shape(name)
        if shape == "triangles":
            triangles.append(_elements(card, count))
        else:
            others[shape] += len(numbers(card.data)) // (count + 1)
    return Contents(nodes[:, 1:], node_indices(integers(nodes[:, 0]), triangles), others)


def _shape(name: str) -> tuple[str, int]:
    """The shape of an element, and its number of nodes."""
    if surface := _SURFACE.match(name):
        return "triangles" if surface[1] in "36" else "quadrilaterals", int(surface[1])
    if volume := _VOLUME.match(name):
        return _VOLUMES.get(int(volume[1]), "hexahedra"), int(volume[1])
    raise UnreadError(f"it has elements of the unknown type {name!r}")


def _elements(card: Card, count: int) -> Indices:
    values = numbers(card.data)
    if len(values) % (count + 1):
        raise damaged(f"an element of type {card.option('TYPE')} does not have {count} nodes")
    return integers(values).reshape(-1, count + 1)[:, 1:]


def _check_ending(deck: list[Card], contents: Contents) -> tuple[Diagnostic, ...]:
    """Refuses a file that is probably cut off, and returns a diagnostic for one that may be.

    The format has no counts and no closing mark, so the only evidence is the last keyword and the unused nodes.
    """
    keywords, last = {card.keyword for card in deck}, deck[-1]
    if keywords & {"ENDASSEMBLY", "STEP"} or not contents.triangles or +contents.others:
        return ()
    unused = contents.unused_nodes
    in_mesh = any(keyword.startswith(last.keyword) for keyword in ("ELEMENT", "NODE", *_BLOCKS))
    in_line = last.data.rpartition(b"\n")[2].strip() or not last.data.strip()
    if in_mesh and unused and (in_line or 4 * unused > len(contents.points)):
        raise InputError(
            f"it may be cut off: nothing marks the end of the mesh, and {unused} nodes belong to no triangle. "
            "If the file is complete, add a last line *Step"
        )
    if not (in_mesh or unused or "PART" in keywords):
        return ()
    count = sum(map(len, contents.triangles))
    return (maybe_cut_off("nothing marks the end of the mesh", f": {count} triangles were read"),)
