"""checkpoint.npz: the accumulators so far, and what they belong to. docs/results.md gives the format."""

import json
import os
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from swe_fenicsx import migration
from swe_fenicsx.errors import START_ELSEWHERE, InputError, ResumableError, reading
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.extremes import Extremes
from swe_fenicsx.sampling.moments import Moments

FORMAT = 1


@dataclass
class Metadata:
    """The study that a checkpoint belongs to, and the choices that a resumed one must repeat. None is not yet known."""

    command: str
    case: dict[str, Any]
    operators: dict[str, str] = field(default_factory=dict)
    """The back end of each resolution."""
    stepping: float = 0.0
    """Seconds so far."""
    mesh: str | None = None
    data: dict[str, list[float]] | None = None
    streams: dict[str, Any] | None = None
    """Fingerprints of the mesh, of the user's functions and of NumPy's random numbers."""
    start: str | None = None
    """The digest of the state that a run goes on from."""
    plan: list[int] | None = None
    """What the current round wants: an estimate's samples on each level, or a tail's repeats and chains."""
    dataset: str | None = None
    """The token of the file of paths."""
    subdivides: bool = True
    """Whether rough data are integrated on subdivided cells. A study keeps this as it began."""
    corrections: list[str] = field(default_factory=lambda: list(migration.CORRECTIONS))
    """Those with which the study began."""
    norm_units: list[float] | None = None
    """The units in which `converge` sums the powers of its norms."""
    sobol: list[list[int]] | None = None
    """The direction numbers of the Sobol points."""


@dataclass
class Repeats:
    """How far a run has come with the samples that it repeats on other levels."""

    purpose: str = ""
    """What they were begun for. They serve nothing else."""
    wanted: int = 0
    work: float = 0.0
    """The samples that the present round goes up to, and the work up to its end."""
    seconds: float = 0.0
    total: Accumulator = field(default_factory=Accumulator)


@dataclass
class Checkpoint:
    metadata: Metadata
    accumulators: list[Accumulator] = field(default_factory=list)
    repeats: Repeats = field(default_factory=Repeats)

    @property
    def reached(self) -> int:
        """No sample from this place on has been begun."""
        spans = (span for total in self.accumulators for span in (*total.done, *total.unfinished))
        return max((span.stop for span in spans), default=0)

    def repeats_for(self, purpose: str, wanted: int, work: float = 0.0) -> Repeats:
        """Those that were begun for this purpose, or else new ones, with this first round."""
        if self.repeats.purpose != purpose:
            self.repeats = Repeats(purpose, wanted, work)
        return self.repeats

    def save(self, path: Path) -> None:
        """The old file stays until the new one is whole and on the disk."""
        arrays: dict[str, Any] = {}
        accumulators = [_packed(total, f"{k}", arrays) for k, total in enumerate(self.accumulators)]
        metadata = {name: value for name, value in vars(self.metadata).items() if value is not None}
        entries = {"format": FORMAT, "notes": metadata, "tallies": accumulators}
        if self.repeats.wanted:
            entries["repeats"] = vars(self.repeats) | {"total": _packed(self.repeats.total, "repeats", arrays)}
        header = json.dumps(entries)
        draft = path.with_name(f".{path.name}.part")
        try:
            with draft.open("wb") as file:
                np.savez(file, header=np.frombuffer(header.encode(), np.uint8), **arrays)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        except OSError as error:
            draft.unlink(missing_ok=True)
            raise ResumableError(f"cannot write {path}: {error.strerror}") from None

    @classmethod
    def read(cls, path: Path) -> "Checkpoint":
        damaged = f"the checkpoint {path} is damaged. Restore it, or {START_ELSEWHERE}"
        with reading(path, damaged), zipfile.ZipFile(path) as archive:
            if (bad := archive.testzip()) is not None:
                raise ValueError(f"wrong checksum in {bad}")
        foreign = f"{path} has the right checksums, but is no checkpoint of this release. A newer one may read it"
        with reading(path, foreign), np.load(path, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["format"] != FORMAT:
                raise InputError(f"the checkpoint {path} has format {header['format']}, which needs a newer release")
            migration.complete_checkpoint(header)
            accumulators = [_unpacked(entry, f"{k}", arrays) for k, entry in enumerate(header["tallies"])]
            if repeats := header.get("repeats", {}):
                repeats["total"] = _unpacked(repeats["total"], "repeats", arrays)
            return cls(Metadata(**header["notes"]), accumulators, Repeats(**repeats))


def _packed(total: Accumulator, prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    for name, moments in total.moments.items():
        arrays[f"{prefix}.{name}.mean"], arrays[f"{prefix}.{name}.squares"] = moments.mean, moments.squares
        if moments.replicates:
            arrays[f"{prefix}.{name}.sizes"], arrays[f"{prefix}.{name}.sums"] = moments.replicates
    for name, blocks in total.rows.items():
        arrays[f"{prefix}.{name}.rows"] = np.concatenate([block for _, block in blocks])
        arrays[f"{prefix}.{name}.blocks"] = np.array([(first, len(block)) for first, block in blocks])
    arrays |= {f"{prefix}.{name}.extremes": extremes.values for name, extremes in total.extremes.items()}
    for batch, saved in total.unfinished.items():
        arrays |= {f"{prefix}.at{batch.start}.{k}": array for k, array in enumerate(saved.values())}
    return {
        "unfinished": [[batch.start, batch.stop, list(saved)] for batch, saved in total.unfinished.items()],
        "done": [[span.start, span.stop] for span in total.done],
        "moments": list(total.moments),
        "counts": {name: moments.count for name, moments in total.moments.items()},
        "rows": list(total.rows),
        "extremes": {name: extremes.count for name, extremes in total.extremes.items()},
        "shapes": total.shapes,
        "defect": total.defect,
        "seconds": total.seconds,
    }


def _unpacked(entry: dict[str, Any], prefix: str, arrays: Any) -> Accumulator:
    total = Accumulator([range(*span) for span in entry["done"]], defect=entry["defect"], seconds=entry["seconds"])
    total.shapes = {name: tuple(shape) for name, shape in entry["shapes"].items()}
    for name in entry["moments"]:
        keys = {part: f"{prefix}.{name}.{part}" for part in ("mean", "squares", "sizes", "sums")}
        parts = {part: arrays[key] for part, key in keys.items() if key in arrays}
        total.moments[name] = Moments.kept_in(parts, entry["counts"][name])
    for name, count in entry.get("extremes", {}).items():
        total.extremes[name] = Extremes(count, arrays[f"{prefix}.{name}.extremes"])
    for name in entry["rows"]:
        firsts, lengths = arrays[f"{prefix}.{name}.blocks"].T
        blocks = np.split(arrays[f"{prefix}.{name}.rows"], np.cumsum(lengths)[:-1])
        total.rows[name] = list(zip(firsts.tolist(), blocks, strict=True))
    for start, stop, names in entry["unfinished"]:
        total.unfinished[range(start, stop)] = {name: arrays[f"{prefix}.at{start}.{k}"] for k, name in enumerate(names)}
    return total
