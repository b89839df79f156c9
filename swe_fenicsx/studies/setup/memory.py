"""How much memory a study will take on each rank, known before anything is built."""

import math

from swe_fenicsx.errors import InputError
from swe_fenicsx.kernels.sobol import SCRAMBLINGS
from swe_fenicsx.noise.kinds import powers
from swe_fenicsx.observers.welch import segment_steps
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.observable import spectra_in_time
from swe_fenicsx.problem.traits import sine_mode_count, uses_sobol
from swe_fenicsx.spaces.family import PROCESS
from swe_fenicsx.spaces.kinds import family_of
from swe_fenicsx.studies.setup.sobol_design import BLOCKS, MODES
from swe_fenicsx.system.machine import format_bytes, node_memory, process_memory, ulimit_advice

WIDTHS = (1024, 512, 256, 128, 64, 32, 16, 8)


def needed(case: Case, dofs: float, batch: int, states: int = 1, frames: int = 0, ranks: int = 1) -> float:
    """Bytes for each of a node's `ranks`, without an eigenbasis. `dofs` is as `SpaceFamily.nodes` counts."""
    space = family_of(case).footprint(case, dofs)
    sample = space.sample + (states - 1) * space.further_level + 64 * sine_mode_count(case)
    sample += sum(100 * segment_steps(case, name, False) for name in spectra_in_time(case.observables))
    forced_modes = min(case.noise.modes or 0, dofs) if case.noise.kind == "laplacian" else 0
    own = space.own + 32 * dofs * forced_modes + 8 * _kept(case, dofs, frames) + max(batch * sample, space.set_up)
    if uses_sobol(case):  # the modes and their directions, and each sample's sums over blocks
        blocks = min(BLOCKS, case.time.steps * case.time.stages)
        own += 8 * MODES * (4 * max(dofs, sine_mode_count(case)) + 2 * batch * blocks)
    return PROCESS + own + (space.shared + _factor_count(case, dofs) * space.sparse_factor) / ranks


def widest_batch(case: Case, dofs: float, states: int, frames: int, ranks: int) -> int:
    """The largest batch that fits with `ranks` ranks on this node. Refuses the case if the user's, or none, does."""
    least, widest = min(case.solver.batch or 1, case.ensemble.samples), WIDTHS[0]
    for room, sharing, advice in rooms(case, dofs, ranks):
        if (need := needed(case, dofs, least, states, frames, sharing)) > room:
            raise InputError(
                f"with {_causes(case, dofs, frames, least, sharing)}, each rank would need about {format_bytes(need)} "
                f"of memory, and has {format_bytes(room)}{advice}"
            )
        most = need + 0.8 * (room - need)
        fitting = (width for width in WIDTHS if needed(case, dofs, width, states, frames, sharing) <= most)
        widest = min(widest, next(fitting, 1))
    return widest


def rooms(case: Case, dofs: float, ranks: int) -> list[tuple[float, int, str]]:
    """The limits on a rank: the bytes, the ranks that share what can be shared, and advice for a refusal."""
    reserves = family_of(case).footprint(case, dofs).reserved
    allowed = process_memory(reserves)  # a limit on a process counts all that it shares
    share = max(node_memory() / ranks, 1.25 * PROCESS)  # ranks share most of PROCESS
    return [(allowed, 1, ulimit_advice(reserves)), (share, ranks, "")]


def _factor_count(case: Case, dofs: float) -> float:
    """The sparse factors that the noise needs. A fractional power takes more of them as the spectrum widens."""
    fraction = (9 if case.domain.dimension == 2 else 15) * max(1, math.log2(dofs) / 14)
    return sum(power.fractional * fraction + 2 * bool(power.whole) for power in powers(case, dofs))


def _kept(case: Case, dofs: float, frames: int) -> float:
    """Numbers that a run keeps for its result. The other studies have no frames, and keep next to nothing."""
    if not frames:
        return 0
    samples, observables = case.ensemble.samples, len(case.observables)
    copies = 1 + SCRAMBLINGS // 2 * uses_sobol(case)  # a mean and its squares, and a sum for each scrambling
    fields = dofs * frames * (16 * copies + 6 * min(case.output.paths, samples))
    series = 12 * (case.time.steps + (copies - 1) * case.time.steps / case.output.every) * (1 + observables)
    finals = 4 * samples * observables if case.output.finals else 0
    return fields + series + finals + (6 * samples * (case.space.modes or dofs) if case.output.state else 0)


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
