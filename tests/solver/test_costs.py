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


SQUARES = np.subtract.outer(*[np.arange(3.0)] * 2) ** 2


def transport_optimum(G, H, C):
    rows, columns = np.nonzero(np.isfinite(C))
    sums = np.vstack([np.equal.outer(np.arange(len(G)), rows), np.equal.outer(np.arange(len(H)), columns)])
    return linprog(C[rows, columns], A_eq=sums, b_eq=np.append(G, H)).fun


def test_relaying_warns_and_directed_forbids_it():
    with pytest.warns(UserWarning, match="from 4 to 2.*directed=True"):
        assert mf.solve([1, 0, 0], [0, 0, 1], SQUARES, tau=10).value == 2
    assert mf.solve([1, 0, 0], [0, 0, 1], SQUARES, tau=10, directed=True).value == 4


@pytest.mark.parametrize("options", [{}, {"linear_solver": "cg"}, {"prune": False}, {"method": "proven"}, {"alpha": 0}])
@pytest.mark.parametrize("seed", range(12))
def test_directed_is_the_transport_problem(seed, options):
    generator = np.random.default_rng(seed)
    G, H = (generator.integers(0, 5, n) + np.eye(n)[0] for n in generator.integers(1, 14, 2))
    G, H, C = G / G.sum(), H / H.sum(), generator.integers(0, 9, (len(G), len(H))) ** 3.0
    C[generator.random(C.shape) < 0.3 * (seed % 2)] = np.inf
    if (optimum := transport_optimum(G, H, C)) is None:
        with pytest.raises(ValueError, match="has no solution"):
            mf.solve(G, H, C, tau=np.inf, directed=True, **options)
        return
    result = mf.solve(G, H, C, tau=np.inf, directed=True, **options)
    assert result.lower_bound - 1e-9 <= optimum <= result.value + 1e-9 <= 1.001 * optimum + 2e-9
    assert (result.flux[result.edges[:, 1] < len(G) + len(H)] >= 0).all()


@pytest.mark.parametrize("options", [{"beta": 0.5}, {"method": "euler"}, {"G": [[1, 1]], "H": [[1, 1]]}])
def test_directed_is_refused_elsewhere(options):
    with pytest.raises(ValueError, match="directed=True needs one channel"):
        mf.solve(**{"G": [1], "H": [1], "C": [[0.1]], **options}, directed=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options", [{"tau": np.inf}, {"tau": 3}, {"tau": 99, "alpha": 0.05}, {"tau": 99, "prune": False}]
)
def test_metric_costs_never_warn(options):
    for G, H in np.random.default_rng(0).integers(0, 4, (30, 2, 8)):
        assert mf.solve(G, H, np.abs(np.subtract.outer(*[np.arange(8)] * 2)), **options).converged


def test_the_default_tau_warns_on_another_scale(recwarn):
    problem = [3, 2, 1, 4], [1, 2, 4, 3], np.abs(np.subtract.outer(*[np.arange(4)] * 2))
    assert mf.solve(*problem, tau=0.125).value == 0.375 and mf.solve(*problem, tau=np.inf).value == 5
    assert mf.solve(*problem[:2], problem[2] / 2).value == 0.375 and not recwarn
    with pytest.warns(UserWarning, match="from 0 to 3, but no mass pays more than the default tau"):
        assert mf.solve(*problem).value == 0.375


@pytest.mark.parametrize("beta", [0.3, 0.9, 1])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_no_trimming_is_the_network_without_u1(beta, missing):
    generator = np.random.default_rng(1)
    G, H, C = generator.random((7, 2)), generator.random((9, 2)), generator.uniform(3, 9, (7, 9))
    if missing:
        C[generator.random(C.shape) < missing], H = np.inf, H * G.sum(axis=0) / H.sum(axis=0)
    problem = oracle.from_costs(G, H, C, tau=np.inf)
    kept = np.isfinite(problem.costs)
    optimum = oracle.conic_optimum(oracle.Problem(problem.edges[kept], problem.costs[kept], problem.supply), beta)
    assert 1 - 2e-6 <= mf.solve(G, H, C, tau=np.inf, beta=beta).value / optimum <= 1.001


@pytest.mark.parametrize("H", [[1, 2], [2, 2], [[2, 1], [1, 2]]])
def test_no_trimming_may_leave_no_solution(H):
    with pytest.raises(ValueError, match="with tau=inf this problem has no solution"):
        mf.solve(np.flip(H, 0) if np.ndim(H) > 1 else [2, 1], H, [[1, np.inf], [np.inf, 1]], tau=np.inf)


def test_images_need_not_be_trimmed(pair, tmp_path):
    value = mf.distance(*pair, tau=np.inf)
    assert value == pytest.approx(mf.distance(*pair, tau=50), rel=1e-3)
    mf.Gallery(pair, tau=np.inf).save(tmp_path / "gallery")
    assert mf.Gallery.load(tmp_path / "gallery").kneighbors()[0].tolist() == [[value]] * 2
    for _ in range(2):
        assert mf.pdist(pair, tau=np.inf, checkpoint=tmp_path / "run") == [value]


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_a_cost_that_is_negative_by_rounding_is_zero(kind):
    for rounding in (np.float64(-2e-16), np.float32(-1e-7)):
        C = kind(np.array([[rounding, 1], [1, rounding]], rounding.dtype))
        assert mf.solve([1, 2], [1, 2], C, tau=5).value == 0 and C.min() < 0
    for negative in ([[-1e-9, 1]], [[-1e-20, 2e-20]]):
        with pytest.raises(ValueError, match="costs must be non-negative"):
            mf.solve([2], [1, 1], kind(np.array(negative)), tau=5)


@pytest.mark.parametrize("channels", [1, 2])
def test_many_nodes_with_free_edges(channels):
    costs, masses = np.arange(40_000) % 2 * 0.01, np.ones((40_000, channels))
    C = sparse.csr_array((costs, np.arange(40_000), np.arange(40_001)))
    assert mf.solve(masses, masses, C).value == pytest.approx(200 * channels**0.5, rel=1e-3)
