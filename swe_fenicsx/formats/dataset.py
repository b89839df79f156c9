"""paths.h5: every sample's u, v and dW, as (sample × frame × node).

Rank 0 lays the whole file out before the run. Each rank then writes its samples' bytes straight to their places, so
memory stays flat, and a kill cannot damage HDF5's own tables. The file keeps a hidden name until it is whole.
"""

import contextlib
import math
import os
import shutil
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import InputError, ResumableError, switch
from swe_fenicsx.system.machine import format_bytes

NAME = "paths.h5"
VARIABLES = ("u", "v", "dW")
_UNFINISHED = f".{NAME}.part"
_BLOCK = 2**20
"""Numbers that are copied at a time."""


@dataclass(frozen=True)
class Layout:
    samples: range
    times: Array
    points: Array
    cells: Indices
    case: str
    """As JSON."""

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.samples), len(self.times), len(self.points)

    @property
    def size(self) -> int:
        return 8 * (len(VARIABLES) * math.prod(self.shape) + len(self.samples)) + self.points.nbytes + self.cells.nbytes


@dataclass(frozen=True)
class Dataset:
    path: Path
    token: str
    """Ties the file to a checkpoint."""
    samples: range
    shape: tuple[int, int, int]
    offsets: tuple[int, ...]

    @classmethod
    def prepare(cls, folder: Path, layout: Layout, token: str | None) -> "Dataset":
        """The file for a new run or, given its `token`, for a resumed one, which may have more samples."""
        path, draft = folder.absolute() / _UNFINISHED, folder / f".{NAME}.new"
        earlier = None if token is None else _find(token, [path, folder / NAME])
        if earlier == path and cls._at(path, layout).shape == layout.shape:
            return cls._at(path, layout)
        draft.unlink(missing_ok=True)
        if (free := shutil.disk_usage(folder).free) < 1.01 * layout.size + 2**20:
            raise InputError(
                f"output.dataset: {NAME} would take {format_bytes(layout.size)}, and the disk has "
                f"{format_bytes(free)} free. Lower ensemble.samples or output.frames, or choose another folder"
            )
        try:
            _lay_out(draft, layout, token or uuid.uuid4().hex, earlier)
            draft.replace(path)
        except (OSError, RuntimeError) as error:
            draft.unlink(missing_ok=True)
            raise InputError(f"output.dataset: cannot make {NAME} of {format_bytes(layout.size)}: {error}") from None
        return cls._at(path, layout)

    @classmethod
    def _at(cls, path: Path, layout: Layout) -> "Dataset":
        with _opened(path, "r") as file:
            offsets = tuple(file[name].id.get_offset() for name in VARIABLES)
            return cls(path, file.attrs["token"], layout.samples, file["u"].shape, offsets)

    def write(self, first_sample: int, first_frame: int, block: Array) -> None:
        """`block` is (variables × samples × frames × nodes)."""
        _, frames, nodes = self.shape
        start = 8 * nodes * ((first_sample - self.samples.start) * frames + first_frame)
        try:
            with self.path.open("r+b") as file:
                for offset, values in zip(self.offsets, block, strict=True):
                    for k, run in enumerate([values] if values.shape[1] == frames else values):
                        file.seek(offset + start + 8 * k * frames * nodes)
                        file.write(np.ascontiguousarray(run, "<f8").data)
                file.flush()
                os.fsync(file.fileno())  # before a checkpoint counts these samples as done
        except OSError as error:
            raise ResumableError(f"cannot write {self.path}: {error.strerror}. Every rank needs the folder") from None

    def copy_to(self, folder: Path) -> None:
        """As a hard link, where the file system has those. The hidden file is removed once the results are in place."""
        try:
            os.link(self.path, folder / NAME)
        except OSError:
            shutil.copyfile(self.path, folder / NAME)

    @staticmethod
    def drop_unfinished(folder: Path) -> None:
        (folder / _UNFINISHED).unlink(missing_ok=True)


def _opened(path: Path, mode: str) -> Any:
    import h5py

    return h5py.File(path, mode, locking=False)


def _find(token: str, candidates: list[Path]) -> Path:
    for path in candidates:
        with contextlib.suppress(OSError), _opened(path, "r") as file:
            if file.attrs.get("token") == token:
                return path
    raise InputError(
        f"cannot resume: the {NAME} that belongs to the checkpoint is gone or damaged. "
        f"Restore it, or start again with {switch('overwrite')}"
    )


def _lay_out(path: Path, layout: Layout, token: str, earlier: Path | None) -> None:
    """The dimension scales make it a netCDF-4 file too, which xarray opens."""
    small = {"t": layout.times, "points": layout.points, "cells": layout.cells}
    axes = {"t": ("frame",), "points": ("node", "axis"), "cells": ("cell", "corner")}
    with _opened(path, "w") as file:
        file.attrs.update(token=token, case=layout.case)
        for name, values in small.items():
            file[name] = values
        for name in VARIABLES:
            _reserve(file, name, layout.shape).attrs["coordinates"] = np.bytes_("t")
        for name, dimensions in (axes | dict.fromkeys(VARIABLES, ("sample", "frame", "node"))).items():
            for axis, dimension, length in zip(file[name].dims, dimensions, file[name].shape, strict=True):
                if dimension not in file:
                    _number(file, dimension, layout.samples if dimension == "sample" else range(length))
                axis.attach_scale(file[dimension])
        if earlier is not None:
            _take_over(earlier, file)
    with path.open("r+b") as file:
        if hasattr(os, "posix_fallocate"):  # so that the disk cannot fill up under it
            os.posix_fallocate(file.fileno(), 0, path.stat().st_size)
        os.fsync(file.fileno())


def _reserve(file: Any, name: str, shape: tuple[int, ...]) -> Any:
    """One contiguous run of bytes, whose place is fixed now."""
    import h5py

    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    h5py.h5d.create(file.id, name.encode(), h5py.h5t.IEEE_F64LE, h5py.h5s.create_simple(shape), properties)
    return file[name]


def _number(file: Any, dimension: str, indices: range) -> None:
    scale = file.create_dataset(dimension, (len(indices),), np.int64)
    for block in _blocks(len(indices), 16):
        scale[block] = np.arange(indices[block].start, indices[block].stop)
    scale.make_scale(dimension)


def _take_over(earlier: Path, file: Any) -> None:
    with _opened(earlier, "r") as old:
        for name in VARIABLES:
            for block in _blocks(min(len(old[name]), len(file[name])), math.prod(old[name].shape[1:])):
                file[name][block] = old[name][block]


def _blocks(count: int, weight: int) -> Iterator[slice]:
    length = max(1, _BLOCK // weight)
    return (slice(at, min(count, at + length)) for at in range(0, count, length))
