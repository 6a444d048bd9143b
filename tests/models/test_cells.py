"""model="features", against its statement in the oracle and a conic solver."""

import numpy as np
import oracle
import pytest
from PIL import Image

import modi_fast as mf
from modi_fast._models import features as cells

NAMES = "astronaut.png", "coffee.png"


def loaded(shape):
    return [mf.load_image(oracle.PHOTOS / name, size=shape) for name in NAMES]


@pytest.mark.parametrize("shape", [(64, 64), (8, 8), (24, 40), (8, 56), (280, 256)])
def test_descriptors_and_masses(shape):
    for image in (*loaded(shape), np.zeros((*shape, 3)), np.full((*shape, 3), [9.0, 200, 31])):
        for found, expected in zip(cells.MODEL.describe(image, 0), oracle.cells(image), strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    "options", [{}, {"theta": 0.1, "tau": 0.08}, {"grayscale": True, "normalize": True}, {"beta": 0.7, "sigma": 0}]
)
@pytest.mark.parametrize("size", [None, (5, 7)])
def test_the_value_is_the_optimum(options, size):
    a, b = loaded((40, 56) if size else (64, 64))
    problem = oracle.from_images(a, b, model="features", **options)
    optimum = oracle.conic_optimum(problem, options.get("beta", 1))
    result = mf.transport(*(oracle.PHOTOS / name for name in NAMES), model="features", size=size, **options)
    assert result.n_edges == len(problem.costs) > 1.6 * len(problem.supply)
    assert 0.9 * optimum <= result.lower_bound <= optimum * (1 + 2e-6)
    assert optimum * (1 - 2e-6) <= result.value <= optimum * 1.001
    assert mf.distance(b, a, model="features", size=size, **options) == result.value


@pytest.mark.filterwarnings("error")
def test_files_and_arrays_of_any_size_are_alike():
    path = oracle.PHOTOS / "coffee.png"
    array, grey = np.asarray(Image.open(path)), np.asarray(Image.open(path).convert("L"))
    assert mf.distance(path, array, model="features") == 0
    assert mf.distance(grey, Image.fromarray(grey), model="features") == 0
    values = mf.pdist([array, array[::2, ::2], grey, array[:1, :1], array[:5, :300]], model="features")
    assert np.isfinite(values).all() and 0 < values[0] < values[1:4].min() / 3


def test_what_it_cannot_take():
    with pytest.raises(ValueError, match="5 channels"):
        mf.distance(np.ones((9, 9, 5)), np.ones((9, 9, 5)), model="features")
    with pytest.raises(ValueError, match="size counts cells"):
        mf.distance(np.ones((9, 9)), np.ones((9, 9)), model="features", size=224)
