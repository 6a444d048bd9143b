"""Gradients against central differences."""

import numpy as np
import oracle
import pytest

import modi_fast as mf

SETTINGS = [
    {},
    {"grayscale": True},
    {"normalize": True},
    {"beta": 0.5},
    {"beta": 0.8, "normalize": True, "grayscale": True, "sigma": 1},
    {"theta": 0.9, "tau": 0.3, "alpha": 1},
    {"theta": 0.7, "tau": 5},
    {"size": (5, 6)},
]


@pytest.fixture(scope="module")
def pair():
    return oracle.photo("astronaut.png", 73), oracle.photo("coffee.png", 66)


def derivative_along(a, b, moves, options):
    """The measured derivative and the gradient's. For beta < 1 the step must not carry an edge across tau."""
    _, *derivatives = mf.gradient(a, b, tol=1e-5, **options)
    expected = sum(
        (derivative * move).sum() for derivative, move in zip(derivatives, moves or derivatives, strict=True)
    )
    step = (0.002 if "beta" in options or moves else 0.02) / max(np.abs(move).max() for move in moves or derivatives)
    da, db = (step * move for move in moves or derivatives)
    ahead, behind = (mf.distance(a + sign * da, b + sign * db, tol=1e-6, **options) for sign in (1, -1))
    return (ahead - behind) / (2 * step), expected


@pytest.mark.parametrize("dimmed", [0, 1])
@pytest.mark.parametrize("options", SETTINGS)
@pytest.mark.parametrize("model", ["paper", "modi-flows", "lab"])
def test_along_the_gradient(pair, model, options, dimmed):
    a, b = (20 + image * (0.5 if side == dimmed else 0.9) for side, image in enumerate(pair))
    found, expected = derivative_along(a, b, None, {"model": model, **options})
    assert found == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("model", ["paper", "modi-flows", "lab"])
@pytest.mark.parametrize("channels", [1, 3])
def test_along_other_directions(pair, model, channels):
    a, b = (20 + 0.9 * image[..., :channels] for image in pair)
    tau = 2 if model == "modi-flows" else 0.3  # With trimming it is a sawtooth in most directions.
    for moves in ((np.sqrt(a), 0 * b), (0 * a, np.linspace(0, 1, b.size).reshape(b.shape))):
        found, expected = derivative_along(a, b, moves, {"model": model, "theta": 0.6, "tau": tau})
        assert found == pytest.approx(expected, rel=0.01)


def test_units_shapes_and_order(pair):
    a, b = (np.rint(image[..., 0]) for image in pair)
    value, by_a, by_b = mf.gradient(a, b)
    assert (value, by_a.shape, by_b.shape) == (mf.distance(a, b), a.shape, b.shape)
    np.testing.assert_array_equal(mf.gradient(b, a)[2], by_a)
    np.testing.assert_allclose(mf.gradient(a / 256, b / 256, data_range=255 / 256)[1], 256 * by_a, rtol=1e-9)
    np.testing.assert_allclose(mf.gradient((257 * a).astype(np.uint16), b)[1], by_a / 257, rtol=1e-9)


def test_the_default_tolerance_points_the_same_way():
    a, b = oracle.photo("chelsea.png", 19), oracle.photo("coffee.png", 25)
    rough, fine = (np.concatenate([x.ravel() for x in mf.gradient(a, b, tol=tol)[1:]]) for tol in (None, 1e-6))
    assert rough @ fine > 0.98 * np.linalg.norm(rough) * np.linalg.norm(fine)


def test_identical_and_empty_images(pair):
    value, by_a, by_b = mf.gradient(pair[0], pair[0].copy())
    assert value == 0 and not by_a.any() and not by_b.any() and by_a.shape == pair[0].shape
    for options in ({}, {"normalize": True}, {"model": "lab"}):
        assert all(np.isfinite(part).all() for part in mf.gradient(0 * pair[0], pair[1], **options))


@pytest.mark.parametrize("options", [{"model": "features"}, {"beta": 1.5}, {"method": "euler"}])
def test_what_has_no_gradient_is_refused(pair, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))}=.* has no gradient: "):
        mf.gradient(*pair, **options)
