"""A Lagrange space in DOLFINx, and its matrices."""

import logging
import sysconfig
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import basix
import basix.ufl
import dolfinx
import ffcx
import numpy as np
import scipy.sparse as sp
import ufl
from mpi4py import MPI

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import InputError, RunError
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.spaces.fenics.elements import CELLS
from swe_fenicsx.spaces.fenics.meshes import geometry_dofmap
from swe_fenicsx.system.arithmetic import ieee_flags, require_ieee
from swe_fenicsx.system.cache import cached
from swe_fenicsx.system.toolchain import extension_compiler

# Importing an older FFCx diverts every warning to a logger that prints nothing.
if ffcx.__version__.startswith(("0.9.", "0.10.")):
    logging.captureWarnings(False)


@dataclass(frozen=True)
class FunctionSpace:
    """A serial DOLFINx space, and the dof that it gave to each of our nodes."""

    dolfinx: Any
    dof_of_node: Indices

    @classmethod
    def on(cls, mesh: Mesh, degree: int) -> "FunctionSpace":
        geometry = ufl.Mesh(basix.ufl.element("Lagrange", CELLS[mesh.dimension], 1, shape=(mesh.dimension,)))
        # By keyword: 0.10 swapped the last two arguments.
        domain = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells=mesh.cells.astype(np.int64), x=mesh.points, e=geometry)
        space = dolfinx.fem.functionspace(domain, ("Lagrange", degree))
        nodes = np.asarray(domain.geometry.input_global_indices)[geometry_dofmap(domain)]
        if degree == 2:
            # With the same vertices, this mesh has the same sorted edges, whatever the order of its cells.
            nodes = Mesh(mesh.points, nodes).with_midpoints()[1]
        dof_of_node = np.empty(nodes.max() + 1, np.int64)
        dof_of_node[nodes] = space.dofmap.list
        return cls(space, dof_of_node)

    def matrices(self, nodes: Indices) -> list[sp.csr_array]:
        """The mass and the stiffness matrix, with a row and a column for each of `nodes`."""
        u, w = ufl.TrialFunction(self.dolfinx), ufl.TestFunction(self.dolfinx)
        dofs, found = self.dof_of_node[nodes], []
        for form in (u * w * ufl.dx, ufl.inner(ufl.grad(u), ufl.grad(w)) * ufl.dx):
            matrix = sp.csr_array(dolfinx.fem.assemble_matrix(_compiled(form)).to_scipy())[dofs][:, dofs].tocoo()
            diagonal = matrix.diagonal()
            # Right angles give zeros, which assembly leaves as rounding errors.
            matrix.data[np.abs(matrix.data) < 1e-15 * np.sqrt(diagonal[matrix.row] * diagonal[matrix.col])] = 0
            matrix.eliminate_zeros()
            found.append(sp.csr_array((matrix + matrix.T) / 2))
        return found

    def function(self, values: Array, name: str) -> Any:
        function = dolfinx.fem.Function(self.dolfinx, name=name)
        function.x.array[self.dof_of_node] = values
        return function


def form_flags() -> list[str]:
    return [*dolfinx.jit.get_options()["cffi_extra_compile_args"], *ieee_flags()]


def _compiled(form: Any) -> Any:
    """DOLFINx's own cache makes ranks race, and stays locked after a killed compile. Give it a folder of ours."""
    flags = form_flags()

    def load(folder: Path) -> Any:
        return dolfinx.fem.form(form, jit_options={"cache_dir": folder, "cffi_extra_compile_args": flags})

    def build(folder: Path) -> None:
        require_ieee([*extension_compiler(), *flags], folder)
        load(folder)

    settings = sysconfig.get_config_vars("CFLAGS", "SOABI"), flags, ffcx.get_options()
    try:
        return cached(f"{form.signature()} {dolfinx.__version__} {ffcx.__version__} {settings}", build, load)
    except (OSError, InputError):
        raise
    except Exception as error:
        raise RunError(f"the form compiler failed; it needs a C compiler and Python's headers: {error}") from error
