"""`check`: everything that can be said of a case without running it."""

from typing import Any

import numpy as np
from mpi4py import MPI

from swe_fenicsx.operators.choice import eigenbasis_memory
from swe_fenicsx.operators.spectrum import eigenpairs
from swe_fenicsx.output.tables import jsonable
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.theory import objections, proven_rates
from swe_fenicsx.spaces.sine import SineSpace
from swe_fenicsx.studies import memory
from swe_fenicsx.studies.converge import checked_settings
from swe_fenicsx.studies.session import Request, opened


def check(case: Case, *, comm: MPI.Intracomm | None = None) -> dict[str, Any]:
    """Validate a case, and describe its mesh, lowest eigenvalues, proven rates and memory. Collective."""
    with opened(Request("check", case, comm=comm)) as session:
        builder, refine, time = session.builder, case.domain.refine, case.time
        if case.convergence is not None:
            checked_settings(case)
        frames = min(case.output.frames, time.steps) + 1
        widest = builder.require_memory([refine], frames=frames)
        space = builder.data(refine).space
        name = builder.back_end(refine, [(time.steps, case.ensemble.samples)], (time.scheme,))
        batch = min(builder.batch(name, space.dofs, widest), case.ensemble.samples)
        session.warn(*(warnings := session.team.from_root(lambda: objections(case, space.mesh, time.steps))))

        def report() -> dict[str, Any]:
            lowest = np.sort(space.eigenvalues)[:3] if isinstance(space, SineSpace) else eigenpairs(space, 3)[0]
            need = memory.needed(case, space.dofs, batch, frames=frames) + eigenbasis_memory(space.dofs) * (
                name == "eigenbasis"
            )
            return session.header() | {
                "dofs": space.dofs,
                "vertices": len(space.mesh.points),
                "cells": len(space.mesh.cells),
                "measure": space.mesh.measure,
                "convex": space.mesh.convex,
                "eigenvalues": lowest,
                "h": space.h,
                "proven": proven_rates(case, space.mesh, time.steps, time.scheme),
                "operators": name,
                "batch": batch,
                "memory": round(need),
                "warnings": warnings,
            }

        return dict(jsonable(session.team.from_root(report)))
