"""Levels of lattices share one white noise, and each keeps the law of a plain run."""

import numpy as np
import pytest
from support import BUMP, Units, assert_same_run, case_file, cli, converge, interval, measured, model_of, run, square
from test_lattice import LATTICE, POLYGON, WALLS, chain

import swe_fenicsx as swe
from swe_fenicsx.noise.normals import SeededNormals
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.studies.session import Request, opened

THERMAL = {"f": "u", "thermal": {"temperature": 0.1, "mass": 1}}
BATH = {"space": LATTICE, "equation": THERMAL | {"damping": 1.0}, "noise": {"temperature": 0.1}}
CASES = {
    "ring": interval(4, 2, walls={"all": "periodic"}, **BATH),
    "free corners": square(2, 2, walls={"all": "free", "left": "fixed"}, **BATH),
    "polygon": square(steps=2, domain=POLYGON | {"h": 0.5}, walls={"all": "free"}, **BATH),
}


def nested(case, refine):
    coarse, fine = (model_of(case.replace(domain={"refine": k})).space for k in (0, refine))
    return coarse, fine, fine.prolongation(coarse)


@pytest.mark.parametrize("refine", [1, 3])
@pytest.mark.parametrize("name", CASES)
def test_the_restriction_keeps_white_noise_white(name, refine):
    coarse, fine, prolongation = nested(CASES[name], refine)
    white = coarse.restriction(fine, prolongation)(fine.white_noise(np.eye(fine.dofs)))
    np.testing.assert_allclose(white @ white.T, coarse.mass.toarray(), atol=1e-11 * coarse.masses.max())


def test_the_embedding_is_the_prolongation_to_second_order():
    gaps = []
    for cells in (8, 16, 32):
        coarse, fine, prolongation = nested(square(cells, space=LATTICE), 1)
        bump = np.prod(np.sin(np.pi * coarse.points[coarse.nodal_values.unknown >= 0]), axis=1, keepdims=True)
        gap = coarse.embedding(fine, prolongation)(bump) - prolongation @ bump
        gaps.append(np.sqrt(fine.masses @ gap[:, 0] ** 2))
    assert np.log2(np.divide(gaps[:-1], gaps[1:])) == pytest.approx([2, 2], abs=0.1)


def ends(loop, normals, count):
    paths = loop.start(range(count), normals)
    loop.run(paths)
    return [np.vstack([state.u, state.v]) for state in paths.states]


def covariances(loop):
    return [end @ end.T for end in ends(loop, Units(1, np.arange(1)), Units.COUNT)]


@pytest.mark.allows("slow-thermalisation")
@pytest.mark.parametrize("name", CASES)
def test_each_level_has_the_law_of_a_plain_run(name):
    case = CASES[name].replace(time={"end": 0.2})
    with opened(Request("run", case)) as session:
        fine, coarse = (session.builder.levels(k, [(2 << k, 1)], ("exp-avf",))[0][0] for k in (1, 0))
    plain = [covariances(TimeLoop([level]))[0] for level in (fine, coarse)]
    for loop in (TimeLoop([fine, coarse]), TimeLoop([fine, coarse], run=coarse)):
        for found, exact in zip(covariances(loop), plain, strict=True):
            np.testing.assert_allclose(found, exact, atol=1e-5 * exact.max())
    (alone,), (_, repeated) = (ends(one, SeededNormals(1, np.arange(8)), 8) for one in (TimeLoop([coarse]), loop))
    np.testing.assert_allclose(repeated, alone, atol=1e-6 * np.abs(alone).max())


def test_converge_finds_order_two_and_claims_no_proof():
    study = {"vary": "refine", "levels": [0, 1, 2], "reference": 5}
    case = interval(8, 32, space=LATTICE, noise={"s": 4, "amplitude": 50.0}, ensemble={"samples": 16})
    summary = converge(case.replace(equation={"u0": "sin(pi*x)"}, time={"end": 0.4}, convergence=study)).summary
    for found in summary["rates"].values():
        assert found["rate"] == pytest.approx(2, abs=0.1)
        assert found["proven"] is None
    assert summary["levels"][-1]["u_L2"]["relative"] < 2e-3


def test_check_lists_the_lowest_eigenvalues():
    found = swe.check(square(space=LATTICE))
    assert found["eigenvalues"] == pytest.approx(np.sort(np.add.outer(*[chain(8, 1, WALLS[0])] * 2).ravel())[:3])
    assert not any(rate for rates in found["proven"].values() for rate in rates.values())


def test_a_run_measures_its_mesh_error():
    case = interval(16, 8, space=LATTICE, equation={"f": 0, "u0": "sin(pi*x)"}, time={"end": 0.5})
    found = run(measured(case.replace(observables={"middle": {"point": 0.5}}))).summary["observables"]["middle"]
    own, finer = (np.cos(np.sqrt(chain(cells, 1, WALLS[0])[0]) / 2) for cells in (16, 32))
    assert found["mean"] == pytest.approx(own)
    assert found["bias"]["mesh"] == pytest.approx(2 * (own - finer))  # the check extrapolates at order 1


def test_estimate_removes_the_mesh_error():
    """For f = 0 and s = 2, E∫u² at t = 1 is Σ 1/(2 (jπ)⁶) = 1/1890."""
    tables = {"observables": {"size": {"integral": "u^2"}}, "estimate": {"observable": "size", "tolerance": 2e-5}}
    found = swe.estimate(interval(4, 4, space=LATTICE, equation={"f": 0}, noise={"s": 2}, **tables), quiet=True).summary
    assert found["value"] == pytest.approx(1 / 1890, abs=6e-5)


@pytest.mark.parametrize("domain", [{}, POLYGON])
def test_ranks_and_a_replay_give_the_same_samples(domain, tmp_path):
    case = square(space=LATTICE, domain=domain, noise={"s": 1.5}, ensemble={"samples": 20}, solver={"batch": 8})
    case = case.replace(equation={"v0": BUMP}, observables={"size": {"integral": "u^2"}}, output={"finals": True})
    whole = run(case)
    done = cli("run", case_file(tmp_path / "case.json", case), "-o", tmp_path / "out", ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same_run(swe.load(tmp_path / "out"), whole)
    assert swe.replay(case, 11, quiet=True).observables["size"].mean[-1] == pytest.approx(
        whole.finals["size"][11], rel=1e-9
    )


def test_a_users_scheme_can_be_the_leapfrog():
    def leapfrog(step, u, v, dW):
        v = v - step.tau / 2 * (step.force(u) + step.apply(lambda lam: lam, u))
        u = u + step.tau * v
        return u, v - step.tau / 2 * (step.force(u) + step.apply(lambda lam: lam, u))

    case = square(8, 32, space=LATTICE, equation={"u0": BUMP})
    mine, built_in = (run(case.replace(time={"scheme": scheme})) for scheme in (leapfrog, "leapfrog"))
    np.testing.assert_allclose(mine.fields["u_mean"], built_in.fields["u_mean"], atol=1e-9)


@pytest.mark.parametrize("tables", [{"walls": {"left": "free"}}, {"domain": POLYGON}])
def test_a_spectrum_adds_up_to_the_norm(tables):
    observables = {"spectrum": {"spectrum": "u"}, "size": {"integral": "u^2"}}
    result = run(
        square(space=LATTICE, noise={"s": 2}, ensemble={"samples": 4}, observables=observables).replace(**tables)
    )
    assert result.spectra["spectrum"].mean.sum() == pytest.approx(result.observables["size"].mean[-1])
