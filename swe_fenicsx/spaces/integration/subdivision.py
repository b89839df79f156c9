"""Adaptive quadrature: cells are halved repeatedly, until a Gauss rule on each piece integrates a given function.

Interval arithmetic says where a formula needs that, even if no point hits its peak. A callable can only be sampled:
it is searched at a resolution that does not depend on the mesh. Pieces that stay unresolved are cut along the jump.
"""

from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array, Indices, Mask
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.messages import place
from swe_fenicsx.spaces.integration.pieces import Pieces, sampled

NEGLIGIBLE = 1e-9
"""The error that one piece may have, as a share of ∫|g|."""
AGREED, TRUSTED = 1e-4, 3e-3
"""Changes between two halvings, as shares of ∫|g|. Subdivision ends below the first, and warns above the second."""
DEEPEST = 30
MOST_SEARCHED = 2**18


@dataclass(frozen=True)
class Effort:
    cut_from: int = 2**11
    """With more unresolved pieces than this, they are cut along the jump."""
    searched: tuple[int, int] = (2**11, 2**12)
    """The least number of pieces in which a callable is sampled, in 1D and in 2D."""
    rechecks: int = 2
    """How often a callable that is not smooth is searched again, twice as finely, until its integral converges."""


THOROUGH = Effort()
LIGHT = Effort(cut_from=2**8, searched=(2**7, 2**9), rechecks=0)


def subdivided(profile: Profile, cells: Pieces, squares: Array, mass: float, splits: int, effort: Effort) -> Pieces:
    """Pieces that fill those cells in which the profile is not smooth. Each of them is halved `splits` times or more.

    `squares` is ∫g² in each cell and `mass` is ∫|g|, both as the cells' own rule has them.
    """
    if not profile.has_bounds:
        return _searched(profile, cells, squares, mass, splits, effort)
    rough = cells.cells[_unresolved(profile, cells, mass)]
    if not len(rough):
        return cells[:0]
    return _refined(profile, cells.within(rough).halved(splits), mass, effort.cut_from)


def _searched(profile: Profile, cells: Pieces, squares: Array, mass: float, splits: int, effort: Effort) -> Pieces:
    def search(depth: int) -> Pieces:
        searched = cells.halved(depth)
        rough = searched.cells[_unresolved(profile, searched, mass)]
        if depth:
            rough = np.append(rough, _misintegrated(profile, searched, squares))
        return _refined(profile, searched.within(rough).halved(splits - depth), mass, effort.cut_from)

    children, depth = 2**cells.dimension, 0
    wanted = effort.searched[cells.dimension - 1]
    if profile.smallest_cell:
        wanted = min(wanted, int(cells.volumes.sum() / profile.smallest_cell))
    while len(cells) * children**depth < wanted:
        depth += 1
    pieces, change = search(depth), 0.0
    # A feature far narrower than the search's resolution suggests that the search has missed others.
    scale = cells.volumes.max() / children**depth
    narrow = len(pieces) and not profile.smallest_cell and pieces.volumes.min() < scale / children**3
    for finer in range(depth + 1, depth + 1 + effort.rechecks) if narrow else ():
        if len(cells) * children**finer > MOST_SEARCHED:
            break
        again = search(finer)
        either = np.union1d(pieces.cells, again.cells)
        before, after = (
            _integrals(profile, Pieces.joined([found, cells.within(np.setdiff1d(either, found.cells))]))
            for found in (pieces, again)
        )
        change = abs(after[0] - before[0]) / max(after[1], before[1], mass)
        if not change > AGREED:
            break
        pieces = Pieces.joined([again, pieces.within(np.setdiff1d(either, again.cells))])
    if change > TRUSTED:
        _warn(profile, pieces)
    return pieces


def _misintegrated(profile: Profile, pieces: Pieces, squares: Array) -> Indices:
    """The cells whose own rule disagrees with their pieces."""
    parts = [(block.weights * sampled(profile.probe, block.points) ** 2).sum(axis=1) for block in pieces.blocks()]
    finer = np.bincount(pieces.cells, np.concatenate(parts))
    return np.flatnonzero(np.abs(finer - squares) > AGREED**2 * squares.sum())


def _warn(profile: Profile, pieces: Pieces) -> None:
    spot = place(pieces.corners[pieces.volumes.argmin(), 0])
    Diagnostic(
        "unsettled-integral",
        f"{profile.name} varies on a scale that the mesh cannot see, as near {spot}, and its integrals "
        "did not settle when the cells were subdivided: widen or smooth that feature, or refine the mesh",
    ).warn()


def _refined(profile: Profile, pieces: Pieces, mass: float, cut_from: int) -> Pieces:
    if not len(pieces):
        return pieces
    most, settled, previous = 16 * max(cut_from, len(pieces) // 4), [], None
    found = np.zeros(2)  # ∫g and ∫|g| over the settled pieces
    for depth in range(DEEPEST + 1):
        unresolved = _unresolved(profile, pieces, max(found[1], mass / 2**depth))
        settled.append(pieces[~unresolved])
        found += _integrals(profile, settled[-1])
        pieces = pieces[unresolved]
        if not len(pieces):
            return Pieces.joined(settled)
        if len(pieces) > cut_from or depth >= DEEPEST - 1:
            cut = pieces.cut(profile.probe)
            integral, size = found + _integrals(profile, cut)
            error = np.inf if previous is None else abs(integral - previous) + _missed(profile, pieces)
            size, last = max(size, mass / 2**depth), depth == DEEPEST or (previous is not None and len(pieces) > most)
            if error <= AGREED * size or last:
                break
            previous = integral
        pieces = pieces.halved()
    if error > TRUSTED * max(size, mass):
        _warn(profile, pieces)
    return Pieces.joined([*settled, cut.without_degenerate()])


def _unresolved(profile: Profile, pieces: Pieces, mass: float) -> Mask:
    if profile.has_bounds:
        unseen = np.concatenate([profile.unseen(*block.boxes()) for block in pieces.blocks(2**14)])
        return unseen * pieces.volumes > NEGLIGIBLE * mass
    roughness = np.concatenate([block.roughness(profile.probe) for block in pieces.blocks()])
    errors = roughness * pieces.volumes
    unresolved = errors > NEGLIGIBLE * max(mass, errors.sum())
    # A thin ridge that was hit in one piece may pass between the points of the next.
    return pieces.touching(unresolved) if unresolved.any() else unresolved


def _integrals(profile: Profile, pieces: Pieces) -> Array:
    """∫g and ∫|g|."""
    total = np.zeros(2)
    for block in pieces.blocks():
        terms = block.weights * sampled(profile.probe, block.points)
        total += terms.sum(), np.abs(terms).sum()
    return total


def _missed(profile: Profile, pieces: Pieces) -> float:
    """A bound on the integral of the formula's variation in these pieces, if their corners show little of it."""
    if not profile.has_bounds:
        return 0.0
    unseen = profile.unseen(*pieces.boxes())
    bounded = np.isfinite(unseen)
    bound = unseen[bounded] @ pieces.volumes[bounded]
    shown = np.ptp(sampled(profile.probe, pieces.corners), axis=1) @ pieces.volumes
    return float(bound) if shown < bound / 8 else 0.0
