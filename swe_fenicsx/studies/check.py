"""`check`: a run's set-up without its steps, and a description of what was built."""

from typing import Any

from mpi4py import MPI

from swe_fenicsx.diagnostics.theory import proven_rates
from swe_fenicsx.formats.tables import jsonable
from swe_fenicsx.operators.choice import eigenbasis_memory
from swe_fenicsx.problem.case import Case
from swe_fenicsx.spaces.eigen.spectrum import lowest_eigenvalues
from swe_fenicsx.studies.converge import checked_settings, plan_of
from swe_fenicsx.studies.run import frame_count, set_up
from swe_fenicsx.studies.session import Request, opened
from swe_fenicsx.studies.setup import memory
from swe_fenicsx.studies.sweep import checked_points


def check(case: Case, *, comm: MPI.Intracomm | None = None) -> dict[str, Any]:
    """Validate a case, and describe its mesh, lowest eigenvalues, proven rates and memory. Collective.

    It does the set-up of a run, and so gives every warning that a run gives before its first step. It does the
    same for each point of a sweep.
    """
    with opened(Request("check", case, comm=comm, quiet=True)) as session:
        if case.sweep is not None:
            checked_points(session)
        case = session.case
        spaces, time = session.builder.spaces, case.time
        finest = None if case.convergence is None else next(iter(plan_of(case, checked_settings(case))))
        frames = frame_count(case)
        level, batch = set_up(session, frames, case.ensemble.samples)
        if finest is not None:
            spaces.require_possible([finest])
        space, operators, batch = level.model.space, level.model.operators.name, min(batch, case.ensemble.samples)

        def report() -> dict[str, Any]:
            nodes = len(space.points) if spaces.shares_mesh else space.dofs
            need = memory.needed(case, nodes, batch, frames=frames + 1)
            if operators == "eigenbasis":
                need += eigenbasis_memory(space.dofs)
            description = {
                "dofs": space.dofs,
                "vertices": len(space.mesh.points),
                "cells": len(space.mesh.cells),
                "measure": space.mesh.measure,
                "convex": space.mesh.convex,
                "eigenvalues": lowest_eigenvalues(space, 3),
                "h": space.h,
                "proven": proven_rates(session.case, space.mesh, time.steps, time.scheme),
                "operators": operators,
                "batch": batch,
                "memory": round(need),
            }
            return session.header() | description | session.warnings()

        return dict(jsonable(session.communicator.from_root(report)))
