"""Who takes part, and down to which error."""

import importlib
from dataclasses import dataclass

from benchmarks.rivals.contestant import Contestant

TARGETS = (3.0, 1.0, 0.3, 0.1)
"""Strong errors, in per cent."""


@dataclass(frozen=True)
class Entry:
    label: str
    domain: str
    solver: str
    """A module of this package, and a class in it."""
    needs: str
    variant: str = ""
    least: float = 0.1
    """The last target. A slow solver stops early."""
    like: str = ""
    """An entry with the same scheme, whose settings this one starts from."""

    @property
    def targets(self) -> list[float]:
        return [target for target in TARGETS if target >= self.least]

    @property
    def kind(self) -> type[Contestant]:
        module, name = self.solver.split(".")
        return getattr(importlib.import_module(f"benchmarks.rivals.{module}"), name)


def _ours(domain: str, scheme: str, stages: int, least: float) -> Entry:
    label = f"{scheme}, {stages} stages" if stages > 1 else f"{scheme}, 1 stage"
    return Entry(label, domain, f"ours.On{domain.title()}", "dolfinx", f"{scheme} {stages}", least)


ENTRIES = {
    "exp-avf-1": _ours("square", "exp-avf", 1, 0.3),
    "exp-avf-2": _ours("square", "exp-avf", 2, 0.3),
    "exp-avf-3": _ours("square", "exp-avf", 3, 0.1),
    "exp-avf-3-exact": Entry(
        "exp-avf, 3 stages, exact rule", "square", "ours.OnSquare", "dolfinx", "exact exp-avf 3", 0.3, "exp-avf-3"
    ),
    "impulse-3": _ours("square", "impulse", 3, 0.1),
    "numba": Entry("Numba leapfrog", "square", "leapfrog.Solver", "numba"),
    "devito": Entry("Devito leapfrog", "square", "with_devito.Solver", "devito", least=0.3),
    "diffrax": Entry("diffrax leapfrog", "square", "with_diffrax.Solver", "diffrax", "", 0.3, "numba"),
    "py-pde": Entry("py-pde leapfrog", "square", "with_py_pde.Solver", "pde", "", 1.0, "numba"),
    "modes-exp-avf-3": _ours("hexagon", "exp-avf", 3, 0.3),
    "modes-impulse-3": _ours("hexagon", "impulse", 3, 0.3),
    "lumped": Entry("Numba leapfrog, lumped P1", "hexagon", "lumped.Solver", "numba", least=0.3),
}
