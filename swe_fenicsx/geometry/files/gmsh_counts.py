"""Counts the elements of a .msh file without Gmsh, which stops at an announced count and drops repeated numbers."""

import struct
from collections import Counter
from collections.abc import Callable
from functools import cache

from swe_fenicsx.geometry.files.messages import wrong_length
from swe_fenicsx.geometry.files.parsing import NumberStream


def announced_elements(body: bytes, version: float, binary: bool) -> int:
    """The number of elements that a section announces. From version 4 on, the number of blocks comes first."""
    if version >= 4 and binary:
        return int.from_bytes(body[8:16], "little")
    return int(body.split(maxsplit=2)[version >= 4])


def listed_elements(body: bytes, header: bytes, nodes: Callable[[int], int]) -> Counter[int]:
    """The number of elements of each type in an $Elements section. `header` is the body of $MeshFormat.

    `nodes` gives the number of nodes of a type. The undocumented version 3 is not counted.
    """
    version, binary, size = map(float, header.split()[:3])
    order = "<" if b"\1\0\0\0" in header else ">"
    if version >= 4:
        return _binary_4(body, order, int(size), nodes) if binary else _text_4(body, nodes)
    if version >= 3:
        return Counter()
    if binary:
        return _binary_2(body, order, cache(nodes))
    return Counter(int(row.split(maxsplit=2)[1]) for row in rows_of(body))


def rows_of(body: bytes) -> list[bytes]:
    """The lines that follow the count, in a text section of version 2."""
    return [line for line in body.splitlines() if line.strip()][1:]


def _text_4(body: bytes, nodes: Callable[[int], int]) -> Counter[int]:
    first_line, _, rest = body.strip().partition(b"\n")
    stream, counts = NumberStream(rest), Counter[int]()
    for _ in range(int(first_line.split()[0])):
        _, _, kind, count = stream.counts(4)
        counts[kind] += len(stream.table("elements", count, 1 + nodes(kind)))
    stream.close()
    return counts


def _binary_2(body: bytes, order: str, nodes: Callable[[int], int]) -> Counter[int]:
    position, counts = body.index(b"\n") + 1, Counter[int]()
    while position + 12 <= len(body):
        kind, count, tags = struct.unpack_from(f"{order}3I", body, position)
        counts[kind] += count
        position += 12 + 4 * count * (1 + tags + nodes(kind))
    return counts


def _binary_4(body: bytes, order: str, size: int, nodes: Callable[[int], int]) -> Counter[int]:
    block = struct.Struct(order + ("3iQ" if size == 8 else "3iI"))
    position, counts = 4 * size, Counter[int]()
    while position + block.size <= len(body):
        _, _, kind, count = block.unpack_from(body, position)
        counts[kind] += count
        position += block.size + size * count * (1 + nodes(kind))
    if body[position:].strip():
        raise wrong_length("elements")
    return counts
