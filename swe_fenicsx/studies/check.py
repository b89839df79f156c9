"""`check`: everything that can be said of a case without running it."""

from typing import Any

import numpy as np
from mpi4py import MPI

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.theory import objections, proven_rates
from swe_fenicsx.operators.choice import eigenbasis_memory
from swe_fenicsx.output.tables import jsonable
from swe_fenicsx.problem.case import Case
from swe_fenicsx.spaces.box.space import BoxSpace
from swe_fenicsx.spaces.eigen.spectrum import eigenpairs
from swe_fenicsx.spaces.modes import ModeSpace
from swe_fenicsx.spaces.space import Space
from swe_fenicsx.studies.converge import checked_settings, resolutions_and_steps
from swe_fenicsx.studies.session import Request, opened
from swe_fenicsx.studies.setup import memory


def check(case: Case, *, comm: MPI.Intracomm | None = None) -> dict[str, Any]:
    """Validate a case, and describe its mesh, lowest eigenvalues, proven rates and memory. Collective."""
    with opened(Request("check", case, comm=comm)) as session:
        builder, refine, time = session.builder, case.domain.refine, case.time
        if case.convergence is not None:
            resolutions, _ = resolutions_and_steps(case, checked_settings(case))
            if case.space.modes:
                builder.unknowns(resolutions[0])  # refuses more modes than the mesh has
        frames = min(case.output.frames, time.steps) + 1
        widest = builder.require_memory([refine], frames=frames)
        space = builder.data(refine).space
        name = builder.back_end(refine, [(time.steps, case.ensemble.samples)], (time.scheme,))
        batch = min(builder.batch(name, space.dofs, widest), case.ensemble.samples)
        session.warn(*session.communicator.from_root(lambda: objections(case, space.mesh, time.steps)))
        session.warn(*builder.data(refine).objections())

        def report() -> dict[str, Any]:
            unknowns = len(space.points) if isinstance(space, ModeSpace) else space.dofs
            need = memory.needed(case, unknowns, batch, frames=frames)
            if name == "eigenbasis":
                need += eigenbasis_memory(space.dofs)
            return session.header() | {
                "dofs": space.dofs,
                "vertices": len(space.mesh.points),
                "cells": len(space.mesh.cells),
                "measure": space.mesh.measure,
                "convex": space.mesh.convex,
                "eigenvalues": _lowest_eigenvalues(space),
                "h": space.h,
                "proven": proven_rates(case, space.mesh, time.steps, time.scheme),
                "operators": name,
                "batch": batch,
                "memory": round(need),
                "warnings": session.warnings,
            }

        return dict(jsonable(session.communicator.from_root(report)))


def _lowest_eigenvalues(space: Space) -> Array:
    if isinstance(space, BoxSpace | ModeSpace):
        return np.sort(space.eigenvalues)[:3]
    return eigenpairs(space, 3)[0]
