"""swe_fenicsx, timed through its public `run`. A variant is a scheme and its stages.

On the square, f is taken at one point per cell, unless the variant asks for the default, exact rule.
"""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

import swe_fenicsx as swe
import swe_fenicsx.studies  # starts MPI, ahead of the modules below
from benchmarks.measure import UNCHECKED
from benchmarks.rivals import hexagon, square
from benchmarks.rivals.contestant import Contestant, Settings
from benchmarks.rivals.lattice import SIDE, Lattice
from benchmarks.rivals.paths import Paths
from benchmarks.rivals.problem import S
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.noise.normals import Normals
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.studies.session import Request, opened

RADAU_TIMES = {1: [1], 2: [1 / 3, 1], 3: [(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1]}


class GivenNormals(Normals):
    """The noise of given paths, in place of a seed's. The data are not random."""

    def __init__(self, normals: NDArray, kicks: int) -> None:
        super().__init__()
        self._kicks = iter(np.ascontiguousarray(normals.reshape(kicks, -1, normals.shape[-1]), float))

    def draw(self, purpose: str, rows: int) -> NDArray:
        return next(self._kicks)

    def generators(self, purpose: str) -> list[np.random.Generator]:
        return []


def kick_normals(paths: Paths, steps: int, stages: int, modes: NDArray) -> NDArray:
    """Kick i is ∫ ℓ_i dβ over the step, with the Lagrange polynomials of the times, and has the variance τ ∫ ℓ_i."""
    lagrange = [Polynomial(column) for column in np.linalg.inv(np.vander(RADAU_TIMES[stages], increasing=True)).T]
    variances = np.array([polynomial.integ()(1) for polynomial in lagrange]) / steps
    return paths.integrals(steps, modes, lagrange) / np.sqrt(variances)[:, None, None]


class Ours(Contestant):
    def __init__(self, variant: str, settings: Settings) -> None:
        super().__init__(variant, settings)
        *_, scheme, stages = variant.split()
        self._time = {"end": 1, "steps": settings.steps, "scheme": scheme, "stages": int(stages)}

    @staticmethod
    def likely_steps(variant: str, percent: float) -> int:
        return round({"1": 90 / percent, "2": 12 / percent**0.65, "3": 7 / percent**0.65}[variant[-1]])

    @abstractmethod
    def _tables(self) -> dict[str, Any]: ...

    def case(self, samples: int, ensemble: dict[str, Any] | None = None, **tables: Any) -> swe.Case:
        output, ensemble = {"frames": 1, "paths": 0}, {"samples": samples, "generator": "philox", **(ensemble or {})}
        tables |= {"noise": {"s": S}, "time": self._time, "ensemble": ensemble, "output": output}
        return swe.Case(**self._tables(), **tables, accuracy=UNCHECKED)

    def _level(self, paths: Paths) -> Level:
        case = self.case(paths.width)
        with opened(Request("run", case)) as session:
            ((level,),) = session.builder.levels(0, [(case.time.steps, paths.width)], (case.time.scheme,))
        return level

    def _normals(self, paths: Paths, modes: NDArray) -> NDArray:
        return kick_normals(paths, self.settings.steps, self._time["stages"], modes)

    @staticmethod
    def _end(level: Level, normals: NDArray) -> NDArray:
        loop = TimeLoop([level])
        paths = loop.start(range(normals.shape[-1]), GivenNormals(normals, level.steps * len(level.stages)))
        loop.run(paths)
        return paths.states[0].u


class OnSquare(Ours):
    @classmethod
    def guess(cls, variant: str, percent: float, order: int) -> Settings:
        return Settings(cells=round(1 + 9 / percent**0.7), steps=cls.likely_steps(variant, percent))

    @classmethod
    def work(cls, settings: Settings) -> float:
        return settings.cells**2 * (settings.cells + 30)

    def _tables(self) -> dict[str, Any]:
        return {
            "domain": {"shape": "rectangle", "cells": self.settings.cells},
            "space": {"element": "spectral", "dealias": None if "exact" in self.variant else 1},
            "equation": {"f": "u^3", "u0": "sin(pi*x)*sin(pi*y)"},
        }

    def paired(self, paths: Paths, exact: NDArray) -> tuple[NDArray, NDArray]:
        modes = self.settings.cells - 1
        u = self._end(self._level(paths), self._normals(paths, square.box(modes)))
        return square.paired(u.reshape(modes, modes, -1), exact)

    def ensemble(self, samples: int) -> float:
        swe.run(self.case(samples), quiet=True)
        return 0.0


class OnHexagon(Ours):
    @classmethod
    def guess(cls, variant: str, percent: float, order: int) -> Settings:
        return Settings(modes=round(42 / percent**1.3), steps=cls.likely_steps(variant, percent))

    @classmethod
    def work(cls, settings: Settings) -> float:
        return settings.modes * (settings.modes + 150)

    def _tables(self) -> dict[str, Any]:
        modes = self.settings.modes
        return {
            "domain": {"shape": "polygon", "vertices": hexagon.VERTICES, "h": SIDE / np.ceil(1.5 * modes**0.5)},
            "space": {"element": "spectral", "modes": modes},
            "equation": {"f": "u^3", "u0": hexagon.U0},
        }

    def paired(self, paths: Paths, exact: NDArray) -> tuple[NDArray, NDArray]:
        problem, level, lattice = hexagon.problem(), self._level(paths), Lattice(47)
        shapes = level.model.space.at(lattice.points).toarray()
        drivers = problem.drivers(lattice, shapes)
        u = self._end(level, drivers @ self._normals(paths, np.arange(drivers.shape[1])))
        return problem.paired(lattice, shapes @ u, exact)

    def ensemble(self, samples: int) -> float:
        return swe.run(self.case(samples), quiet=True).summary["seconds"]["setup"]
