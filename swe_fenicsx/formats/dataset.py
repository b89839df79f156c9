"""paths.h5: every sample's u, v and dW, as (sample × frame × node), and where dW is not enough, each stage's kick.

Rank 0 lays the whole file out before the run. Each rank then writes its samples' bytes straight to their places, so
memory stays flat, and a kill cannot damage HDF5's own tables. The file keeps a hidden name until it is whole.
"""

import contextlib
import math
import os
import shutil
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import START_ELSEWHERE, InputError, ResumableError, reading
from swe_fenicsx.schemes.stages import Stages
from swe_fenicsx.system.machine import format_bytes

NAME = "paths.h5"
_FIELDS = ("u", "v", "dW")
_AXES = dict.fromkeys(_FIELDS, ("sample", "frame", "node")) | {
    "kicks": ("sample", "frame", "stage", "node"),
    "kick_times": ("stage",),
    "kick_shares": ("stage",),
    "t": ("frame",),
    "points": ("node", "axis"),
    "cells": ("cell", "corner"),
}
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
    steps: int
    stages: Stages | None
    """Those of the noise, if there is any."""
    with_kicks: bool = True
    """False for a file that an earlier release began without them."""

    @property
    def gap(self) -> str | None:
        """Why the file's noise does not determine its paths, if it does not."""
        if self.stages is None:
            return None
        if len(self.times) <= self.steps:
            return "dW sums several steps. Set output.frames to time.steps"
        if len(self.stages) > 1 and not self.with_kicks:
            return "dW sums the stages' kicks, which the release that began the file did not store"
        return None

    @property
    def kicks(self) -> int:
        """How many are stored for each frame. A single one is dW, and sums over several steps would serve nothing."""
        return 0 if self.stages is None or len(self.stages) == 1 or self.gap else len(self.stages)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of the variables that the ranks write."""
        samples, frames, nodes = len(self.samples), len(self.times), len(self.points)
        kicks = {"kicks": (samples, frames, self.kicks, nodes)} if self.kicks else {}
        return {**dict.fromkeys(_FIELDS, (samples, frames, nodes)), **kicks}

    @property
    def rows(self) -> int:
        """The nodal vectors that a sample has in each frame: u, v, dW, and then the kicks."""
        return len(_FIELDS) + self.kicks

    @property
    def size(self) -> int:
        numbers = sum(map(math.prod, self.shapes.values())) + len(self.samples)
        return 8 * numbers + self.points.nbytes + self.cells.nbytes


@dataclass(frozen=True)
class Dataset:
    path: Path
    token: str
    """Ties the file to a checkpoint."""
    layout: Layout
    offsets: tuple[int, ...]
    across_nodes: bool
    """Whether the ranks that write it are on several nodes."""

    @classmethod
    def prepare(cls, folder: Path, layout: Layout, token: str | None, begun: int, across_nodes: bool) -> "Dataset":
        """The file for a new run or, given its `token`, for one that has `begun` so many samples and may want more."""
        path, earlier, shapes = folder.absolute() / _UNFINISHED, None, None
        if token is not None:
            earlier, shapes = _find(token, begun, layout, [path, folder / NAME])
            layout = replace(layout, with_kicks="kicks" in shapes)
        token = token or uuid.uuid4().hex
        if earlier != path or shapes != layout.shapes:
            _make(path, layout, token, earlier)
        with _reader(path) as file:
            return cls(path, token, layout, tuple(file[name].id.get_offset() for name in layout.shapes), across_nodes)

    def write(self, first_sample: int, first_frame: int, block: Array) -> None:
        """`block` is (rows × samples × frames × nodes)."""
        frames = len(self.layout.times)
        start = (first_sample - self.layout.samples.start) * frames + first_frame
        variables = [*block[: len(_FIELDS)], np.moveaxis(block[len(_FIELDS) :], 0, 2)]
        # NFS writes back whole pages, and so another node's bytes as they were, unless the file is opened like this.
        flags = os.O_WRONLY | (os.O_DSYNC if self.across_nodes else 0)
        try:
            with os.fdopen(os.open(self.path, flags), "wb") as file:
                for offset, values in zip(self.offsets, variables, strict=False):
                    for k, run in enumerate([values] if values.shape[1] == frames else values):
                        file.seek(offset + values[0, 0].nbytes * (start + k * frames))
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


@contextlib.contextmanager
def _reader(path: Path) -> Iterator[Any]:
    """Through a Python file. Given a name, HDF5 would refuse a file that this process has open with other settings."""
    import h5py

    with reading(path, f"HDF5 cannot read {path}"), path.open("rb") as raw, h5py.File(raw, "r") as file:
        yield file


def _find(token: str, begun: int, layout: Layout, candidates: list[Path]) -> tuple[Path, dict[str, tuple[int, ...]]]:
    """The first file that holds the checkpoint's samples, and the shapes of its variables."""
    faults = []
    for path in filter(os.path.lexists, candidates):
        try:
            with _reader(path) as file:
                found, shapes = (
                    file.attrs.get("token"),
                    {name: file[name].shape for name in layout.shapes if name in file},
                )
        except InputError as error:
            faults.append(str(error))
            continue
        fits = [shape[0] >= begun and shape[1:] == layout.shapes[name][1:] for name, shape in shapes.items()]
        if found != token:
            faults.append(f"{path} belongs to another run than the checkpoint")
        elif not (shapes.keys() >= set(_FIELDS) and all(fits)):
            faults.append(f"{path} lacks some of the checkpoint's paths, which a stopped run keeps in {_UNFINISHED}")
        else:
            return path, shapes
    cause = "; ".join(faults) or f"the {NAME} that belongs to the checkpoint is gone"
    raise InputError(f"cannot resume: {cause}. Put that right, or {START_ELSEWHERE}")


