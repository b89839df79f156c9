"""swe_fenicsx, timed through its public `run`. A variant is an element and a scheme."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import swe_fenicsx as swe
import swe_fenicsx.studies  # starts MPI, ahead of the modules below
from benchmarks.rivals.contestant import Contestant, Energy
from benchmarks.rivals.problem import MODES, PATHS, Paths, S
from swe_fenicsx.ensemble.batch import Batch
from swe_fenicsx.ensemble.march import Coupled
from swe_fenicsx.studies.session import Request, opened


@dataclass(frozen=True)
class Given(Batch):
    paths: Paths | None = None

    def normals(self, rows: int, steps: int) -> Iterator[NDArray]:
        increments = self.paths.increments(steps, round(rows**0.5)).reshape(steps, PATHS, rows)
        return iter(np.ascontiguousarray(increments.swapaxes(1, 2)) * steps**0.5)


class Solver(Contestant):
    STABLE = 0.0

    @classmethod
    def meshes(cls, variant: str) -> Sequence[int]:
        return range(9, 14) if variant.startswith("spectral") else (10, 12)

    def _case(self, steps: int, samples: int) -> swe.Case:
        element, scheme = self.variant.split()
        return swe.Case(
            domain={"shape": "rectangle", "cells": self.cells},
            space={"element": element},
            equation={"f": "u^3", "u0": "sin(pi*x)*sin(pi*y)"},
            # On sine modes, `laplacian` noise is the same noise, and draws only the modes that the space holds.
            noise={"s": S} | ({} if element == "spectral" else {"kind": "sine", "modes": 12}),
            time={"end": 1, "steps": steps, "scheme": scheme},
            ensemble={"samples": samples},
            output={"frames": 1, "paths": 0},
        )

    def error(self, steps: int, paths: Paths) -> float:
        case = self._case(steps, PATHS)
        with opened(Request("run", case)) as session:
            ((level,),) = session.builder.levels(0, [(steps, PATHS)], (case.time.scheme,))
            for instant in Coupled([level]).march(Given(range(PATHS), 0, paths=paths)):
                last = instant.snapshots[0]
        space = level.model.space
        coefficients = last.u.T @ space.sine_loads(MODES)(np.eye(MODES**2))
        return paths.error(coefficients.reshape(PATHS, MODES, MODES), last.u * (space.mass @ last.u))

    def ensemble(self, steps: int, samples: int) -> Energy:
        result = swe.run(self._case(steps, samples), quiet=True)
        return lambda: (float(result.energy.mean[-1] - result.law[-1]), float(result.energy.stderr[-1]))
