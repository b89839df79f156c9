"""A value that one process hands to the others on its node, with its arrays in memory that they share.

That memory is a mapped file. Unlike an MPI window, it needs no collective call to free it, and no room in /dev/shm,
which is 64 MiB in a container. A process that writes to it gets its own copy of the page.
"""

import io
import mmap
import os
import pickle
import secrets
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CACHE_LINE = 64

type Medium = Callable[[ExitStack], tuple[int, str]]
"""Makes an empty file that lasts as long as the stack. Returns its descriptor, and the path for other processes."""


def in_memory(stack: ExitStack) -> tuple[int, str]:
    """It takes no room in any folder, but only Linux has it, and ranks in separate containers cannot reach it."""
    if not hasattr(os, "memfd_create"):
        raise OSError("no files in memory")
    descriptor = os.memfd_create("swe_fenicsx")
    stack.callback(os.close, descriptor)
    return descriptor, f"/proc/{os.getpid()}/fd/{descriptor}"


def in_temporary_folder(stack: ExitStack) -> tuple[int, str]:
    file = stack.enter_context(tempfile.NamedTemporaryFile(prefix="swe_fenicsx-"))  # noqa: SIM115
    return file.fileno(), file.name


MEDIA = (in_memory, in_temporary_folder)


@dataclass(frozen=True)
class SharedBuffer:
    """It is small, unless no file would take the arrays: then it holds them itself, and has no `path`."""

    pickled: bytes
    path: str | None = None
    token: bytes = b""
    """What the file starts with."""
    spans: Sequence[tuple[int, int]] = ()

    @classmethod
    def of(
        cls, value: object, medium: Medium | None, stack: ExitStack, common: Sequence[object] = ()
    ) -> "SharedBuffer":
        """`common` are objects that each process has for itself, such as a user's functions."""
        if medium is not None:
            buffers: list[pickle.PickleBuffer] = []
            pickled, token = _pickled(value, common, buffers.append), secrets.token_bytes(16)
            with suppress(OSError):
                descriptor, path = medium(stack)
                return cls(pickled, path, token, _written(descriptor, token, buffers))
        return cls(_pickled(value, common, None))

    def reachable(self) -> bool:
        """Under another view of the processes or the folders, the path leads nowhere, or to another file."""
        with suppress(OSError):
            if self.path and Path(self.path).is_file():
                with Path(self.path).open("rb") as file:
                    return file.read(len(self.token)) == self.token
        return False

    def opened(self, common: Sequence[object] = ()) -> Any:
        buffers = []
        if self.path is not None:
            with Path(self.path).open("rb") as file:
                mapped = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
            buffers = [mapped[start:end] for start, end in self.spans]

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, index: int) -> object:
                return common[index]

        return Unpickler(io.BytesIO(self.pickled), buffers=buffers).load()


def _pickled(value: object, common: Sequence[object], aside: Callable[[pickle.PickleBuffer], None] | None) -> bytes:
    indices, stream = {id(one): index for index, one in enumerate(common)}, io.BytesIO()

    class Pickler(pickle.Pickler):
        def persistent_id(self, one: object) -> int | None:
            return indices.get(id(one))

    Pickler(stream, protocol=5, buffer_callback=aside).dump(value)
    return stream.getvalue()


def _written(descriptor: int, token: bytes, buffers: list[pickle.PickleBuffer]) -> list[tuple[int, int]]:
    spans = []
    with open(descriptor, "wb", closefd=False) as file:
        file.write(token)
        for buffer in buffers:
            file.write(bytes(-file.tell() % CACHE_LINE))
            start = file.tell()
            spans.append((start, start + file.write(buffer.raw())))
    return spans
