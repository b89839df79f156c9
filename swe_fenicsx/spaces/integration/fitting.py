"""Integrals of a user's function g against members of a space, however narrow g is and wherever it jumps.

    load = rule.load(fit(rule, g).values[:, None]),    with rule = space.quadrature(math.inf)

In a cell where the quadrature rule does not resolve g, g is replaced by its L² projection on the polynomials that
the rule does resolve. That keeps ∫ g φ and ∫ g φ ψ. The quadrature points stay fixed, and so does the cost of a step.
"""

import numpy as np

from swe_fenicsx import migration
from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.sections import is_random
from swe_fenicsx.spaces.integration.expansion import Expansion
from swe_fenicsx.spaces.integration.pieces import Pieces, sampled
from swe_fenicsx.spaces.integration.quadrature import Fit, Quadrature
from swe_fenicsx.spaces.integration.subdivision import THOROUGH, TRUSTED, Effort, subdivided
from swe_fenicsx.spaces.integration.tiling import Tiling

SMOOTH = 1e-6
"""The share of ∫|g| up to which a quadrature error is left uncorrected."""
BLOCK = 2**16


def fit(rule: Quadrature, profile: Profile, effort: Effort = THOROUGH) -> Fit:
    """No feature of a formula is overlooked. A callable can only be sampled, as finely as `effort` says."""
    if rule.lumping is not None:
        return rule.lumping.fit(profile, effort)
    points, tiling = rule.points, rule.tiling
    formula = profile.coefficient if profile.has_bounds and not is_random(profile.coefficient) else None
    if (
        tiling is None
        or (formula, effort) in rule.resolved
        or not profile.is_pointwise(points[:: len(points) // 1024 + 1])
    ):
        return Fit(profile(points))
    values, mass = np.empty(len(points)), 0.0
    for start in range(0, len(points), BLOCK):
        block = slice(start, start + BLOCK)
        values[block] = profile(points[block])
        mass += float(rule.weights[block] @ np.abs(values[block]))
    squares = np.empty(0) if profile.has_bounds else tiling.sums(rule.weights * values**2)
    pieces = subdivided(profile, tiling.pieces(), squares, mass, tiling.splits, effort)
    if not len(pieces):
        if formula is not None:
            rule.resolved.add((formula, effort))
        return Fit(values)
    places = tiling.indices(np.unique(pieces.cells))
    weights = rule.weights[places]
    fitted = _moments(tiling, pieces, profile) @ tiling.recovery
    errors = (fitted - weights * values[places]) @ np.insert(tiling.local, 0, 1, axis=-1)  # of ∫g, ∫gx and ∫gy
    error = np.abs(errors).max(axis=1).sum()
    if not rule.subdivide and error > TRUSTED * mass:
        migration.warn_of_unfitted(profile.name)
    if not rule.subdivide or error <= SMOOTH * mass:
        return Fit(values)
    values[places] = fitted / weights
    return Fit(values, pieces)


def surely_smooth(rule: Quadrature, profiles: list[Profile]) -> bool:
    """Whether interval arithmetic alone shows that none of them needs fitting."""
    if rule.tiling is None or not all(profile.has_bounds for profile in profiles):
        return False
    boxes = (block.boxes() for block in rule.tiling.pieces().blocks(BLOCK))
    return not any(profile.unseen(low, high).any() for low, high in boxes for profile in profiles)


def extended(rule: Quadrature, pieces: Pieces | None) -> Quadrature:
    """The rule with the points of `pieces` in place of those in their cells, for integrands of any form.

    A lattice keeps its nodes.
    """
    if pieces is None or rule.lumping is not None:
        return rule
    tiling = rule.tiling
    assert tiling is not None
    expansion, recovery = Expansion(tiling, pieces), tiling.recovery
    replaced = tiling.indices(expansion.cells)
    kept, fine_weights = np.setdiff1d(np.arange(len(rule.weights)), replaced), pieces.weights.reshape(-1, 1)

    def spread(values: Array) -> Array:
        return np.vstack([values[kept], expansion.values(recovery @ values[replaced])])

    def load(g: Array) -> Array:
        gathered = np.empty((len(rule.weights), g.shape[1]))
        gathered[kept] = g[: len(kept)]
        moments = expansion.moments(fine_weights * g[len(kept) :])
        gathered[replaced] = recovery.T @ moments / rule.weights[replaced, None]
        return rule.load(gathered)

    slope = rule.slope
    return Quadrature(
        np.vstack([rule.points[kept], pieces.points.reshape(-1, rule.points.shape[1])]),
        np.append(rule.weights[kept], fine_weights),
        lambda coefficients: spread(rule.values(coefficients)),
        load,
        lift=spread(rule.lift) if isinstance(rule.lift, np.ndarray) else rule.lift,
        slope=slope and (lambda coefficients, axis: spread(slope(coefficients, axis))),
    )


def resolving(rule: Quadrature, profile: Profile) -> Quadrature:
    """A rule that sees all of the function. It is `rule` itself, if that does."""
    fitted = fit(rule, profile)
    return extended(rule.lumping.on_cells if rule.lumping and fitted.lumped else rule, fitted.pieces)


def _moments(tiling: Tiling, pieces: Pieces, function: Map) -> Array:
    """(cells × polynomials): ∫ g p over each cell that has pieces, in the order of the cells."""
    cells = np.unique(pieces.cells)
    moments = np.zeros((len(cells), len(tiling.recovery)))
    for block in pieces.blocks(512):
        expansion, terms = Expansion(tiling, block), block.weights * sampled(function, block.points)
        moments[np.searchsorted(cells, expansion.cells)] += expansion.moments(terms.reshape(-1, 1))[..., 0]
    return moments
