"""Arrays as people have them, and input that must be refused."""

import inspect
import warnings
from pathlib import Path

import numpy as np
import oracle
import pandas
import pytest
from skimage import data

import modi_fast as mf
from modi_fast._base.options import OPTION_NAMES, Options

A, B = np.random.default_rng(0).integers(0, 120, (2, 6, 7, 3)).astype(float)


def mapped(image, folder):
    np.save(folder / "image.npy", image)
    return np.load(folder / "image.npy", mmap_mode="r")


def unaligned(image):
    return np.frombuffer(b"\0" + image.tobytes(), float, offset=1).reshape(image.shape)


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u4", "i8", "u8", "f2", "f4", "g", ">f8", ">i4", "O"])
def test_dtypes(dtype):
    assert mf.distance(A.astype(dtype), B) == mf.distance(A, B)


def test_layouts(tmp_path):
    forms = np.asfortranarray(A), A[::-1].copy()[::-1], A.repeat(2, 1)[:, ::2], mapped(A, tmp_path), unaligned(A)
    assert {mf.distance(form, B) for form in (*forms, A.tolist())} == {mf.distance(A, B)}
    assert mf.distance(A[..., 0], B[..., 0]) == mf.distance(A[..., :1], B[..., :1])


@pytest.mark.parametrize("dtype", ["<u2", ">u2"])
def test_uint16_and_data_range(dtype):
    expected = mf.distance(A, B)
    assert mf.distance((A * 257).astype(dtype), B) == expected
    assert mf.distance(A.astype(dtype), B, data_range=255) == expected
    assert mf.distance(A / 255, B / 255, data_range=1) == pytest.approx(expected, rel=1e-9)


def test_unit_floats_get_one_warning():
    for call in (lambda: mf.distance(A / 255, B), lambda: mf.pdist([A / 255, B / 255, B / 256])):
        with pytest.warns(UserWarning, match="data_range") as caught:
            call()
        assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert mf.distance(0 * A, B) > mf.distance(A / 255, B / 255, data_range=255)


def test_size_reduces_arrays_and_pool_does_not():
    assert mf.distance(A, B, size=3) == mf.distance(mf.load_image(A, size=3), mf.load_image(B, size=3))
    assert mf.distance(data.astronaut(), oracle.PHOTOS / "astronaut.png", size=24) == 0
    with pytest.warns(UserWarning, match="own size"):
        assert mf.distance(A, B, pool=2) == mf.distance(A, B)
    np.testing.assert_allclose(mf.load_image(A, pool=3), A[:, :6].reshape(2, 3, 2, 3, 3).mean(axis=(1, 3)))


def test_reduced_files_beside_large_arrays_get_a_warning():
    path, array = oracle.PHOTOS / "astronaut.png", data.astronaut()[::10, ::10]
    model, gallery = mf.ModiClassifier().fit([path], [0]), mf.Gallery([array])
    for call in (mf.distance, lambda a, b: model.predict([b]), lambda a, b: gallery.kneighbors([a])):
        with pytest.warns(UserWarning, match="difference in size"):
            call(path, array)


def test_misplaced_axes_get_a_warning():
    with pytest.warns(UserWarning, match="channel_axis=0"):
        mf.distance(A.transpose(2, 0, 1), B.transpose(2, 0, 1))
    np.testing.assert_array_equal(mf.load_image(A.transpose(2, 0, 1), channel_axis=0), A)
    with pytest.warns(UserWarning, match="6 grey images"):
        assert len(mf.pdist(A)) == 15


def test_true_is_full_intensity():
    assert mf.distance(A > 60, B > 60) == mf.distance(255 * (A > 60), 255 * (B > 60))
    assert mf.load_image(A > 60).max() == 255


def test_pandas_goes_by_position(class_folders):
    paths = sorted(map(str, class_folders.glob("*/*")))[::2]
    table = pandas.DataFrame(
        {"path": paths, "label": [Path(path).parent.name for path in paths]}, index=range(8, 0, -1)
    )
    for images in (table[["path"]], table["path"]):
        np.testing.assert_array_equal(mf.pdist(images), mf.pdist(paths))
        assert mf.ModiClassifier().fit(images, table["label"]).predict(images).tolist() == table["label"].tolist()
        assert mf.Gallery(images, table[["label"]]).labels.tolist() == table["label"].tolist()
    with pytest.raises(ValueError, match="table of 2 columns"):
        mf.pdist(table)


