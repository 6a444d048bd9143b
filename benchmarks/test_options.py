"""Methods, linear solvers, beta, channels and tau."""

from functools import partial

import pytest
from workloads import installed

import modi_fast as mf


@pytest.fixture
def measure(timed, pairs):
    def run(group, **options):
        slow = options.get("method") == "euler" or options.get("linear_solver") in ("umfpack", "superlu")
        values = timed(group, [partial(mf.distance, *pair, **options) for pair in pairs], rounds=2 * slow)
        assert min(values) > 0

    return run


@pytest.mark.parametrize("prune", [True, False], ids=["pruned", "unpruned"])
@pytest.mark.parametrize("solver", ["auto", "cg", "umfpack", "superlu"])
@pytest.mark.parametrize("method", ["accelerated", "euler"])
def test_solver(measure, method, solver, prune):
    if solver == "umfpack" and not installed("scikits.umfpack"):
        pytest.skip("scikit-umfpack is not installed")
    measure(f"solvers, {method}", method=method, linear_solver=solver, prune=prune)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("beta", [0.5, 1, 1.25, 1.5])
def test_beta(measure, beta, channels):
    measure("beta and channels", beta=beta, grayscale=channels == 1)


@pytest.mark.parametrize("tau", [0.02, 0.05, 0.125, 0.25, 0.5, 1])
def test_tau(measure, tau):
    measure("tau", tau=tau)


@pytest.mark.parametrize("tol", [1e-2, 1e-3, 1e-4, 1e-5])
def test_tol(measure, tol):
    measure("tol", tol=tol)
