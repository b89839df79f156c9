"""Passes a value from one process to the others on its node, with its arrays in shared memory.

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
    """An anonymous file, which takes no disk space. It needs Linux, and ranks in other containers cannot open it."""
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
    """A pickled value whose arrays lie in the file at `path`, so that it is cheap to send.

    If no file could be written, `path` is None and the pickle holds the arrays too.
    """

    pickled: bytes
    path: str | None = None
    token: bytes = b""
    """Random bytes at the start of the file, which identify it."""
    spans: Sequence[tuple[int, int]] = ()
    """The start and end of each array in the file."""

    @classmethod
    def of(
        cls, value: object, medium: Medium | None, stack: ExitStack, common: Sequence[object] = ()
    ) -> "SharedBuffer":
        """Store `value` in a file that lasts as long as `stack`.

        The `common` objects, such as a user's functions, are not pickled. Each process gives its own to `opened`.
        """
        if medium is not None:
            buffers: list[pickle.PickleBuffer] = []
            pickled, token = _pickled(value, common, buffers.append), secrets.token_bytes(16)
            with suppress(OSError):
                descriptor, path = medium(stack)
                return cls(pickled, path, token, _written(descriptor, token, buffers))
        return cls(_pickled(value, common, None))

    def reachable(self) -> bool:
        """Whether this process can open the file. In another container, the path may name no file or a wrong one."""
        with suppress(OSError):
            if self.path and Path(self.path).is_file():
                with Path(self.path).open("rb") as file:
                    return file.read(len(self.token)) == self.token
        return False

    def load(self, common: Sequence[object] = ()) -> Any:
        """The value, with its arrays mapped from the file."""
        buffers = []
        if self.path is not None:
            with Path(self.path).open("rb") as file:
                mapped = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
            buffers = [mapped[start:end] for start, end in self.spans]

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, index: int) -> object:
                return common[index]

        return Unpickler(io.BytesIO(self.pickled), buffers=buffers).load()


def _pickled(
    value: object, common: Sequence[object], buffer_callback: Callable[[pickle.PickleBuffer], None] | None
) -> bytes:
    indices, stream = {id(item): index for index, item in enumerate(common)}, io.BytesIO()

    class Pickler(pickle.Pickler):
        def persistent_id(self, item: object) -> int | None:
            return indices.get(id(item))

    Pickler(stream, protocol=5, buffer_callback=buffer_callback).dump(value)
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
