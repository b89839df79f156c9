"""state.npz: where each sample of a run has ended. docs/results.md gives the format."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from swe_fenicsx.arrays import NamedArrays
from swe_fenicsx.errors import InputError, reading

FILE, FORMAT = "state.npz", 1


@dataclass(frozen=True)
class States:
    header: dict[str, Any]
    arrays: NamedArrays
    """Those of the samples have them first."""

    @property
    def digest(self) -> str:
        return hashlib.sha256(b"".join(np.ascontiguousarray(self.arrays[name]).data for name in "uv")).hexdigest()

    def write(self, folder: Path) -> None:
        header = np.frombuffer(json.dumps({"format": FORMAT, **self.header}).encode(), np.uint8)
        arrays: dict[str, Any] = {"header": header, **self.arrays}
        np.savez(folder / FILE, **arrays)

    @classmethod
    def read(cls, folder: Path) -> "States":
        path = folder / FILE
        with reading(path, f"{path} is damaged, or is not this package's"):
            if not path.exists():
                raise InputError(f"cannot go on from the folder {folder}: {_why_none(folder)}")
            with np.load(path, allow_pickle=False) as file:
                arrays = dict(file)
            header = json.loads(arrays.pop("header").tobytes())
            if header["format"] != FORMAT:
                raise InputError(f"{path} has format {header['format']}, which needs a newer release")
            if not {"case", "since", "functions"} <= header.keys() or not {"u", "v", "probe"} <= arrays.keys():
                raise InputError(f"{path} is damaged, or is not this package's: it holds no state")
            return cls(header, arrays)


def _why_none(folder: Path) -> str:
    if not folder.is_dir():
        return "that is a file. Name the run's folder" if folder.exists() else "it does not exist"
    if (folder / "sweep.json").exists():
        return "it holds a sweep. Name the folder of one of its points"
    finished = (folder / "summary.json").exists()
    return (
        "it has no state.npz, which `run` writes with output.state = true" if finished else "it holds no finished run"
    )
