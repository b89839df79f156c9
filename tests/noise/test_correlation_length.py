"""With a correlation length the noise is Matérn's, whatever the speed. Without one, `laplacian` noise follows Λ."""

import numpy as np
import pytest
from support import interval, model_of, run

from swe_fenicsx.diagnostics.linear_model.model import LinearModel

SPACES = {
    "eigenbasis": {"space": {"element": "P2"}, "solver": {"operators": "eigenbasis"}},
    "chebyshev": {"space": {"element": "P2"}, "solver": {"operators": "chebyshev"}},
    "computed modes": {"space": {"element": "spectral", "modes": 60}},
    "box modes": {"space": {"element": "spectral"}},
}
SPEEDS = [(space, speed) for space in SPACES for speed in (340, "1 + x", "1 + (x > 2)")[: 1 if "box" in space else 3]]
LENGTH, DISTANCES = 0.2, np.array([0, 0.1, 0.4])


def rod(space, speed, **noise):
    tables = {"domain": {"size": 4}, "equation": {"f": 0, "speed": speed}, "time": {"end": 1e-3}}
    return interval(192, 1, **tables, noise={"s": 2, "correlation_length": LENGTH} | noise, **SPACES[space])


def covariances(model, points):
    """Of W(1), between the first point and each."""
    noise = model.noise
    increments = noise.increment(noise.white(np.eye(noise.normal_count)), 1.0)
    values = model.space.at(points[:, None]) @ model.operators.coefficients(increments)
    return values @ values[0]


@pytest.mark.parametrize("kind", ["laplacian", "sine"])
@pytest.mark.parametrize(("space", "speed"), SPEEDS)
def test_the_covariance_is_materns(space, speed, kind):
    """For s = 2 it is ℓ³(1 + r/ℓ) exp(−r/ℓ)/4. Sixty modes leave out 0.2 % of it at the least speed."""
    model = model_of(rod(space, speed, kind=kind))
    exact = LENGTH**3 * (1 + DISTANCES / LENGTH) * np.exp(-DISTANCES / LENGTH) / 4
    np.testing.assert_allclose(covariances(model, 1.5 + DISTANCES), exact, rtol=2e-3 if "computed" in space else 1e-4)
    trace = np.sum((LENGTH**-2 + (np.arange(1, 10**4) * np.pi / 4) ** 2) ** -2)
    assert model.noise.trace()[0] == pytest.approx(trace, rel=2e-3 if "computed" in space else 1e-4)


@pytest.mark.parametrize("space", ["eigenbasis", "chebyshev"])
@pytest.mark.parametrize("speed", [3e8, "2 + sin(x)"])
@pytest.mark.parametrize("noise", [{"s": 1.3}, {"s": 30.5, "correlation_length": 1}, {"modes": 5}])
def test_the_speed_does_not_change_a_seeds_noise(space, speed, noise):
    cases = (rod(space, c, **noise).replace(walls={"all": "periodic"}, time={"end": 1e-12}) for c in (speed, 1))
    fast, plain = (run(case.replace(domain={"cells": 16})).fields["v_path0"][-1] for case in cases)
    np.testing.assert_allclose(fast, plain, atol=1e-5 * np.abs(plain).max())


def test_a_box_at_unit_speed_has_the_eigenvalues_of_the_laplacian():
    space, _ = model_of(rod("box modes", 340)).space.at_unit_speed()
    np.testing.assert_allclose(space.eigenvalues[:2], (np.pi / 4) ** 2 * np.array([1, 4]))


@pytest.mark.parametrize(("kind", "factor"), [("laplacian", 3.0**-4), ("sine", 1)])
def test_without_a_length_only_laplacian_noise_feels_the_speed(kind, factor):
    model = model_of(rod("box modes", 3, kind=kind, correlation_length=None))
    assert model.noise.trace()[0] == pytest.approx(factor * 4**4 / 90, rel=1e-6)


@pytest.mark.parametrize("kind", ["laplacian", "sine"])
@pytest.mark.parametrize("length", [LENGTH, None])
def test_the_linear_model_has_the_same_trace(kind, length):
    model = model_of(rod("box modes", 340, kind=kind, correlation_length=length))
    forecast = LinearModel(model.case, model.space.mesh).noise_spectrum(model.space.eigenvalues)
    assert forecast.sum() == pytest.approx(model.noise.trace()[0], rel=1e-9, abs=0)