def test_inputs_are_not_changed():
    a, b, C = A.copy(), B.copy(), np.linspace(0, 1, 42 * 42).reshape(42, 42)
    result = mf.transport(a, b, sigma=0, normalize=True, model="modi-flows")
    result.supply[:] = result.flux[:] = -1
    mf.solve(a.reshape(42, 3), b.reshape(42, 3), C, normalize=True)
    assert (a == A).all() and (b == B).all() and (C.ravel() == np.linspace(0, 1, 42 * 42)).all()


@pytest.mark.parametrize("method", ["accelerated", "euler"])
def test_tiny_and_flat_images(method):
    # 10 units cross an edge of cost 0.25 + 1e-5, and u2 sends the other 20 at half of that.
    assert mf.distance([[10]], [[30]], tau=1, method=method, tol=1e-5) == pytest.approx(5.0002, rel=1e-4)
    assert mf.distance(np.zeros((3, 3)), np.zeros((2, 5)), method=method) == 0
    assert mf.distance(np.zeros((3, 3)), np.full((3, 3), 8), method=method) == pytest.approx(72 / 16, rel=1e-2)


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.where(A > 100, np.nan, A), "b holds NaN"),
        (np.where(A > 100, np.inf, A), "b holds infinity"),
        (A - 200, r"b holds -\d+ at index \(0, 0, 0\).*non-negative"),
        (A[:0], "b is empty"),
        (A[..., :2], r"a has 3 channel\(s\) and b has 2"),
        (A[0, 0], r"b must have shape .* got \(3,\)"),
        (A[None], "b must have shape"),
        (A + 1j, "b must be an array of real numbers, got dtype complex"),
        ([[1, 2], [3]], "b must be a rectangular array"),
        (None, "b must be an array of real numbers, got None"),
        (np.ma.masked_greater(A, 100), "b has masked entries"),
    ],
)
def test_bad_images(image, message):
    with pytest.raises(ValueError, match=message):
        mf.distance(A, image)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("model", "rgb"), ("theta", 1.5), ("theta", "0.5"), ("tau", 0), ("tau", np.nan), ("beta", 0), ("beta", 2)],
        *[("beta", np.nan), ("alpha", -1), ("sigma", -0.5), ("grayscale", "no"), ("data_range", 0), ("size", 0)],
        *[("size", (1, 2, 3)), ("pool", 2.5), ("method", "newton"), ("tol", 0), ("dt", 1.5), ("max_iter", 0)],
        ("linear_solver", "lu"),
    ],
)
def test_bad_options(name, value):
    with pytest.raises(ValueError, match=f"^{name} must be") as caught:
        mf.distance(A, B, **{name: value})
    assert f"got {value!r}" in str(caught.value)


@pytest.mark.parametrize(
    ("G", "H", "C", "message"),
    [
        ([1, -1], [1], [[1], [1]], "G holds -1"),
        ([1], [np.nan], [[1]], "H holds NaN"),
        ([1], [1], [[-0.5]], "C holds -0.5"),
        ([1, 1], [1], [[1, 1]], r"C must have shape \(2, 1\), got \(1, 2\)"),
        ([[1, 1]], [1], [[1]], "channels must be equal"),
    ],
)
def test_bad_problems(G, H, C, message):
    with pytest.raises(ValueError, match=message):
        mf.solve(G, H, C)


@pytest.mark.parametrize(
    ("shape", "tau"),
    [((2000, 2000, 3), 0.125), ((10**5, 10**5), 0.125), ((600, 600), 0.125), ((500, 500), 2), ((200, 200, 40), 0.01)],
)
def test_networks_past_the_limits_are_refused(shape, tau):
    a, b = (np.broadcast_to(np.uint8(level), shape) for level in (50, 60))
    with pytest.raises(ValueError, match=r"limit.*size.*pool"):
        mf.distance(a, b, tau=tau)


@pytest.mark.parametrize(
    "name", sorted(set(mf.__all__) - {"ConvergenceWarning", "Transport", "load_image", "read_checkpoint", "solve"})
)
def test_signatures_list_every_option(name):
    item = mf.Signature.from_image if name == "Signature" else getattr(mf, name)
    model = "features" if name in ("Signature", "barycenter", "ModiKMeans", "ModiNearestCentroid") else "paper"
    parameters = inspect.signature(item).parameters
    assert {parameters[option].kind for option in OPTION_NAMES} == {inspect.Parameter.KEYWORD_ONLY}
    assert Options.checked({option: parameters[option].default for option in OPTION_NAMES}) == Options(model)
    assert all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values())
    assert "linear_solver :" in item.__doc__ or name == "Signature"
