"""A level's step as the compiled time loop takes it: the pieces of C of its space, its scheme and its terms."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.level import Level, Model
from swe_fenicsx.dynamics.loop_tables import LoopTables
from swe_fenicsx.dynamics.terms.term import Drive, KickTerm
from swe_fenicsx.kernels.force import force_code
from swe_fenicsx.kernels.loop.spaces import SpacePiece
from swe_fenicsx.kernels.loop.structures import Stage, array_of
from swe_fenicsx.kernels.sources import precision
from swe_fenicsx.problem.nonlinearity import NO_FORCE
from swe_fenicsx.schemes.snes import MOST_ITERATIONS, STALLED
from swe_fenicsx.system.native import compiled, defines


class CompiledStep:
    @classmethod
    def of(cls, level: Level) -> CompiledStep | None:
        """None unless every part of the step has a piece. With `petsc_options`, SNES solves every step."""
        model, scheme = level.model, level.step.flows[0].in_loop
        in_coefficients = model.operators.eigenvalues is None or model.space.eigenvalues is not None
        if scheme is None or model.case.solver.petsc_options or not in_coefficients:
            return None
        space, diagonal = model.force.loop_piece(model.space.eigenvalues), model.noise is None or model.noise.diagonal
        if space is None or (ahead := space.files(scheme, model.case.ensemble.samples, diagonal)) is None:
            return None
        code, tables = force_code(NO_FORCE if model.data.varying_force else model.data.f), LoopTables(level)
        driven = bool(level.step.drives_in_flow or tables.macros["MOVING"])
        macros = dict(space.macros, **tables.macros, DRIVEN=int(driven and level.method.kicks_midway))
        macros |= {"FLOATING": int(_is_floating(model)), "ADDITIVE": int(level.step.kicks[0].additive)}
        for term in model.data.terms:
            if isinstance(term, KickTerm):
                if (own := term.in_loop(code)) is None:
                    return None
                macros |= own
        files = "registers.c", "vectors.c", "philox.c", "loop/job.c", "loop/varying.c", *ahead, scheme, "loop/march.c"
        source = code.source(*files, STALLED=STALLED, MOST_ITERATIONS=MOST_ITERATIONS, **macros)
        return cls(level, space, tables, precision(np.float64) + source, code.numbers())

    def __init__(self, level: Level, space: SpacePiece, tables: LoopTables, source: str, numbers: Array) -> None:
        self.space, self.numbers, self._level, self._source = space, numbers, level, source
        self._libraries: dict[bool, ctypes.CDLL] = {}
        gaps = np.array([flow.tau for flow in level.step.flows])
        self._drives = {
            "in_flow": (level.step.drives_in_flow, np.cumsum(gaps) - gaps / 2),
            "in_kick": (level.step.drives_in_kick, np.cumsum(gaps)),
        }
        steady = all(drive.steady for drives, _ in self._drives.values() for drive in drives)
        self._tables, self.entries = tables, max(tables.entries, 0 if steady else level.model.space.dofs)
        """How many numbers the loads, or a table, have for each kick."""

    def library(self, samples: int) -> ctypes.CDLL:
        """With the layout that suits so many samples."""
        if (by_sites := self.space.by_sites(samples)) not in self._libraries:
            self._libraries[by_sites] = compiled(defines(WIDTH=1 if by_sites else "PACK") + self._source)
        return self._libraries[by_sites]

    def stages(self, deviations: Sequence[Array]) -> ctypes.Array[Stage]:
        """`deviations` multiply the noise of each kick."""
        step = self._level.step
        tables = [flow.rotation_table for flow in step.flows]
        stages = [
            Stage(
                deviations=kick.scaling.spread * own, rotation=table, terms=0 if table is None else len(table),
                flow_time=flow.tau, kick_time=kick.duration, tolerance=flow.setup.tolerance,
                decay=kick.scaling.decay, loss=kick.scaling.loss,
            )
            for flow, kick, own, table in zip(step.flows, step.kicks, deviations, tables, strict=True)
        ]  # fmt: skip
        return array_of(Stage, stages)

    def members(self, steps: range) -> dict[str, Any]:
        """Those of a job that depend on the time: the tables, and P_h of the drives for each kick in these steps."""
        level, members = self._level, dict[str, Any](tables=self._tables.of(steps))
        for name, (drives, offsets) in self._drives.items():
            loads = self._loads(drives, offsets, steps) if drives else []
            for term in level.step.flow_terms if name == "in_flow" else ():
                loads += [own] if (own := term.loads(level.clock.substeps(steps))) is not None else []
            rows = np.ascontiguousarray(level.model.operators.project(reduce(np.add, loads)).T) if loads else None
            members |= {name: rows, f"{name}_stride": 0 if rows is None or len(rows) == 1 else rows.shape[1]}
        return members

    def _loads(self, drives: Sequence[Drive], offsets: Array, steps: range) -> list[Array]:
        times = np.add.outer(self._level.clock.starts(steps), offsets).ravel()
        return [drive.load(0.0) if drive.steady else drive.loads(times) for drive in drives]


def _is_floating(model: Model) -> bool:
    """Whether Λ_h is known to take a constant to 0. A mesh may have separate parts, of which some are fixed."""
    return bool(model.space.constant_modes) and model.case.domain.box
