"""What a mesh file holds, whatever its format, and the steps that the readers share."""

import codecs
import gzip
import re
import stat
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import Diagnostic, InputError

MAX_BYTES = 2**30
_SURFACES = ("quadrilaterals", "polygons")


@dataclass(frozen=True)
class Contents:
    """`triangles` are blocks (cells × nodes per cell) of rows of `points`, corners first.

    `others` counts the remaining surface and volume cells by the plural of their shape. `parts` are named edges
    (edges × 2), as rows of `points` too.
    """

    points: Array
    triangles: list[Indices]
    others: Counter[str] = field(default_factory=Counter)
    diagnostics: tuple[Diagnostic, ...] = ()
    parts: dict[str, Indices] = field(default_factory=dict)

    def corners(self) -> Indices:
        """(cells × 3). Refuses a mesh that is not made of triangles alone."""
        count = sum(map(len, self.triangles))
        others = +self.others
        if volumes := {shape: n for shape, n in others.items() if shape not in _SURFACES}:
            raise InputError(f"it is a 3D mesh, a volume with {_listed(volumes)}; only planar triangles are read")
        if others and count:
            raise InputError(f"mixed cells: {count} triangles and {_listed(others)}; mesh with triangles only")
        if others:
            raise InputError(f"the mesh has {_listed(others)} and no triangles; mesh with triangles only")
        if not count:
            raise InputError("it holds no triangles: the file is cut off, or its surface was not meshed or saved")
        return np.vstack([block[:, :3] for block in self.triangles])


def _listed(counts: dict[str, int]) -> str:
    return " and ".join(f"{count} {shape}" for shape, count in counts.items())


def cut_off(detail: str) -> InputError:
    return InputError(f"the file is cut off or damaged: {detail}")


def maybe_cut_off(evidence: str, detail: str = "") -> Diagnostic:
    return Diagnostic("mesh-maybe-cut-off", f"{evidence}, so the file may be cut off{detail}")


def unended(text: bytes) -> tuple[Diagnostic, ...]:
    """For formats with no closing mark: if the text ends in a digit, its last number may be incomplete."""
    return (maybe_cut_off("the last line has no end"),) if text[-1:].isdigit() else ()


def several_meshes(count: int, first_name: str | None = None) -> tuple[Diagnostic, ...]:
    """The diagnostic for a file of `count` meshes, if that is more than one."""
    first = "the first" if first_name is None else f"the first, {first_name!r},"
    return (Diagnostic("mesh-several-in-file", f"it holds several meshes; {first} is used"),) if count > 1 else ()


def file_size(path: Path, name: str = "the file") -> int:
    """Refuses anything but a readable regular file within the limit. Messages call it `name`."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{name} is {'a folder' if path.is_dir() else 'not a regular file'}")
        path.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"{name} does not exist") from None
    except (OSError, UnicodeError) as error:
        raise InputError(f"{name} cannot be read ({getattr(error, 'strerror', error)})") from None
    if status.st_size > MAX_BYTES:
        raise InputError(f"{name} has {status.st_size:,} bytes; the limit is 1 GiB")
    return status.st_size


def companion(path: Path, name: str) -> Path:
    """The file that `path` refers to as `name`, or its namesake beside `path` if the two were moved."""
    named = path.parent / name.strip().replace("\\", "/")
    beside = path.parent / named.name
    found = beside if beside.exists() and not named.exists() else named
    file_size(found, f"the file {name.strip()}, which it refers to,")
    return found


def gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _unpacked(path: Path) -> bytes:
    with gzip.open(path) as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError("unpacked, it is larger than the limit of 1 GiB")
    return data


def file_bytes(path: Path) -> bytes:
    """The content, unpacked if it is gzipped, without a byte-order mark, and in UTF-8 if it was in UTF-16."""
    data = _unpacked(path) if gzipped(path) else path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def decoded(text: bytes) -> str:
    """As UTF-8, or else as Western Windows text. Only names and comments depend on it."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def numbers(text: bytes) -> Array:
    """The numbers between blanks or commas, with Fortran's exponent letter allowed."""
    with warnings.catch_warnings(action="error"):
        try:
            return np.fromstring(text.translate(bytes.maketrans(b",dD", b" ee")).strip(), sep=" ")
        except (ValueError, DeprecationWarning):
            raise cut_off("a list of numbers holds something else") from None


def without_comments(text: bytes) -> bytes:
    return re.sub(rb"#[^\r\n]*", b"", text)


class NumberStream:
    """The numbers of a text file, taken table by table."""

    def __init__(self, text: bytes) -> None:
        self.rest = numbers(without_comments(text))

    def table(self, name: str, rows: int, columns: int) -> Array:
        if not 0 <= rows * columns <= len(self.rest):
            raise cut_off(f"the list of {name} is not as long as it announces")
        taken, self.rest = np.split(self.rest, [rows * columns])
        return taken.reshape(rows, columns)

    def counts(self, length: int) -> list[int]:
        return whole(self.table("counts", 1, length))[0].tolist()

    def close(self) -> None:
        if len(self.rest):
            raise cut_off("it lists more numbers than it announces")


def tagged(edges: Indices, tags: Indices, untagged: int | None = 0) -> dict[str, Indices]:
    """The edges of each tag, named by its number."""
    return {str(tag): edges[tags == tag, :2] for tag in np.unique(tags) if tag != untagged}


def with_names(numbered: dict[str, Indices], names: Sequence[tuple[str, str]]) -> dict[str, Indices]:
    """The parts also under their names, given as (number, name). Several numbers may have one name."""
    members: dict[str, list[Indices]] = {}
    for number, name in names:
        if number in numbered:
            members.setdefault(name, []).append(numbered[number])
    return numbered | {name: np.vstack(blocks) for name, blocks in members.items()}


def whole(values: Array) -> Indices:
    if values.dtype.kind == "f" and not ((values == np.rint(values)) & (np.abs(values) < 2**53)).all():
        raise cut_off("a node number is not a whole number")
    return values.astype(np.int64)


def rows_of(labels: Indices, blocks: Sequence[Indices]) -> list[Indices]:
    """The blocks with each node number replaced by its position in `labels`."""
    order = np.argsort(labels)
    ranked = labels[order]
    if len(repeated := ranked[1:][ranked[1:] == ranked[:-1]]):
        raise InputError(f"node {repeated[0]} is defined twice")
    for block in blocks:
        if len(missing := block[~np.isin(block, ranked)]):
            raise cut_off(f"a triangle uses node {missing[0]}, which is not defined")
    return [order[np.searchsorted(ranked, block)] for block in blocks]
