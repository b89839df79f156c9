"""How much memory a study will take on each rank, known before anything is built."""

import math

from swe_fenicsx.errors import InputError
from swe_fenicsx.operators.choice import PROCESS
from swe_fenicsx.operators.powers import Power
from swe_fenicsx.problem.case import Case, sine_drivers
from swe_fenicsx.system.machine import FENICS_RESERVES, in_words, node_memory, process_memory, ulimit_advice

WIDTHS = (1024, 512, 256, 128, 64, 32, 16, 8)
SET_UP = 2000
"""Bytes per unknown that a rank needs for a while, before its first batch: for quadrature, a factor or the trace."""


def unknowns(case: Case, cells: float) -> float:
    """Exact on a box. Elsewhere the boundary nodes are counted too. For computed modes, those of their P2 space."""
    dimension, degree = case.domain.dimension, case.space.degree
    if not case.domain.box:
        return cells / dimension * degree**dimension
    stretch = (cells / (dimension * math.prod(case.domain.cells))) ** (1 / dimension)
    return max(1, math.prod(round(n * stretch) * degree - 1 for n in case.domain.cells))


def needed(case: Case, dofs: float, batch: int, states: int = 1, frames: int = 0, ranks: int = 1) -> float:
    """Bytes for each of a node's `ranks`, without an eigenbasis.

    `dofs` is as `unknowns` counts. The figures are fitted to measured peaks.
    """
    stepping = 8 * batch * _per_sample(case, dofs, states)
    if not _on_sines(case):
        stepping = max(stepping, SET_UP * dofs)
    own = dofs * _own_per_unknown(case, dofs) + 8 * _kept(case, dofs, frames) + stepping
    shared = dofs * _shared_per_unknown(case, dofs)
    return PROCESS + of_modes(case.space.modes or 0, dofs) + own + shared / ranks


def of_modes(count: int, nodes: float) -> float:
    """Bytes at the peak of computing modes: the eigensolver's vectors, and the tables of the rule for f."""
    return 8 * count * (5 * nodes + 16 * count)


def widest_batch(case: Case, dofs: float, states: int, frames: int, ranks: int) -> int:
    """The largest batch that fits with `ranks` ranks on this node. Refuses the case if the user's, or none, does."""
    reserves = 0 if _on_sines(case) else FENICS_RESERVES
    allowed = process_memory(reserves)  # a limit on a process counts all that it shares
    share = max(node_memory() / ranks, 1.25 * PROCESS)  # ranks share most of PROCESS
    least, widest = min(case.solver.batch or 1, case.ensemble.samples), WIDTHS[0]
    for room, sharing, advice in ((allowed, 1, ulimit_advice(reserves)), (share, ranks, "")):
        if (need := needed(case, dofs, least, states, frames, sharing)) > room:
            raise InputError(
                f"with {_causes(case, dofs, frames, least, sharing)}, each rank would need about {in_words(need)} "
                f"of memory, and has {in_words(room)}{advice}"
            )
        most = need + 0.8 * (room - need)
        fitting = (width for width in WIDTHS if needed(case, dofs, width, states, frames, sharing) <= most)
        widest = min(widest, next(fitting, 1))
    return widest


def _on_sines(case: Case) -> bool:
    return case.space.element == "spectral" and not case.space.modes


def _shared_per_unknown(case: Case, dofs: float) -> float:
    """Bytes of the elements, their matrices and their factors, which a node holds once."""
    if _on_sines(case):
        return 0
    size = max(1, math.log2(dofs) / 14)
    base, factor = (1000, 250 * size**0.7) if case.domain.dimension == 2 else (400, 65)
    if case.space.modes:
        return base
    # A fractional power takes more factors as the spectrum widens.
    fraction = (9 if case.domain.dimension == 2 else 15) * size
    factors = sum(power.fractional * fraction + 2 * bool(power.whole) for power in powers(case, dofs))
    return base + factors * factor


def powers(case: Case, dofs: float) -> list[Power]:
    """Those that the noise and the thermal start take of the whole of Λ_h."""
    noise, thermal, found = case.noise, case.equation.thermal, []
    if noise.active and noise.kind == "laplacian" and (noise.modes or dofs) >= dofs:
        found.append(Power(noise.shift, noise.s / 2))
    if thermal and thermal.temperature:
        found.append(Power(thermal.mass**2, 0.5))
    return found


def _own_per_unknown(case: Case, dofs: float) -> float:
    """Bytes that each rank holds, whatever its batch."""
    planar = case.domain.dimension == 2
    if _on_sines(case):
        size = 8000.0 if planar else 1500.0
    elif case.space.modes and planar:
        size = 8000 * max(1, math.log2(dofs) / 18)  # the eigensolver's factors
    else:
        size = 400
    if case.noise.kind == "laplacian" and case.noise.modes:
        size += 32 * min(case.noise.modes, dofs) + (2000 if planar and not _on_sines(case) else 0)
    return size


def _per_sample(case: Case, dofs: float, states: int) -> float:
    """Numbers that a sample of a batch holds."""
    further = 8 * (states - 1)
    if case.space.modes:  # only its fields are as long as on the mesh
        held = case.space.modes * (70 + further) + 16 * dofs
    elif _on_sines(case):
        held = dofs * (further + (70 if case.domain.dimension == 2 else 50))
    else:
        held = dofs * (further + 32)
    return held + 8 * sine_drivers(case)


def _kept(case: Case, dofs: float, frames: int) -> float:
    """Numbers that a run keeps for its result. The other studies have no frames, and keep next to nothing."""
    if not frames:
        return 0
    samples, observables = case.ensemble.samples, len(case.observables)
    fields = dofs * frames * (16 + 6 * min(case.output.paths, samples))
    series = 12 * case.time.steps * (1 + observables)
    finals = 4 * samples * observables if case.output.finals else 0
    return fields + series + finals


def _causes(case: Case, dofs: float, frames: int, batch: int, ranks: int) -> str:
    causes = [f"{dofs:,.0f} unknowns (domain)"]
    if case.space.modes:
        causes.append(f"{case.space.modes:,} modes (space.modes)")
    if frames > 20:
        causes.append(f"{frames:,} frames (output.frames)")
    if batch > 1:
        causes.append(f"batches of {batch:,} (solver.batch)")
    if ranks > 1:
        causes.append(f"{ranks} ranks on this node")
    return ", ".join(causes)
