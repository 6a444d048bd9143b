"""The distance as a differentiable loss in PyTorch. Needs the extra [torch]."""

from collections.abc import Callable
from typing import Any, ParamSpec

try:
    import torch
except ImportError as error:
    raise ImportError("modi_fast.torch needs PyTorch: pip install torch, or the extra [torch]") from error

from modi_fast._base.checks import warn
from modi_fast._base.options import Options
from modi_fast._base.types import Method, ModelName, Size, SolverName
from modi_fast._batch.gradients import gradients
from modi_fast._batch.workers import Workers
from modi_fast._io.raster import FAR
from modi_fast._models.gradient import differentiable

__all__ = ["distance"]
_P = ParamSpec("_P")


def _uncompiled(function: Callable[_P, torch.Tensor]) -> Callable[_P, torch.Tensor]:
    """`torch.compile` would trace into NumPy and the kernels."""
    return torch.compiler.disable(function)  # type: ignore[no-any-return, no-untyped-call]


@_uncompiled
def distance(
    a: torch.Tensor,
    b: torch.Tensor,
    *,
    n_jobs: int | None = None,
    model: ModelName = "paper",
    theta: float = 0.25,
    tau: float = 0.125,
    beta: float = 1.0,
    alpha: float = 0.5,
    sigma: float = 0.5,
    grayscale: bool = False,
    normalize: bool = False,
    data_range: float | None = 1.0,
    size: Size = None,
    method: Method = "accelerated",
    tol: float | None = None,
    dt: float = 0.5,
    linear_solver: SolverName = "auto",
    prune: bool = True,
    max_iter: int | None = None,
) -> torch.Tensor:
    """The distance between a[i] and b[i] for each i, with the first derivatives of `modi_fast.gradient`.

    Parameters
    ----------
    a, b : tensor (N, C, H, W)
        Floating-point, from 0 to `data_range`, which here is 1. Clamp what may fall under 0.
        The two may differ in H and W. The work is done on the processor, in double precision.
    n_jobs : int, optional
        The workers that share the batch, as for `modi_fast.pdist`.
    model, theta, tau, beta, alpha, sigma, grayscale, normalize, data_range, size
    method, tol, dt, linear_solver, prune, max_iter
        As for `modi_fast.gradient`.

    Returns
    -------
    tensor (N,)
        On the inputs' device, and of their dtype; float32 for half precision.
    """
    options = differentiable(Options.checked(locals() | {"data_range": 1.0 if data_range is None else data_range}))
    for name, batch in (("a", a), ("b", b)):
        if not isinstance(batch, torch.Tensor):
            raise ValueError(f"{name} must be a tensor, got a {type(batch).__name__}; modi_fast.gradient takes arrays")
        if batch.ndim != 4:
            raise ValueError(f"{name} must have shape (N, C, H, W), got {tuple(batch.shape)}")
        if not batch.is_floating_point():
            raise ValueError(f"{name} must be of a floating-point type, such as float32 or float64, got {batch.dtype}")
    if len(a) != len(b):
        raise ValueError(f"a has {len(a)} images and b has {len(b)}; the numbers must be equal")
    if a.device != b.device:
        raise ValueError(f"a is on {a.device} and b on {b.device}; they must be on one device")
    # Half precision could not hold the values.
    a, b = (batch.to(torch.promote_types(batch.dtype, torch.float32)) for batch in (a, b))
    return _Distance.apply(a, b, options, Workers(n_jobs))[0]  # type: ignore[no-any-return, no-untyped-call]


def _channels_last(name: str, batch: torch.Tensor, white: float) -> Any:
    array = batch.permute(0, 2, 3, 1).numpy(force=True)
    low, high = array.min(initial=0), array.max(initial=0)
    if low < 0:
        place = array.reshape(len(array), -1).min(axis=1).argmin()
        raise ValueError(
            f"{name}[{place}] holds {low:g}, but masses cannot be negative; "
            f"pass {name}.clamp(min=0), or end the model with a sigmoid or softplus"
        )
    if batch.shape[3] <= 4 < min(batch.shape[1:3]):
        warn(f"{name} has shape {tuple(batch.shape)}, read as (N, C, H, W); if channels come last, permute(0, 3, 1, 2)")
    if high > FAR * white:
        warn(
            f"{name} holds values up to {high:g}, but white is {white:g}; divide it by 255, or give data_range for both"
        )
    return array


class _Distance(torch.autograd.Function):
    """The values, and their derivatives for the backward pass."""

    @staticmethod
    def forward(a: torch.Tensor, b: torch.Tensor, options: Options, workers: Workers) -> Any:
        first, second = (_channels_last(name, batch, options.data_range or 1) for name, batch in (("a", a), ("b", b)))
        values, *derivatives = gradients(first, second, options, workers)
        by_a, by_b = (
            torch.from_numpy(each).permute(0, 3, 1, 2).to(x) for each, x in zip(derivatives, (a, b), strict=True)
        )
        return torch.from_numpy(values).to(a.device, torch.promote_types(a.dtype, b.dtype)), by_a, by_b

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.mark_non_differentiable(*output[1:])
        # A tensor from `inference_mode` needs no gradient, and cannot be saved.
        ctx.save_for_backward(
            *output[1:], *(x for x, is_needed in zip(inputs[:2], ctx.needs_input_grad, strict=False) if is_needed)
        )

    @staticmethod
    def backward(ctx: Any, outer: torch.Tensor, *unused: Any) -> Any:
        return *_Gradients.apply(outer, *ctx.saved_tensors), None, None  # type: ignore[no-untyped-call]

    @staticmethod
    def vmap(info: Any, axes: Any, a: torch.Tensor, b: torch.Tensor, *settings: Any) -> Any:
        stacks = [
            batch.expand(info.batch_size, *batch.shape) if axis is None else batch.movedim(axis, 0)
            for batch, axis in zip((a, b), axes, strict=False)
        ]
        found = _Distance.apply(*(stack.flatten(0, 1) for stack in stacks), *settings)  # type: ignore[no-untyped-call]
        return tuple(each.unflatten(0, stacks[0].shape[:2]) for each in found), (0, 0, 0)


class _Gradients(torch.autograd.Function):
    """It takes the images only so that any derivative by them comes here, instead of being 0 in silence."""

    generate_vmap_rule = True

    @staticmethod
    def forward(outer: torch.Tensor, by_a: torch.Tensor, by_b: torch.Tensor, *images: torch.Tensor) -> Any:
        return tuple((outer.reshape(-1, 1, 1, 1) * each).to(each.dtype) for each in (by_a, by_b))

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, *outer: torch.Tensor) -> Any:
        raise RuntimeError("modi_fast.torch.distance has no second derivative, so it cannot be differentiated twice")
