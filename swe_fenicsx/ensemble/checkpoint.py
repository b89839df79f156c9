"""checkpoint.npz: the tallies so far, and what they belong to. docs/results.md gives the format."""

import json
import os
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from swe_fenicsx.ensemble.tally import Moments, Tally
from swe_fenicsx.errors import InputError, RunError

FORMAT = 1


@dataclass
class Checkpoint:
    notes: dict[str, Any]
    """JSON data: the command, the case, the mesh's digest, and the study's own state."""
    tallies: list[Tally] = field(default_factory=list)

    def save(self, path: Path) -> None:
        """The old file stays until the new one is whole and on the disk."""
        arrays: dict[str, Any] = {}
        tallies = [_packed(tally, f"{k}", arrays) for k, tally in enumerate(self.tallies)]
        header = json.dumps({"format": FORMAT, "notes": self.notes, "tallies": tallies})
        draft = path.with_name(f".{path.name}.part")
        try:
            with draft.open("wb") as file:
                np.savez(file, header=np.frombuffer(header.encode(), np.uint8), **arrays)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        except OSError as error:
            draft.unlink(missing_ok=True)
            raise RunError(f"cannot write {path}: {error.strerror}") from None

    @classmethod
    def read(cls, path: Path) -> "Checkpoint":
        try:
            with zipfile.ZipFile(path) as archive:
                if (bad := archive.testzip()) is not None:
                    raise ValueError(f"wrong checksum in {bad}")
            with np.load(path, allow_pickle=False) as arrays:
                header = json.loads(arrays["header"].tobytes())
                if header["format"] == FORMAT:
                    return cls(
                        header["notes"], [_unpacked(entry, f"{k}", arrays) for k, entry in enumerate(header["tallies"])]
                    )
        except Exception as error:  # zipfile, zlib, NumPy and json each have their own
            raise InputError(f"the checkpoint {path} is damaged ({error}). Start again with --overwrite") from None
        raise InputError(f"the checkpoint {path} has format {header['format']}, which needs a newer release")


def _packed(tally: Tally, prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    for name, moments in tally.moments.items():
        arrays[f"{prefix}.{name}.mean"], arrays[f"{prefix}.{name}.squares"] = moments.mean, moments.squares
    for name, blocks in tally.rows.items():
        arrays[f"{prefix}.{name}.rows"] = np.concatenate([block for _, block in blocks])
        arrays[f"{prefix}.{name}.blocks"] = np.array([(first, len(block)) for first, block in blocks])
    return {
        "done": [[span.start, span.stop] for span in tally.done],
        "moments": list(tally.moments),
        "rows": list(tally.rows),
        "defect": tally.defect,
        "seconds": tally.seconds,
    }


def _unpacked(entry: dict[str, Any], prefix: str, arrays: Any) -> Tally:
    tally = Tally([range(*span) for span in entry["done"]], defect=entry["defect"], seconds=entry["seconds"])
    for name in entry["moments"]:
        tally.moments[name] = Moments(tally.count, arrays[f"{prefix}.{name}.mean"], arrays[f"{prefix}.{name}.squares"])
    for name in entry["rows"]:
        firsts, lengths = arrays[f"{prefix}.{name}.blocks"].T
        blocks = np.split(arrays[f"{prefix}.{name}.rows"], np.cumsum(lengths)[:-1])
        tally.rows[name] = list(zip(firsts.tolist(), blocks, strict=True))
    return tally
