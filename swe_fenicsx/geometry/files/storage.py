"""Opening mesh files and the files that they refer to, within limits on their size."""

import codecs
import gzip
import stat
import zlib
from pathlib import Path
from typing import Any

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.cleaning import MAX_TRIANGLES
from swe_fenicsx.geometry.files.messages import UnreadError, damaged

MAX_BYTES = 2**30
_MAX_NUMBERS = 10 * MAX_TRIANGLES


def file_size(path: Path, name: str = "the file") -> int:
    """The size in bytes. Refuses anything but a readable regular file within the limit, and calls it `name`."""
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


def referenced_file(path: Path, name: str) -> Path:
    """The file that `path` refers to as `name`, or else a file of that name beside `path`, as both may have moved."""
    named = path.parent / name.strip().replace("\\", "/")
    beside = path.parent / named.name
    found = beside if beside.exists() and not named.exists() else named
    file_size(found, f"the file {name.strip()}, which it refers to,")
    return found


def gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _unpacked(path: Path) -> bytes:
    try:
        with gzip.open(path) as file:
            data = file.read(MAX_BYTES + 1)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise damaged(f"gzip cannot unpack {path.name} ({error})") from None
    if len(data) > MAX_BYTES:
        raise InputError("unpacked, it is larger than the limit of 1 GiB")
    return data


def file_bytes(path: Path) -> bytes:
    """The content, unpacked if it is gzipped, without a byte-order mark, and in UTF-8 if it was in UTF-16."""
    data = _unpacked(path) if gzipped(path) else path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def hdf5_file(path: Path) -> Any:
    """Opens the file without a lock, because many cluster file systems grant none."""
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        detail = f"HDF5 cannot open {path.name} ({error})"
        raise (damaged(detail) if "truncated" in str(error) else UnreadError(detail)) from None


def hdf5_array(group: Any, name: str) -> Array:
    if name not in group:
        raise UnreadError(f"{Path(group.file.filename).name} has no dataset {name}")
    dataset = group[name]
    if dataset.size > _MAX_NUMBERS:
        raise InputError(f"the dataset {name} has {dataset.size:,} numbers; the limit is {_MAX_NUMBERS:,}")
    if dataset.dtype.kind not in "iuf":
        raise UnreadError(f"the dataset {name} does not hold numbers")
    return dataset[()]
