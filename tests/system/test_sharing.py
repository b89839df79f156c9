"""What the ranks of a node hold once."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from support import python, square

from swe_fenicsx.errors import InputError
from swe_fenicsx.studies.setup import memory
from swe_fenicsx.system.shared_buffer import MEDIA, SharedBuffer


def full(stack):
    raise OSError("no space left on device")


@pytest.mark.parametrize("medium", [*MEDIA, full, None])
def test_a_shared_buffer_arrives_whatever_carries_it(medium):
    ours, theirs = (lambda: 0), (lambda: 1)
    with ExitStack() as files:
        buffer = SharedBuffer.of(
            [np.arange(3, dtype=np.int8), np.empty(0), np.ones(10**4), ours], medium, files, [ours]
        )
        assert buffer.reachable() == (medium in MEDIA) == (len(buffer.pickled) < 1000)
        assert not replace(buffer, token=b"another's file").reachable()
        buffer.load([theirs])[2][:] = 7
        small, empty, large, function = buffer.load([theirs])
    assert (small.tolist(), empty.size, large.sum(), function) == ([0, 1, 2], 0, 10**4, theirs)


def test_two_ranks_share_out_the_factors_and_the_space():
    script = """
import mmap
import numpy as np
import swe_fenicsx as swe
from mpi4py import MPI
from swe_fenicsx.operators.powers import Resolvent
from swe_fenicsx.studies.session import Request, opened

def mapped(array):
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(array, memoryview) and isinstance(array.obj, mmap.mmap)

made, factor = [], Resolvent.factor
Resolvent.factor = lambda self, space: made.append(self) or factor(self, space)
case = swe.Case(
    domain={"shape": "rectangle", "cells": 8},
    equation={"speed": lambda x: 1 + x[0], "thermal": {"temperature": 1, "mass": 1}},
    walls={"left": {"value": lambda x: x[1] * (1 - x[1])}},
    noise={"kind": "laplacian", "s": 2.5},
    time={"end": 1, "steps": 2},
    solver={"operators": "chebyshev"},
)
with opened(Request("run", case)) as session:
    model = session.builder.levels(0, [(2, 1)], ("exp-avf",))[0][0].model
factors, space = model.operators._factors, model.space
first, second = MPI.COMM_WORLD.allgather(len(made))
assert first + second == len(factors) and abs(first - second) <= 1
assert all(mapped(factor.values) for factor in [*factors.values(), *space.mass_factors])
assert mapped(space.mass.data) and mapped(space.stiffness.data) and mapped(space.mesh.cells)
assert abs(space.lift.at(np.array([[0, 0.5]])).item() - 0.25) < 1e-12
"""
    done = python("-c", script, ranks=2)
    assert done.returncode == 0, done.stderr


def test_the_memory_check_counts_the_factors_once(monkeypatch):
    case, dofs = square(1024, noise={"kind": "laplacian", "s": 1.5}, ensemble={"samples": 64}), 1023**2
    monkeypatch.setattr(memory, "node_memory", lambda: 16 * 2**30)
    monkeypatch.setattr(memory, "process_memory", lambda reserves: 16 * 2**30)
    assert memory.widest_batch(case, dofs, states=1, frames=2, ranks=2) >= 8
    with pytest.raises(InputError, match="8 ranks on this node"):
        memory.widest_batch(case, dofs, states=1, frames=2, ranks=8)
