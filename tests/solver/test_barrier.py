"""Networks of mostly empty nodes, where the fast rule can miss a path and the barrier rule checks it."""

import awkward
import numpy as np
import oracle
import pytest

import modi_fast as mf
from modi_fast._base.options import Options
from modi_fast._solver import dynamics as _dynamics
from modi_fast._solver import network as _network
from modi_fast._solver.rules.barrier import Barrier

SPOT_OPTIONS = {"theta": 0, "grayscale": True, "normalize": True, "alpha": 0.2}


def hollow_problem(seed):
    generator = np.random.default_rng(seed)
    G, H = (generator.random((n, 1 + seed % 3)) * (generator.random((n, 1)) < 0.3) for n in (20, 25))
    return G, H, np.square(generator.random((20, 1, 2)) - generator.random((1, 25, 2))).sum(axis=2)


def spots(seed):
    return awkward.make_pair("spot", np.random.default_rng(seed))


@pytest.mark.parametrize("beta", [1, 0.9, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_and_the_value_enclose_the_optimum(seed, beta):
    options = Options.checked({"tau": 0.4, "beta": beta, "tol": 1e-4})
    problem = _network.check_problem(*hollow_problem(seed), ("G", "H", "C"))
    rule = _dynamics.iterate(Barrier(_network.from_costs(problem, options), options))
    optimum = oracle.conic_optimum(oracle.from_costs(*hollow_problem(seed), tau=0.4), beta)
    assert rule.converged
    assert optimum * (1 - 1e-4) <= rule.bound * rule.unit**rule.gamma <= optimum * (1 + 2e-6)
    assert optimum * (1 - 2e-6) <= rule.value() <= optimum * (1 + 1e-4)


# The fast rule alone misses the tolerance on these seeds.
@pytest.mark.parametrize("seed", [0, 13, 15, 21, 39])
def test_detours_through_empty_nodes_are_found(seed):
    problem = oracle.from_costs(*hollow_problem(seed), tau=2, alpha=0.1)
    result, optimum = mf.solve(*hollow_problem(seed), tau=2, alpha=0.1), oracle.conic_optimum(problem)
    assert 0.9 * optimum <= result.lower_bound <= optimum * (1 + 2e-6)
    assert optimum * (1 - 2e-6) <= result.value <= optimum * 1.001
    sent = oracle.incidence(result.edges, len(result.supply)) @ result.flux
    np.testing.assert_allclose(sent, result.supply, atol=1e-9)


@pytest.mark.parametrize("seed", [9, 52, 134, 251])
def test_detours_through_black_pixels_are_found(seed):
    a, b = spots(seed)
    value, optimum = mf.distance(a, b, **SPOT_OPTIONS), oracle.conic_optimum(oracle.from_images(a, b, **SPOT_OPTIONS))
    assert optimum * (1 - 2e-6) <= value <= optimum * 1.001
    assert value == mf.distance(b, a, **SPOT_OPTIONS) == mf.transport(a, b, **SPOT_OPTIONS).value


@pytest.mark.parametrize("options", [{}, {"beta": 0.6}, {"grayscale": True}, {"tol": 1e-5}, {"prune": False}])
@pytest.mark.parametrize("kind", ["photos", "spot", "near-duplicates", "white backgrounds"])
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