def _make(path: Path, layout: Layout, token: str, earlier: Path | None) -> None:
    """A new file at `path`, with the samples of the `earlier` one."""
    draft = path.with_name(f".{NAME}.new")
    draft.unlink(missing_ok=True)
    if (free := shutil.disk_usage(path.parent).free) < 1.01 * layout.size + 2**20:
        raise InputError(
            f"output.dataset: {NAME} would take {format_bytes(layout.size)}, and the disk has "
            f"{format_bytes(free)} free. Lower ensemble.samples or output.frames, or choose another folder"
        )
    try:
        _lay_out(draft, layout, token, earlier)
        draft.replace(path)
    except (OSError, RuntimeError) as error:
        raise InputError(f"output.dataset: cannot make {NAME} of {format_bytes(layout.size)}: {error}") from None
    finally:
        draft.unlink(missing_ok=True)


def _lay_out(path: Path, layout: Layout, token: str, earlier: Path | None) -> None:
    """The dimension scales make it a netCDF-4 file too, which xarray opens."""
    import h5py

    small: dict[str, Any] = {"t": layout.times, "points": layout.points, "cells": layout.cells}
    if layout.stages and layout.kicks:
        small |= {"kick_times": layout.stages.times, "kick_shares": layout.stages.weights}
    with h5py.File(path, "w", locking=False) as file:
        file.attrs.update(token=token, case=layout.case, determines_paths=f"no: {layout.gap}" if layout.gap else "yes")
        for name, values in small.items():
            file[name] = values
        for name, shape in layout.shapes.items():
            _reserve(file, name, shape).attrs["coordinates"] = np.bytes_("t")
        for name in (*small, *layout.shapes):
            for axis, dimension, length in zip(file[name].dims, _AXES[name], file[name].shape, strict=True):
                if dimension not in file:
                    _number(file, dimension, layout.samples if dimension == "sample" else range(length))
                axis.attach_scale(file[dimension])
        if earlier is not None:
            _take_over(earlier, file, layout)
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


def _take_over(earlier: Path, file: Any, layout: Layout) -> None:
    import h5py

    with earlier.open("rb") as raw, h5py.File(raw, "r") as old:
        for name in layout.shapes:
            for block in _blocks(min(len(old[name]), len(file[name])), math.prod(old[name].shape[1:])):
                file[name][block] = old[name][block]


def _blocks(count: int, weight: int) -> Iterator[slice]:
    length = max(1, _BLOCK // weight)
    return (slice(at, min(count, at + length)) for at in range(0, count, length))
