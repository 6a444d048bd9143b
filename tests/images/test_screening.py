"""The search's bounds never pass the optimum."""

import awkward
import numpy as np
import pytest

import modi_fast as mf
from modi_fast._base.options import Options
from modi_fast._images.pair import describe_pair
from modi_fast._images.screening import excess_bounds, screen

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
    return excess_bounds(a, b.totals[None], options)[0], screen(a, b, options, False), screen(a, b, options, True)


@pytest.mark.parametrize("kind", awkward.KINDS)
def test_bounds_are_under_the_distance(kind, count=25):
    generator = np.random.default_rng(awkward.KINDS.index(kind))
    for _ in range(count):
        given = {name: values[generator.integers(len(values))] for name, values in CHOICES.items()}
        a, b = awkward.make_pair(kind, generator)
        given["data_range"] = 255
        assert max(bounds(a, b, given)) <= mf.distance(a, b, tol=1e-4, **given), given


@pytest.mark.parametrize("model", CHOICES["model"])
def test_the_tight_bound_is_of_use(pair, model):
    assert bounds(*pair, {"model": model})[2] > 0.7 * mf.distance(*pair, model=model)
