"""Arrays from HDF5 files, for XDMF and MED."""

from pathlib import Path
from typing import Any

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.cleaning import MAX_TRIANGLES
from swe_fenicsx.geometry.files.contents import cut_off

_MAX_NUMBERS = 10 * MAX_TRIANGLES


def hdf5_file(path: Path) -> Any:
    """Opened without a lock, which many cluster file systems do not grant."""
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        raise cut_off(f"HDF5 cannot open {path.name} ({error})") from None


def hdf5_array(group: Any, name: str) -> Array:
    if name not in group:
        raise cut_off(f"{Path(group.file.filename).name} has no dataset {name}")
    dataset = group[name]
    if dataset.size > _MAX_NUMBERS:
        raise InputError(f"the dataset {name} has {dataset.size:,} numbers; the limit is {_MAX_NUMBERS:,}")
    if dataset.dtype.kind not in "iuf":
        raise cut_off(f"the dataset {name} does not hold numbers")
    return dataset[()]
