"""Gmsh, started quietly and without the user's settings."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import InputError


@contextmanager
def gmsh_session() -> Iterator[Any]:
    """The `gmsh` module, initialised. A process has only one session, so use this under `isolated`."""
    try:
        import gmsh

        gmsh.initialize(readConfigFiles=False)
    except (ImportError, OSError, AttributeError) as error:
        raise InputError(
            f"Gmsh cannot be loaded ({error}). Install it with `pip install gmsh`, and the libraries that it "
            "needs with `apt install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1`"
        ) from None
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        yield gmsh
    finally:
        gmsh.finalize()


def model_nodes(gmsh: Any) -> tuple[Indices, Array]:
    """The node numbers of the current model, and their (nodes × 3) coordinates."""
    labels, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    return labels.astype(np.int64), coordinates.reshape(-1, 3)
