"""Awkward pairs against a conic solver, and the promises that a Transport makes."""

import awkward
import numpy as np
import oracle
import pytest

import modi_fast as mf

SETTINGS = [
    {},
    {"model": "modi-flows", "theta": 0.5, "tau": 0.2},
    {"model": "lab", "theta": 0.5, "tau": 0.15, "normalize": True},
    {"grayscale": True, "theta": 0, "alpha": 1},
    {"beta": 0.5},
]


def check_transport(result, problem, beta=1):
    """The flux runs on the model's edges, conserves mass, and costs `value`."""
    scale = np.abs(problem.supply).sum()
    np.testing.assert_allclose(result.supply, problem.supply, rtol=0, atol=1e-12 * scale)
    costs = dict(zip(map(tuple, problem.edges), problem.costs, strict=True))
    assert result.n_edges == len(costs)
    np.testing.assert_allclose(result.costs, [costs[tuple(edge)] for edge in result.edges], rtol=1e-9)
    sent = oracle.incidence(result.edges, len(result.supply)) @ result.flux
    assert np.abs(sent - result.supply).sum() <= 1e-8 * scale
    gamma = 2 * (2 - beta) / (3 - beta)
    assert result.value == pytest.approx(result.costs @ np.linalg.norm(result.flux, axis=1) ** gamma, rel=1e-9, abs=0)


@pytest.mark.parametrize("setting", range(len(SETTINGS)))
@pytest.mark.parametrize("kind", awkward.KINDS)
def test_awkward_pairs(kind, setting):
    options = {**SETTINGS[setting], "data_range": 255}
    a, b = awkward.make_pair(kind, np.random.default_rng([awkward.KINDS.index(kind), setting]))
    problem, beta = oracle.from_images(a, b, **SETTINGS[setting]), options.get("beta", 1)
    optimum = oracle.conic_optimum(problem, beta)
    for tol in (1e-3, 1e-5):
        result = mf.transport(a, b, tol=tol, **options)
        assert optimum * (1 - 2e-6) <= result.value <= optimum * (1 + tol)
        assert 0.9 * optimum <= result.lower_bound <= optimum * (1 + 1e-6)
        check_transport(result, problem, beta)
        assert mf.distance(b, a, tol=tol, **options) == result.value


@pytest.mark.parametrize("channels", [1, 2, 4, 5, 9])
def test_any_number_of_channels(channels, solver):
    generator = np.random.default_rng(channels)
    a, b = generator.uniform(0, 255, (6, 5, channels)), generator.uniform(0, 255, (5, 7, channels))
    problem, result = oracle.from_images(a, b, tau=0.3), mf.transport(a, b, tau=0.3, linear_solver=solver)
    check_transport(result, problem)
    assert 1 - 2e-6 <= result.value / oracle.conic_optimum(problem) <= 1.001


@pytest.mark.parametrize("beta", [0.01, 0.9, 0.999, 1.001, 1.5, 1.9, 1.999])
@pytest.mark.parametrize("prune", [True, False])
def test_every_beta(pair, beta, prune):
    problem, result = oracle.from_images(*pair), mf.transport(*pair, beta=beta, prune=prune)
    check_transport(result, problem, beta)
    assert (len(result.edges) < result.n_edges) == prune or beta < 0.1
    if beta < 1:
        assert 0.9 * result.value < result.lower_bound <= mf.distance(*pair, beta=beta, tol=1e-6)
    else:
        # A local minimum: nothing is gained by sending the flux along its own potentials again.
        x = np.linalg.norm(result.flux, axis=1) ** (2 / (3 - beta)) + 1e-12
        live = oracle.Problem(result.edges, result.costs, result.supply)
        flux = (x / result.costs)[:, None] * (live.incidence.T @ oracle.potentials(live, x))
        assert result.costs @ np.linalg.norm(flux, axis=1) ** (2 * (2 - beta) / (3 - beta)) > 0.995 * result.value


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("options", [{"tol": 1e-5}, {"tol": 1e-5, "beta": 0.5}, {"method": "euler"}])
def test_flux_follows_the_potentials(pair, order, options):
    result = mf.transport(*pair[::order], **options)
    drops = result.potentials[result.edges[:, 0]] - result.potentials[result.edges[:, 1]]
    driven = (result.conductivity / result.costs)[:, None] * drops
    assert np.abs(driven - result.flux).sum() < 0.01 * np.abs(result.flux).sum()
    assert not result.potentials[-2].any()
    assert result.lower_bound <= mf.distance(*pair, beta=options.get("beta", 1), tol=1e-6)


