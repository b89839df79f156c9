"""The linear model agrees with known spectra and responses, and takes its terms from the terms."""

import numpy as np
import pytest
from scipy.linalg import expm
from support import interval, square

from swe_fenicsx.diagnostics.checks import MeshedCase, diagnose
from swe_fenicsx.diagnostics.linear_model.model import LinearModel
from swe_fenicsx.diagnostics.linear_model.oscillators import Oscillators
from swe_fenicsx.dynamics import terms
from swe_fenicsx.dynamics.terms.term import Linearisation, Term


def linear(case):
    return LinearModel(case, case.domain.grid.mesh())


def test_weyls_law_gives_the_eigenvalues_of_a_string_and_of_a_square():
    assert linear(interval(256, equation={"speed": "1 + x"})).weyl(40) == pytest.approx(
        (40 * np.pi / np.log(2)) ** 2, rel=1e-4
    )
    exact = np.sort(np.add.outer(np.arange(1, 40) ** 2, np.arange(1, 40) ** 2), axis=None) * np.pi**2
    np.testing.assert_allclose(linear(square()).weyl(np.arange(100, 400), perimeter=4), exact[99:399], rtol=0.05)


def test_the_undamped_motion_is_the_matrix_exponential():
    of_u, of_v = Oscillators(np.array([4.0]), 5.0, 0.0, end=2.0).undamped(np.array([1.3]))
    np.testing.assert_allclose([of_u.item(), of_v.item()], expm(1.3 * np.array([[0, 1], [-9, 0]]))[0], rtol=1e-6)


@pytest.mark.parametrize("damping", [0, 1])
@pytest.mark.parametrize("eigenvalue", [100.0, 1000.0])
def test_the_estimate_of_the_noises_variance_is_near_the_exact_one(eigenvalue, damping):
    drift, times = np.array([[0, 1], [-eigenvalue - 5, -damping]]), np.linspace(0, 4, 2001)
    exact = np.trapezoid(expm(times[:, None, None] * drift)[:, 0, 1] ** 2, times)
    modes = Oscillators(np.array([eigenvalue]), 5.0, damping, end=4.0)
    assert modes.noise_variance(4.0).item() == pytest.approx(exact, rel=0.02)


def test_a_new_term_enters_the_forecast_by_its_linearisation(monkeypatch):
    class Drag(Term):
        present = staticmethod(lambda case: True)
        linearisation = staticmethod(lambda case, mesh: Linearisation(damping=500.0))

    case = interval(equation={"f": "tan(u)"}, noise={"s": 1, "amplitude": 20})
    subject = MeshedCase(case, case.domain.grid.mesh(), case.time.steps)
    assert [one.code for one in diagnose(subject)] == ["f-not-finite"]
    monkeypatch.setattr(terms, "TERMS", (*terms.TERMS, Drag))
    assert diagnose(subject) == []
