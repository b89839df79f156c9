"""DOLFINx meshes of each kind. As a program, it prints what each becomes on the ranks that it is run on."""

import json

import numpy as np
from mpi4py import MPI

from swe_fenicsx.spaces.fenics.meshes import whole_mesh

from dolfinx import mesh  # isort: skip (it needs the MPI library that mpi4py loads)


def refined(coarse, where=None):
    coarse.topology.create_entities(1)
    edges = None if where is None else mesh.locate_entities(coarse, 1, where)
    return mesh.refine(coarse, edges)[0]


def moved(domain):
    x = domain.geometry.x
    x[:, 0] -= x[:, 1] * (0.4 + x[:, 1] / 7)
    return domain


def examples(comm):
    def square():
        return mesh.create_unit_square(comm, 6, 5)

    def corner(x):
        return x[0] + x[1] < 0.7

    yield "square", square()
    yield "refined", refined(square())
    yield "twice", refined(refined(square()))
    yield "well shaped", refined(moved(square()))
    yield "moved afterwards", moved(refined(square()))
    yield "locally", refined(square(), corner)
    yield "twice locally", refined(refined(square(), corner), lambda x: x[0] < 0.1)
    yield "interval", refined(mesh.create_unit_interval(comm, 12))
    yield "interval locally", refined(mesh.create_unit_interval(comm, 12), corner)
    if hasattr(mesh, "uniform_refine"):
        coarse = square()
        coarse.topology.create_entities(1)
        yield "uniformly", mesh.uniform_refine(coarse)


def bottom_tags(domain):
    """The facets where the last coordinate is 0, as number 3."""
    last = domain.topology.dim - 1
    facets = mesh.locate_entities_boundary(domain, last, lambda x: np.isclose(x[last], 0))
    return mesh.meshtags(domain, last, np.sort(facets), np.full(len(facets), 3, np.int32))


def summary(comm):
    meshes = {name: whole_mesh(domain, bottom_tags(domain)) for name, domain in examples(comm)}
    return {name: [whole.digest(), whole.parts["3"].tolist()] for name, whole in meshes.items()}


if __name__ == "__main__":
    found = summary(MPI.COMM_WORLD)
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
