"""A user's DOLFINx mesh becomes the same arrays on any number of ranks."""

import json

import dolfinx_meshes
import numpy as np
import pytest
from dolfinx import io, mesh
from dolfinx_meshes import bottom_tags, examples
from mpi4py import MPI
from support import python

from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.files import read_contents
from swe_fenicsx.spaces.fenics.meshes import whole_mesh


def test_refined_meshes_and_their_tags_are_the_same_on_two_ranks():
    printed = python(dolfinx_meshes.__file__, ranks=2, check=True).stdout
    assert json.loads(printed) == dolfinx_meshes.summary(MPI.COMM_SELF)


@pytest.mark.parametrize("diagonal", [None, "left", "right", "crossed", "left_right", "right_left"])
@pytest.mark.parametrize("n", [1, 2, 5])
def test_an_unrefined_mesh_keeps_the_order_of_its_input(diagonal, n):
    if diagonal:
        domain = mesh.create_unit_square(MPI.COMM_SELF, n, 4, diagonal=getattr(mesh.DiagonalType, diagonal))
    else:
        domain = mesh.create_interval(MPI.COMM_SELF, n, [-1.0, 1.0])
    given = domain.geometry.x[np.argsort(domain.geometry.input_global_indices), : domain.topology.dim]
    assert np.array_equal(whole_mesh(domain).points, given)


def test_a_submesh():
    square = mesh.create_unit_square(MPI.COMM_SELF, 4, 4)
    half = mesh.create_submesh(square, 2, mesh.locate_entities(square, 2, lambda x: x[0] < 0.51))[0]
    assert whole_mesh(half).measure == pytest.approx(0.5)


def test_tags_become_the_facets_that_they_mark():
    for _, domain in examples(MPI.COMM_SELF):
        whole = whole_mesh(domain, bottom_tags(domain))
        marked = (whole.points[whole.boundary, -1] == 0).all(axis=1)
        assert np.array_equal(whole.parts["3"], whole.boundary[marked])


def test_tags_of_cells_or_of_another_mesh_are_refused():
    domain, other = (mesh.create_unit_square(MPI.COMM_SELF, 2, 2) for _ in range(2))
    first = np.zeros(1, np.int32)
    with pytest.raises(InputError, match="facets"):
        whole_mesh(domain, mesh.meshtags(domain, 2, first, first))
    with pytest.raises(InputError, match="another mesh"):
        whole_mesh(domain, bottom_tags(other))


def test_tags_saved_in_xdmf(tmp_path):
    domain = mesh.create_unit_square(MPI.COMM_SELF, 3, 2)
    with io.XDMFFile(MPI.COMM_SELF, tmp_path / "a.xdmf", "w") as file:
        file.write_mesh(domain)
        file.write_meshtags(bottom_tags(domain), domain.geometry)
    contents = read_contents(tmp_path / "a.xdmf")
    assert contents.points[contents.parts["3"], 1].tolist() == [[0, 0]] * 3
