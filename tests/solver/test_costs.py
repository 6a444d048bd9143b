"""Costs of any range, missing edges, and one channel, against linear programs."""

import tracemalloc

import numpy as np
import oracle
import pytest
from scipy import sparse
from scipy.optimize import linprog

import modi_fast as mf

COSTS = np.array([[9.0, 1, 2], [2, 3, 1], [1, 2, 3]])


def lp_optimum(problem):
    B = problem.incidence
    found = linprog(np.tile(problem.costs, 2), A_eq=sparse.hstack([B, -B])[:-1], b_eq=problem.supply[:-1, 0])
    assert found.success
    return found.fun


@pytest.mark.parametrize("huge", [1e3, 1e10, 1e50])
@pytest.mark.parametrize("channels", [1, 3])
def test_one_huge_cost_changes_nothing(huge, channels):
    C = np.where(COSTS == 9, huge, COSTS)
    G, H = (np.outer(masses, np.ones(channels) / channels**0.5) for masses in ([1, 2, 3], [3, 1, 2]))
    result = mf.solve(G, H, C, tau=10 * huge)
    assert 0.9 * 6 < result.lower_bound <= 6 <= result.value * (1 + 1e-12) <= 6.006


@pytest.mark.parametrize("seed", range(12))
def test_costs_over_many_powers_of_ten(seed):
    generator = np.random.default_rng(seed)
    G, H = generator.integers(1, 9, (2, 12, 1)).astype(float)
    H[:] = generator.permutation(G)
    C = 10 ** generator.uniform(-2, 1, (12, 12))
    optimum = lp_optimum(oracle.from_costs(G, H, np.where(huge := generator.random(C.shape) < 0.3, 1e4, C), tau=1e5))
    C[huge] = 10 ** generator.uniform(4, 30, huge.sum())
    # Equal channels travel together, at sqrt(2) times the cost.
    for channels, unit in ((1, 1), (2, 1), (2, 1e-40)):
        value = mf.solve(G.repeat(channels, 1), H.repeat(channels, 1), C * unit, tau=1e31 * unit).value
        assert 1 - 1e-8 <= value / (optimum * unit * channels**0.5) <= 1.001


def test_trimming_every_edge_warns():
    with pytest.warns(UserWarning, match=r"from 1 to 9, and none is under tau=0\.125"):
        assert mf.solve([1, 2, 3], [3, 1, 2], COSTS).value == pytest.approx(0.75)


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array, sparse.lil_array])
def test_sparse_and_infinite_costs_are_missing_edges(kind):
    generator = np.random.default_rng(0)
    G, H, C, exists = generator.random((9, 2)), generator.random((8, 2)), *generator.random((2, 9, 8))
    dense = np.where(exists < 0.4, C, np.inf)
    value = mf.solve(G, H, dense, tau=3).value
    assert 1 - 2e-6 <= value / oracle.conic_optimum(oracle.from_costs(G, H, dense, tau=3)) <= 1.001
    assert mf.solve(G, H, kind(C * (exists < 0.4)), tau=3).value == value


def test_a_stored_zero_is_a_free_edge():
    assert mf.solve([1], [1], sparse.csr_array(([0.0], ([0], [0])), shape=(1, 1))).value == 0


def test_a_sparse_matrix_is_never_made_dense():
    count = 30_000
    tracemalloc.start()
    value = mf.solve(np.ones((count, 2)), np.ones((count, 2)), 0.01 * sparse.eye(count, format="csr")).value
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert value == pytest.approx(0.01 * count * 2**0.5, rel=1e-3) and peak < count**2 / 4


@pytest.mark.parametrize("seed", range(10))
def test_one_channel_is_a_minimum_cost_flow(seed):
    generator = np.random.default_rng(seed)
    a, b = generator.integers(0, 4, (2, 9, 10)) * 80 * (generator.random((2, 9, 10)) < 0.1 + 0.1 * seed)
    options = {"sigma": 0.5 * (seed % 2), "tau": 0.3, "alpha": [0.1, 0.5, 2][seed % 3]}
    result, optimum = mf.transport(a, b + 0.001, **options), lp_optimum(oracle.from_images(a, b + 0.001, **options))
    assert 0.95 * optimum <= result.lower_bound <= optimum * (1 + 1e-9) and 1 - 1e-9 <= result.value / optimum <= 1.001
