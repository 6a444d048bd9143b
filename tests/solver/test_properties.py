"""Seeded random shapes, dtypes and options. CI also runs these on a build with bounds checks."""

import numpy as np
import oracle
import pytest
from conftest import need
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from hypothesis.internal.conjecture import providers

import modi_fast as mf

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# Shrinking a failure takes many minutes, which looks like a hang.
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=250, phases=[Phase.generate])


@pytest.fixture(autouse=True, scope="module")
def same_examples():
    """Hypothesis also draws the constants of whichever modules earlier tests have imported."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(providers, "_get_local_constants", getattr(providers, "Constants", None), raising=False)
        yield


OPTIONS = {
    "tau": st.sampled_from([1e-6, 0.05, 0.125, 0.4, 3, 1e6]),
    "beta": st.just(1) | st.floats(0.01, 1.99),
    "alpha": st.sampled_from([0, 0.1, 0.5, 20]),
    "normalize": st.booleans(),
    "prune": st.booleans(),
    "linear_solver": st.sampled_from(["auto", "cg", "superlu"]),
}


@st.composite
def problems(draw):
    channels = draw(st.sampled_from([1, 2, 3, 3, 4, 5]))
    shapes = st.tuples(st.integers(1, 7), st.integers(1, 7), st.just(channels))
    dtypes = st.sampled_from(["u1", "u2", ">i4", "f4", "f8"])
    a, b = (draw(arrays("u1", shapes)).astype(draw(dtypes)) for _ in "ab")
    extra = {"theta": st.floats(0, 1), "sigma": st.sampled_from([0, 0.5, 4])}
    extra["model"] = st.sampled_from(["paper", "modi-flows", "lab", "features"][: 4 if channels in (1, 3) else 2])
    extra["data_range"] = st.sampled_from([255, 1e-9, 1e12])
    options = draw(st.fixed_dictionaries(extra, optional=OPTIONS))
    return a, b[:: draw(st.sampled_from([1, -1]))], options


def check_feasible(result, beta, other):
    """`other` is the cost of another run's flux, which no bound may pass by more than the supplies' rounding costs."""
    sent = oracle.incidence(result.edges, len(result.supply)) @ result.flux
    assert np.abs(sent - result.supply).sum() <= 1e-8 * np.abs(result.supply).sum()
    gamma = 2 * (2 - beta) / (3 - beta)
    cost = result.costs @ np.linalg.norm(result.flux, axis=1) ** gamma
    other += 1e-14 * result.costs.max() * np.abs(result.supply).sum() ** gamma
    assert result.value == pytest.approx(cost, rel=1e-9, abs=0)
    assert result.lower_bound is None if beta > 1 else 0 <= result.lower_bound <= min(cost, other) * (1 + 1e-9)


@seeded
@given(problems())
def test_accelerated_is_feasible_and_symmetric(problem):
    a, b, options = problem
    result = mf.transport(a, b, **options)
    check_feasible(result, options.get("beta", 1), mf.distance(a, b, **options, tol=1e-5, max_iter=300))
    assert result.converged
    assert mf.distance(b, a, **options) == result.value
    assert mf.distance(a, a, **options) == 0


@seeded
@given(problems(), st.sampled_from([0.1, 0.5, 1]))
def test_euler_is_finite(problem, dt):
    a, b, options = problem
    try:
        result = mf.transport(a, b, method="euler", dt=dt, max_iter=40, **options)
    except ValueError as error:
        # A whole step is beyond the scheme's range of stability.
        assert dt == 1 and "overflowed" in str(error)
        return
    assert result.value >= 0
    assert all(np.isfinite(part).all() for part in (result.value, result.flux, result.potentials))


@seeded
@given(st.data(), st.integers(1, 8), st.integers(1, 8), st.integers(1, 5), st.fixed_dictionaries({}, optional=OPTIONS))
def test_solve_takes_any_masses_and_costs(data, m, n, channels, options):
    entries = st.sampled_from([0, 1e-12, 0.01, 0.1, 1, 1e12]) | st.floats(0.001, 1)
    G, H, C = (data.draw(arrays(float, shape, elements=entries)) for shape in ((m, channels), (n, channels), (m, n)))
    rough, fine = (mf.solve(G, H, C, max_iter=300, tol=tol, **options) for tol in (1e-3, 1e-5))
    check_feasible(rough, options.get("beta", 1), fine.value)


@pytest.mark.parametrize("solver", ["superlu", "umfpack"])
def test_a_core_that_rounding_makes_singular_ends_in_a_feasible_flux(solver):
    if solver == "umfpack":
        need("scikits.umfpack")
    G = np.vstack([[[1, 1 / 3, 0, 0.01], [1 / 3, 1, 1e-12, 1e12], [1e-12, 1, 1, 0.99999]], np.ones((3, 4))])
    H = [[0.812605203, 0.940429484, 0.5, 1e12], [0.352838742, 0.940429484, 0.35289567, 0.940429484]]
    C = [[1, 1 / 3], [0, 0.01], [1 / 3, 1], [1e-12, 1e12], [1e-12, 1], [1, 0.99999]]
    for tol in (1e-3, 1e-5):
        check_feasible(mf.solve(G, H, C, linear_solver=solver, tol=tol, max_iter=300), 1, np.inf)


@settings(seeded, max_examples=60)
@given(
    arrays("u1", (7, 3, 4, 3)),
    st.integers(1, 5),
    st.fixed_dictionaries({"model": st.sampled_from(["paper", "modi-flows", "lab", "features"])}, optional=OPTIONS),
)
def test_neighbors_equal_a_sort(images, k, options):
    distances, indices = mf.kneighbors(images[:3], images[2:], k, **options)
    matrix = mf.cdist(images[:3], images[2:], **options)
    np.testing.assert_array_equal(indices, np.argsort(matrix, kind="stable")[:, :k])
    np.testing.assert_array_equal(distances, np.sort(matrix)[:, :k])


@pytest.mark.parametrize("seed", range(4))
def test_an_unstable_euler_run_is_never_called_converged(solver, seed):
    a, b = np.random.default_rng(seed).uniform(0, 255, (2, 3, 4, 3))
    options = {"method": "euler", "dt": 1, "beta": 0.02, "data_range": 1e-9, "max_iter": 100}
    try:
        assert not mf.transport(a, b, linear_solver=solver, **options).converged
    except ValueError as error:
        assert "overflowed with dt=1" in str(error)


@pytest.mark.parametrize("seed", range(4))
def test_euler_survives_the_first_jump_of_huge_masses(seed):
    a, b = np.random.default_rng(seed).uniform(0, 255, (2, 3, 4, 3))
    options = {"method": "euler", "data_range": 1e-9, "tau": 0.4, "max_iter": 20}
    direct = mf.distance(a, b, linear_solver="superlu", **options)
    assert mf.distance(a, b, linear_solver="cg", **options) == pytest.approx(direct, rel=1e-6)
