"""The search's bounds never pass the optimum."""

import awkward
import numpy as np
import oracle
import pytest

import modi_fast as mf
from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._models.comparing import Comparer, excess_bounds
from modi_fast._models.pair import comparer_of, describe_pair, network_of
from modi_fast._solver.dynamics import iterate
from modi_fast._solver.rules.convex import Convex

CHOICES = {
    "model": ["paper", "modi-flows", "lab", "features"],
    "theta": [0, 0.25, 0.25, 0.7, 1],
    "tau": [1e-6, 0.03, 0.125, 0.125, 0.4, 3],
    "alpha": [0, 0.2, 0.5, 0.5, 3],
    "sigma": [0, 0.5],
    "grayscale": [False, False, True],
    "normalize": [False, False, True],
}


def bounds(a, b, given):
    options = Options.checked(given)
    a, b = describe_pair(a, b, options)
    comparer = comparer_of(a, b, options)
    return excess_bounds(a, b.totals[None], options)[0], comparer.bound(0, 1, False), comparer.bound(0, 1, True)


@pytest.mark.parametrize("kind", awkward.KINDS)
def test_bounds_are_under_the_distance(kind, count=25):
    generator = np.random.default_rng(awkward.KINDS.index(kind))
    for _ in range(count):
        given = {name: values[generator.integers(len(values))] for name, values in CHOICES.items()}
        a, b = awkward.make_pair(kind, generator)
        given["data_range"] = 255
        assert max(bounds(a, b, given)) <= mf.distance(a, b, tol=1e-4, **given), given
        options = Options.checked(given)
        comparer = comparer_of(*describe_pair(a, b, options), options)
        found = comparer.distance(0, 1, np.inf)
        assert comparer.distance(0, 1, found) == found


@pytest.mark.parametrize("model", CHOICES["model"])
def test_the_tight_bound_is_of_use(pair, model):
    assert bounds(*pair, {"model": model})[2] > 0.7 * mf.distance(*pair, model=model)


@pytest.mark.parametrize("kind", awkward.KINDS)
def test_any_potentials_are_repaired_into_a_bound(kind):
    generator = np.random.default_rng(0)
    a, b = awkward.make_pair(kind, generator)
    options = Options(max_iter=6, data_range=255)
    rule = iterate(Convex(network_of(*describe_pair(a, b, options), options), options))
    optimum = oracle.conic_optimum(oracle.from_images(a, b), 1)
    for factor, sweeps in ((1, 3), (1, 0), (1.5, 0), (2, 1), (3, 20)):
        rule.flow.potentials[:] *= factor
        assert kernels.quick_bound(rule.flow, sweeps) * rule.unit <= optimum


@pytest.mark.parametrize("model", CHOICES["model"])
def test_a_run_ends_once_it_is_proven_over_the_ceiling(pair, model):
    options = Options.checked({"model": model})
    comparer = comparer_of(*describe_pair(*pair, options), options)
    assert comparer.distance(0, 1, 0.8 * mf.distance(*pair, model=model)) == np.inf and comparer.converged


@pytest.mark.parametrize("model", CHOICES["model"])
def test_a_comparer_keeps_nothing_of_the_last_pair(crops, model):
    items = mf.Gallery([*crops[:5], 0 * crops[0], crops[1][:1, :1]], model=model)._items

    def results(comparer, i, j):
        return comparer.bound(i, j, False), comparer.bound(i, j, True), comparer.distance(i, j, np.inf)

    used = Comparer(items.packed, items.packed, items.options)
    for i, j in np.ndindex(7, 7):
        assert results(used, i, j) == results(Comparer(items.packed, items.packed, items.options), i, j)


def test_long_strips_are_not_screened():
    a, b = np.random.default_rng(0).uniform(0, 255, (2, 1, 100_000))
    assert bounds(a, b, {})[1:] == (0, 0)
