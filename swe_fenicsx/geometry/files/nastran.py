"""Nastran's bulk data: GRID cards for the nodes, and a card for each element."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.geometry.files.contents import Contents, edges_by_tag, labelled_nodes, node_indices, one_block
from swe_fenicsx.geometry.files.messages import UnreadError, damaged, maybe_cut_off, several_meshes
from swe_fenicsx.geometry.files.nastran_cards import Card, cards

# The fields that hold a triangle's nodes, with the corners first. An angle or a coordinate system may follow them.
_TRIANGLES = {
    **dict.fromkeys(("CTRIA3", "CTRIAR", "CTRAX3", "CPLSTN3", "CPLSTS3"), (3, 4, 5)),
    **dict.fromkeys(("CTRIA6", "CTRIAX", "CTRAX6", "CPLSTN6", "CPLSTS6", "CTPSTN"), (3, 4, 5, 6, 7, 8)),
    "CTRIAX6": (3, 5, 7, 4, 6, 8),
}
_EDGES = ("CBAR", "CBEAM", "CROD")
_OTHERS = {
    "quadrilaterals": re.compile(r"CQ|CSHEAR|CPLST[NS][48]"),
    "tetrahedra": re.compile(r"CTETRA"),
    "pyramids": re.compile(r"CPYRA"),
    "prisms": re.compile(r"CPENTA"),
    "hexahedra": re.compile(r"CHEXA"),
}
# The name of every element begins with C. These cards do too, and are points, lines or no elements.
_NO_CELLS = re.compile(
    r"C(O|B|Y|ELAS|MASS|DAMP|GAP|ROD|TUBE|VISC|WELD|FAST|SEAM|JOINT|HBDY|SET|SUP|AERO|LOAD|REEP|AMP|END)"
)
_IN_FIELDS = "Write fields of 8 columns or with commas between them, and begin continuation lines with +"
_AS_ONE_FILE = "Save the mesh as one file, with every node and element listed"


def read_nastran(data: bytes, path: Path) -> Contents:
    bulk, diagnostics = _bulk_data(b"\n".join(data.splitlines()).decode("latin-1").upper())
    deck = cards(bulk)
    others = _others(Counter(card.name for card in deck))
    labels, points = _nodes(deck)
    triangles = one_block([_triangle(card) for card in deck if card.name in _TRIANGLES])
    edges = np.array([[card.integer(k) for k in (3, 4, 2)] for card in deck if card.name in _EDGES], np.int64)
    edges = edges.reshape(-1, 3)
    triangles, ends = node_indices(labels, [triangles, edges[:, :2]])
    return Contents(points, [triangles], others, diagnostics, edges_by_tag(ends, edges[:, 2]))


def _bulk_data(text: str) -> tuple[str, tuple[Diagnostic, ...]]:
    """The text between BEGIN BULK and ENDDATA. A file that is meant to be included in another needs neither."""
    *control, rest = re.split(r"(?m)^[ \t]*BEGIN +BULK.*", text, maxsplit=1)
    bulk, *after = re.split(r"(?m)^[ \t]*ENDDATA", rest, maxsplit=1)
    if found := re.search(r"(?m)^[ \t]*(INCLUDE|BEGIN +\w+|=)", bulk):
        feature = "cards that replicate others with =" if found[1] == "=" else found[1]
        raise UnreadError(f"its bulk data has {feature}", _AS_ONE_FILE)
    if after:
        return bulk, several_meshes(1 + bool(re.search(r"(?m)^(CTRIA|CQUAD)", after[0])))
    if control:
        raise damaged("it has BEGIN BULK, and lacks the closing ENDDATA")
    return bulk, (maybe_cut_off("it has no ENDDATA"),)


def _others(names: Counter[str]) -> Counter[str]:
    """Counts the cells that are no triangles, and refuses a card that may be an element of unknown shape."""
    others = Counter[str]()
    for name, count in names.items():
        if re.match(r"GRID |CTRIA3 |[-.\d]", name):
            raise UnreadError(f"a line begins with {name!r}, which is no card's name", _IN_FIELDS)
        if shape := next((shape for shape, pattern in _OTHERS.items() if pattern.match(name)), None):
            others[shape] += count
        elif name.startswith("C") and name not in _TRIANGLES and not _NO_CELLS.match(name):
            raise UnreadError(f"it has {count} cards of the unknown type {name}", "Save the elements as CTRIA3")
    return others


def _nodes(deck: list[Card]) -> tuple[Indices, Array]:
    """The second field of a GRID is its coordinate system. GRDSET gives the default."""
    grids = [card for card in deck if card.name == "GRID"]
    default = next((card.integer(2) for card in deck if card.name == "GRDSET"), 0)
    if any(card.integer(2, default) for card in grids):
        raise UnreadError("its nodes are in a local coordinate system", "Save them in the basic one")
    table = np.array([[card.integer(1), card.real(3), card.real(4), card.real(5)] for card in grids])
    return labelled_nodes(table.reshape(-1, 4))


def _triangle(card: Card) -> list[int]:
    """The nodes of a triangle. Those on its sides are optional."""
    nodes = [card.integer(field) for field in _TRIANGLES[card.name]]
    if not all(nodes[:3]):
        raise damaged(f"{card.name} {card.integer(1)} does not have three corners")
    return [node for node in nodes if node]
