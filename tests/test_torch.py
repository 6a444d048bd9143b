"""The PyTorch wrapper."""

from importlib import import_module

import numpy as np
import pytest
from conftest import need

import modi_fast as mf


@pytest.fixture
def torch():
    need("torch")
    import_module("modi_fast.torch")
    return import_module("torch")


@pytest.fixture
def batches(crops):
    return [np.array([image[:6, :width] for image in part]) / 255 for part, width in ((crops[:3], 6), (crops[3:6], 5))]


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_values_and_gradients_are_those_of_numpy(torch, batches, dtype, n_jobs):
    arrays = [batch.astype(dtype) for batch in batches]
    a, b = (torch.tensor(batch).permute(0, 3, 1, 2).requires_grad_() for batch in arrays)
    values = mf.torch.distance(a, b, model="lab", n_jobs=n_jobs)
    (values * torch.tensor([1, -2, 0])).sum().backward()
    assert (values.dtype, a.grad.dtype, values.shape) == (a.dtype, a.dtype, (3,))
    for i, factor in enumerate([1, -2, 0]):
        value, *derivatives = mf.gradient(arrays[0][i], arrays[1][i], model="lab", data_range=1)
        assert values[i].item() == np.array(value, dtype)
        for tensor, derivative in zip((a, b), derivatives, strict=True):
            np.testing.assert_array_equal(tensor.grad[i].permute(1, 2, 0), factor * derivative.astype(dtype))


def test_a_second_derivative_raises(torch, batches):
    a, b = (torch.tensor(batch).permute(0, 3, 1, 2) for batch in batches)
    (derivative,) = torch.autograd.grad(mf.torch.distance(a.requires_grad_(), b).sum(), a, create_graph=True)
    with pytest.raises(RuntimeError, match="no second derivative"):
        (derivative.square().sum() + a.sum()).backward()


def test_mistakes(torch):
    a = torch.ones(2, 3, 6, 6)
    assert mf.torch.distance(a[:0], a[:0]).shape == (0,)
    for b, options, message in [
        (a[0], {}, r"\(N, C, H, W\)"),
        (a[:1], {}, "a has 2 images and b has 1"),
        (a.half(), {}, "float32 or float64"),
        (a.numpy(), {}, "must be a tensor"),
        (a[:, :1], {}, "channels"),
        (-a, {}, r"b\[0\] holds -1"),
        (a, {"model": "features"}, "no gradient"),
    ]:
        with pytest.raises(ValueError, match=message):
            mf.torch.distance(a, b, **options)