def test_history(pair):
    result = mf.transport(*pair)
    assert len(result.history) == result.n_iter
    assert (result.history.value[-1], result.history.live_edges[-1]) == (result.value, len(result.edges))
    assert result.history.value[0] > result.value


def test_identical_images_are_at_zero(pair):
    a = pair[0]
    result = mf.transport(a, a.copy())
    assert mf.distance(a, a.copy()) == result.value == result.lower_bound == 0
    np.testing.assert_array_equal(oracle.incidence(result.edges, len(result.supply)) @ result.flux, result.supply)


@pytest.mark.parametrize("method", ["accelerated", "euler"])
def test_equal_masses_are_ordered_by_content(method):
    a = np.random.default_rng(0).integers(0, 255, (7, 7, 3))
    b = a[::-1, :, ::-1]
    options = {"model": "modi-flows", "method": method}
    assert mf.distance(a, b, **options) == mf.distance(b, a, **options) > 0


@pytest.mark.parametrize("method", ["accelerated", "euler"])
def test_reaching_max_iter_warns(pair, method):
    with pytest.warns(mf.ConvergenceWarning, match="max_iter=2") as caught:
        result = mf.transport(*pair, max_iter=2, method=method)
    assert caught[0].filename == __file__
    assert (result.converged, result.n_iter) == (False, 2)
    assert result.lower_bound <= mf.distance(*pair) < result.value


@pytest.mark.parametrize("tau", [0.05, 0.4, 2, 1e9])
@pytest.mark.parametrize("zeros", [0, 0.1])
@pytest.mark.parametrize("alpha", [0, 0.5])
def test_solve(tau, zeros, alpha):
    generator = np.random.default_rng(4)
    G, H = generator.random((9, 2)) * (generator.random((9, 1)) > 0.2), generator.random((14, 2))
    C = generator.random((9, 14)) * (generator.random((9, 14)) >= zeros)
    result = mf.solve(G, H, C, tau=tau, alpha=alpha)
    check_transport(result, oracle.from_costs(G, H, C, tau=tau, alpha=alpha))
    # From tau = 2 up, u1 is of no use, and the conic solver does better without its huge costs.
    optimum = oracle.conic_optimum(oracle.from_costs(G, H, C, tau=min(tau, 2), alpha=alpha))
    assert optimum * (1 - 2e-6) - 1e-8 <= result.value <= optimum * 1.001 + 1e-8
    assert 0.9 * optimum - 1e-8 <= result.lower_bound <= optimum + 1e-8
    assert mf.solve(H, G, C.T, tau=tau, alpha=alpha).value == result.value


@pytest.mark.parametrize("factor", [1e-12, 1e12, 1e-90, 1e90])
def test_value_scales_with_mass(pair, factor):
    expected = pytest.approx(factor * mf.distance(*pair), rel=1e-6, abs=0)
    assert mf.distance(pair[0] * factor, pair[1] * factor, data_range=255) == expected
    G, H, C = oracle.dense_costs(*pair)
    assert mf.solve(G * factor, H * factor, C).value == expected
    assert mf.solve(G, H, C * factor, tau=0.125 * factor).value == pytest.approx(expected.expected, rel=1e-3, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_clusters_of_almost_free_edges(seed):
    """They hide errors from a diagonal preconditioner."""
    generator = np.random.default_rng(seed)
    G, H = generator.random((60, 2)), generator.random((55, 2))
    C = np.abs(generator.integers(0, 25, (60, 1)) - generator.integers(0, 25, 55)) / 20 + 1e-5 * (seed % 2)
    optimum = oracle.conic_optimum(oracle.from_costs(G, H, C))
    assert optimum * (1 - 2e-6) <= mf.solve(G, H, C).value <= optimum * 1.001
