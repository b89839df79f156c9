"""The integral of a quadratic in u and v with weights in position, as dense forms in the coefficients.

That suits computed modes, which are far fewer than the points of the mesh's rule.
"""

import math
from collections import defaultdict

import numpy as np

from swe_fenicsx.arrays import Array, identity_blocks
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.weights import weights_of_powers
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.integration.quadrature import Quadrature
from swe_fenicsx.spaces.space import Functional, Snapshot, pairing

BLOCK = 32


def quadratic_form(rule: Quadrature, formula: Expression, name: str, dofs: int) -> Functional | None:
    """None if the formula's degree in u and v is above 2."""
    terms = weights_of_powers(formula)
    if terms is None or max(map(sum, terms)) > 2:
        return None
    weights: dict[tuple[int, int], Array] = defaultdict(lambda: np.zeros((len(rule.weights), 1)))
    for (i, j), a in terms.items():
        weight = fit(rule, Profile(a, name)).values[:, None]
        for k in range(i + 1) if np.ndim(rule.lift) else [i]:  # (ℓ + U)ⁱ, by the binomial theorem
            weights[k, j] += math.comb(i, k) * rule.lift ** (i - k) * weight
    forms = {}
    for powers, weight in weights.items():
        if sum(powers) == 2:
            blocks = identity_blocks(dofs, BLOCK)
            forms[powers] = np.hstack([rule.load(weight * rule.values(block)) for block in blocks])
        else:
            forms[powers] = rule.load(weight).T if any(powers) else rule.weights @ weight

    def integral(snapshot: Snapshot) -> Array:
        u, v = snapshot.u, snapshot.v
        total = np.zeros(u.shape[1])
        for (i, j), form in forms.items():
            match [u] * i + [v] * j:
                case [first, second]:
                    total += pairing(first, form @ second)
                case [only]:
                    total += (form @ only)[0]
                case _:
                    total += form
        return total

    return integral
