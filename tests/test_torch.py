"""The PyTorch wrapper."""

from importlib import import_module

import joblib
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
        (a.int(), {}, "float32 or float64"),
        (a.numpy(), {}, "must be a tensor"),
        (a[:, :1], {}, "channels"),
        (-a, {}, r"b\[0\] holds -1.*clamp"),
        (a, {"model": "features"}, "no gradient"),
    ]:
        with pytest.raises(ValueError, match=message):
            mf.torch.distance(a, b, **options)


@pytest.fixture
def tensors(torch, batches):
    """Two batches, their distances and the gradient of their sum."""
    a, b = (torch.tensor(batch).permute(0, 3, 1, 2).float() for batch in batches)
    values = mf.torch.distance(leaf := a.clone().requires_grad_(), b)
    return a, b, values.detach(), torch.autograd.grad(values.sum(), leaf)[0]


@pytest.mark.parametrize("dtype", ["float16", "bfloat16"])
def test_half_precision_and_autocast(torch, tensors, dtype):
    a, b = (batch.to(getattr(torch, dtype)) for batch in tensors[:2])
    with torch.autocast("cpu", torch.bfloat16):
        values = mf.torch.distance(a.requires_grad_(), b)
    values.sum().backward()
    assert a.grad.dtype == a.dtype and a.grad.any() and torch.equal(values, mf.torch.distance(a.float(), b.float()))


def test_a_target_from_inference_mode(torch, tensors):
    a, b, _, expected = tensors
    with torch.inference_mode():
        target = b.clone()
    mf.torch.distance(a.requires_grad_(), target).sum().backward()
    assert torch.equal(a.grad, expected)


def test_function_transforms(torch, tensors):
    a, b, values, expected = tensors

    def one(x, y):
        return mf.torch.distance(x[None], y[None])[0]

    assert torch.equal(torch.func.grad(lambda x: mf.torch.distance(x, b).sum())(a), expected)
    assert torch.equal(torch.vmap(one)(a, b), values)
    assert torch.vmap(one, (3, None))(a.permute(1, 2, 3, 0), b[1])[1] == values[1]
    assert torch.equal(torch.vmap(torch.func.grad(one))(a, b), expected)


def test_a_compiled_model(torch, tensors):
    a, b, values, expected = tensors
    loss = torch.compile(lambda x: mf.torch.distance(x * 1, b).sum(), backend="aot_eager")(a.requires_grad_())
    loss.backward()
    assert loss == values.sum() and torch.equal(a.grad, expected)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_size_on_processes(torch, tensors):
    with joblib.parallel_config(backend="multiprocessing"):
        found = mf.torch.distance(*tensors[:2], size=4, n_jobs=2)
    assert torch.equal(found, mf.torch.distance(*tensors[:2], size=4))


def test_likely_mistakes_warn(tensors):
    a, b = tensors[:2]
    with pytest.warns(UserWarning, match="permute"):
        mf.torch.distance(a.permute(0, 2, 3, 1), a.permute(0, 2, 3, 1))
    with pytest.warns(UserWarning, match="b holds values up to .* divide it by 255"):
        mf.torch.distance(a, 255 * b)
