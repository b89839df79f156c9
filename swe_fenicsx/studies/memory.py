"""How much memory a study will take on each rank, known before anything is built."""

import math

from swe_fenicsx.errors import InputError
from swe_fenicsx.operators.choice import PROCESS
from swe_fenicsx.problem.case import Case, sine_drivers
from swe_fenicsx.system.machine import in_words, node_memory, process_memory


def unknowns(case: Case, cells: float) -> float:
    """Exact on a box. Elsewhere the boundary nodes are counted too."""
    dimension, degree = case.domain.dimension, case.space.degree
    if not case.domain.box:
        return cells / dimension * degree**dimension
    stretch = (cells / (dimension * math.prod(case.domain.cells))) ** (1 / dimension)
    return max(1, math.prod(round(n * stretch) * degree - 1 for n in case.domain.cells))


def needed(case: Case, dofs: float, batch: int, states: int = 1, frames: int = 0) -> float:
    """Bytes, without an eigenbasis. The figures per unknown are fitted to measured peaks."""
    dimension, noise = case.domain.dimension, case.noise
    if case.space.element == "spectral":
        fixed, vectors = (8000.0, 70) if dimension == 2 else (1500.0, 50)
    elif dimension == 2:
        fixed, vectors = (9000 if noise.kind == "laplacian" else 4500) * max(1, math.log2(dofs) / 18), 32
    else:
        fixed, vectors = 2000, 32
    if noise.kind == "laplacian" and noise.modes:
        fixed += 32 * min(noise.modes, dofs)
    kept = frames * (16 + 6 * min(case.output.paths, case.ensemble.samples))
    series = case.time.steps * (1 + len(case.observables)) * 12 * bool(frames)
    finals = case.ensemble.samples * len(case.observables) * 4 * (case.output.finals and bool(frames))
    per_sample = dofs * (vectors + 8 * (states - 1)) + 8 * sine_drivers(case)
    return PROCESS + dofs * fixed + 8 * (batch * per_sample + dofs * kept + series + finals)


def widest_batch(case: Case, dofs: float, states: int, frames: int, ranks: int) -> int:
    """The largest batch that fits with `ranks` ranks on this node. Refuses the case if the user's, or none, does."""
    room = min(process_memory(), max(node_memory() / ranks, 1.25 * PROCESS))  # ranks share most of PROCESS
    least = min(case.solver.batch or 1, case.ensemble.samples)
    if (need := needed(case, dofs, least, states, frames)) > room:
        causes = [f"{dofs:,.0f} unknowns (domain)", *[f"{frames:,} frames (output.frames)"] * (frames > 20)]
        causes += [f"batches of {least:,} (solver.batch)"] * (least > 1) + [f"{ranks} ranks on this node"] * (ranks > 1)
        raise InputError(
            f"with {', '.join(causes)}, each rank would need about {in_words(need)} of memory, and has {in_words(room)}"
        )
    widths = (512, 256, 128, 64, 32, 16, 8)
    return next((width for width in widths if needed(case, dofs, width, states, frames) < 0.8 * room), 1)
