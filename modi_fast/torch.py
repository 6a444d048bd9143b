"""The distance as a differentiable loss in PyTorch. Needs the extra [torch]."""

from typing import Any

try:
    import torch
except ImportError as error:
    raise ImportError("modi_fast.torch needs PyTorch: pip install torch, or the extra [torch]") from error

from modi_fast._base.options import Options
from modi_fast._base.types import Method, ModelName, Size, SolverName
from modi_fast._batch.gradients import gradients
from modi_fast._batch.workers import Workers
from modi_fast._models.gradient import differentiable

__all__ = ["distance"]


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
        float32 or float64, from 0 to `data_range`, which here is 1. Clamp what may fall under 0.
        The two may differ in H and W. The work is done on the processor, in double precision.
    n_jobs : int, optional
        The workers that share the batch, as for `modi_fast.pdist`.
    model, theta, tau, beta, alpha, sigma, grayscale, normalize, data_range, size
    method, tol, dt, linear_solver, prune, max_iter
        As for `modi_fast.gradient`.

    Returns
    -------
    tensor (N,)
        On the inputs' device, and of their dtype.
    """
    options = differentiable(Options.checked(locals() | {"data_range": 1.0 if data_range is None else data_range}))
    for name, batch in (("a", a), ("b", b)):
        if not isinstance(batch, torch.Tensor):
            raise ValueError(f"{name} must be a tensor, got a {type(batch).__name__}; modi_fast.gradient takes arrays")
        if batch.ndim != 4:
            raise ValueError(f"{name} must have shape (N, C, H, W), got {tuple(batch.shape)}")
        if batch.dtype not in (torch.float32, torch.float64):
            raise ValueError(f"{name} must be float32 or float64, got {batch.dtype}")
    if len(a) != len(b):
        raise ValueError(f"a has {len(a)} images and b has {len(b)}; the numbers must be equal")
    if a.device != b.device:
        raise ValueError(f"a is on {a.device} and b on {b.device}; they must be on one device")
    return _Distance.apply(a, b, options, Workers(n_jobs))  # type: ignore[no-any-return, no-untyped-call]


class _Distance(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, a: torch.Tensor, b: torch.Tensor, options: Options, workers: Workers) -> torch.Tensor:
        first, second = (batch.permute(0, 2, 3, 1).numpy(force=True) for batch in (a, b))
        values, *derivatives = gradients(first, second, options, workers)
        by_a, by_b = (
            torch.from_numpy(derivative).permute(0, 3, 1, 2).to(x)
            for derivative, x in zip(derivatives, (a, b), strict=True)
        )
        ctx.save_for_backward(a, b, by_a, by_b)
        return torch.from_numpy(values).to(a.device, torch.promote_types(a.dtype, b.dtype))

    @staticmethod
    def backward(ctx: Any, outer: torch.Tensor) -> Any:
        return *_Gradients.apply(outer, *ctx.saved_tensors), None, None  # type: ignore[no-untyped-call]


class _Gradients(torch.autograd.Function):
    """It takes the images only so that any derivative by them comes here, instead of being 0 in silence."""

    @staticmethod
    def forward(ctx: Any, outer: torch.Tensor, a: torch.Tensor, b: torch.Tensor, *derivatives: torch.Tensor) -> Any:
        return tuple((outer.view(-1, 1, 1, 1) * derivative).to(derivative.dtype) for derivative in derivatives)

    @staticmethod
    def backward(ctx: Any, *outer: torch.Tensor) -> Any:
        raise RuntimeError("modi_fast.torch.distance has no second derivative, so it cannot be differentiated twice")
