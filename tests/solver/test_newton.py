"""Newton's method: proofs against Clarabel, and the check on networks of mostly empty nodes."""

import awkward
import numpy as np
import oracle
import pytest

import modi_fast as mf
from modi_fast._base.options import Options
from modi_fast._models.pair import describe_pair, network_of
from modi_fast._solver.dynamics import iterate
from modi_fast._solver.network import check_problem, from_costs
from modi_fast._solver.rules.convex import Convex

# Conjugate gradients keep one channel from the simplex method, so that it too reaches the check.
SPOT_OPTIONS = {"theta": 0, "grayscale": True, "normalize": True, "alpha": 0.2}
CG = {"linear_solver": "cg"}


def hollow_problem(seed):
    generator = np.random.default_rng(seed)
    G, H = (generator.random((n, 1 + seed % 3)) * (generator.random((n, 1)) < 0.3) for n in (20, 25))
    return G, H, np.square(generator.random((20, 1, 2)) - generator.random((1, 25, 2))).sum(axis=2)


def spots(seed):
    return awkward.make_pair("spot", np.random.default_rng(seed))


def unchecked(network_for, **given):
    """The value of the dynamics alone."""
    options = Options.checked(given | CG)
    return iterate(Convex(network_for(options), options)).value()


@pytest.mark.parametrize("beta", [1, 0.9, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_and_the_value_enclose_the_optimum(seed, beta, solver):
    result = mf.solve(*hollow_problem(seed), tau=0.4, beta=beta, tol=1e-8, method="proven", linear_solver=solver)
    optimum = oracle.conic_optimum(oracle.from_costs(*hollow_problem(seed), tau=0.4), beta)
    assert result.value / (1 + 1e-8) <= result.lower_bound <= result.value
    assert result.value == pytest.approx(optimum, rel=2e-8 if beta == 1 else 2e-6)


@pytest.mark.parametrize("channels", [2, 4, 7, 30])
def test_any_number_of_channels(channels):
    a, b = np.random.default_rng(channels).uniform(0, 255, (2, 4, 4, channels))
    result = mf.transport(a, b, tau=0.5, method="proven", tol=1e-6)
    assert result.value / (1 + 1e-6) <= result.lower_bound <= oracle.conic_optimum(oracle.from_images(a, b, tau=0.5))


def test_a_check_that_is_cut_short_has_not_converged():
    a, b = spots(134)
    options = Options.checked(SPOT_OPTIONS | CG)
    steps = iterate(Convex(network_of(*describe_pair(a, b, options), options), options)).live_edges.count
    with pytest.warns(mf.ConvergenceWarning):
        assert not mf.transport(a, b, **SPOT_OPTIONS, **CG, max_iter=steps + 1).converged


@pytest.mark.parametrize("seed", [0, 15, 21, 39])
def test_detours_through_empty_nodes_are_found(seed):
    given, problem = {"tau": 2, "alpha": 0.1}, check_problem(*hollow_problem(seed), ("G", "H", "C"))
    result, optimum = mf.solve(*problem, **given, **CG), oracle.conic_optimum(oracle.from_costs(*problem, **given))
    assert unchecked(lambda options: from_costs(problem, options), **given) > 1.001 * optimum
    assert 0.9 * optimum <= result.lower_bound <= optimum * (1 + 2e-6)
    assert optimum * (1 - 2e-6) <= result.value <= optimum * 1.001
    sent = oracle.incidence(result.edges, len(result.supply)) @ result.flux
    np.testing.assert_allclose(sent, result.supply, atol=1e-9)


@pytest.mark.parametrize("seed", [134, 188, 307, 331])
def test_detours_through_black_pixels_are_found(seed):
    a, b = spots(seed)
    value = mf.distance(a, b, **SPOT_OPTIONS, **CG)
    optimum = oracle.conic_optimum(oracle.from_images(a, b, **SPOT_OPTIONS))
    assert (
        unchecked(lambda options: network_of(*describe_pair(a, b, options), options), **SPOT_OPTIONS) > 1.001 * optimum
    )
    assert optimum * (1 - 2e-6) <= value <= optimum * 1.001
    assert value == mf.distance(b, a, **SPOT_OPTIONS, **CG) == mf.transport(a, b, **SPOT_OPTIONS, **CG).value


@pytest.mark.parametrize("options", [{}, {"beta": 0.6}, {"grayscale": True}, {"tol": 1e-8}, {"prune": False}])
@pytest.mark.parametrize("kind", ["photos", "spot", "near-duplicates", "white backgrounds", "empty channel"])
def test_proven_proves_its_tolerance(kind, options):
    a, b = awkward.make_pair(kind, np.random.default_rng(6))
    result, tol = mf.transport(a, b, method="proven", **options), options.get("tol", 1e-3)
    problem = oracle.from_images(a, b, grayscale=options.get("grayscale", False))
    assert (
        result.value / (1 + tol)
        <= result.lower_bound
        <= oracle.conic_optimum(problem, options.get("beta", 1)) * 1.000002
    )
    assert mf.distance(b, a, method="proven", **options) == result.value


def test_proven_warns_or_refuses_where_it_cannot_prove(pair):
    with pytest.warns(mf.ConvergenceWarning):
        mf.transport(*pair, method="proven", max_iter=3)
    with pytest.raises(ValueError, match="needs beta <= 1"):
        mf.distance(*pair, method="proven", beta=1.1)


@pytest.mark.parametrize("seed", range(40))
def test_free_edges_and_costs_of_any_range_are_proven(seed):
    generator, (G, H, C) = np.random.default_rng(seed), hollow_problem(3 * seed + 1)
    C = np.where(generator.random(C.shape) < 0.1 * (seed % 3), 0, 10 ** generator.uniform(-4, 3, C.shape))
    result = mf.solve(G, H, C, tau=[0.4, 1e4, np.inf, 2][seed % 4], method="proven", tol=1e-6)
    assert result.value / (1 + 1e-6) <= result.lower_bound <= result.value
