"""The distance between two images."""

from numpy.typing import ArrayLike

from modi_fast._base import checks
from modi_fast._base.options import Options, lists_options
from modi_fast._base.types import Floats, ImageLike, Method, Model, Size, SolverName
from modi_fast._images.features import Features, check_channels, extract
from modi_fast._images.network import from_images
from modi_fast._images.reading import read, warn_of_likely_mistakes
from modi_fast._solver import network as _network
from modi_fast._solver import result as _transport
from modi_fast._solver.dynamics import ConvergenceWarning, Run, run
from modi_fast._solver.linear import require
from modi_fast._solver.result import Transport


@lists_options
def distance(
    a: ImageLike,
    b: ImageLike,
    *,
    model: Model = "paper",
    theta: float = 0.25,
    tau: float = 0.125,
    beta: float = 1.0,
    alpha: float = 0.5,
    sigma: float = 0.5,
    grayscale: bool = False,
    normalize: bool = False,
    data_range: float | None = None,
    size: Size = None,
    pool: int | None = None,
    method: Method = "accelerated",
    tol: float | None = None,
    dt: float = 0.5,
    linear_solver: SolverName = "auto",
    prune: bool = True,
    max_iter: int | None = None,
) -> float:
    """The multicommodity transport distance between two images.

    The colour channels flow from a's pixels to b's through one network, at the least cost ::

        J = sum_e C_e ||P_e|| ** (2 (2 - beta) / (3 - beta))

    where P_e holds every channel's flux on edge e. The order of the images does not matter, and
    identical images are at distance 0.

    Parameters
    ----------
    a, b : array, path or Pillow image
        An array has shape (h, w) or (h, w, channels) and is used at its own size. Anything else
        goes through `load_image`.
    {options}

    Returns
    -------
    float

    Examples
    --------
    >>> import numpy as np
    >>> left, right = np.zeros((2, 1, 9))
    >>> left[0, 3] = right[0, 4] = 100  # 100 units move by an eighth of the width
    >>> round(distance(left, right, theta=0, tau=0.5, sigma=0), 1)
    12.5
    """
    options = Options.checked(locals())
    first, second = describe_pair(a, b, options)
    if first.same_as(second):
        return 0.0
    return run_and_warn(from_images(first, second, options), options).rule.value()


@lists_options
def transport(
    a: ImageLike,
    b: ImageLike,
    *,
    model: Model = "paper",
    theta: float = 0.25,
    tau: float = 0.125,
    beta: float = 1.0,
    alpha: float = 0.5,
    sigma: float = 0.5,
    grayscale: bool = False,
    normalize: bool = False,
    data_range: float | None = None,
    size: Size = None,
    pool: int | None = None,
    method: Method = "accelerated",
    tol: float | None = None,
    dt: float = 0.5,
    linear_solver: SolverName = "auto",
    prune: bool = True,
    max_iter: int | None = None,
) -> Transport:
    """The same value as `distance`, with the flux behind it and a proven lower bound.

    Parameters
    ----------
    a, b : array, path or Pillow image
        As for `distance`.
    {options}

    Returns
    -------
    Transport
    """
    options = Options.checked(locals())
    first, second = describe_pair(a, b, options)
    network = from_images(first, second, options)
    if first.same_as(second):
        return _transport.identity(first.masses, network.n_edges, options)
    return _transport.from_run(run_and_warn(network, options))


def solve(
    G: ArrayLike,
    H: ArrayLike,
    C: ArrayLike,
    *,
    model: Model = "paper",
    tau: float = 0.125,
    beta: float = 1.0,
    alpha: float = 0.5,
    normalize: bool = False,
    method: Method = "accelerated",
    tol: float | None = None,
    dt: float = 0.5,
    linear_solver: SolverName = "auto",
    prune: bool = True,
    max_iter: int | None = None,
) -> Transport:
    """Transport any masses at any costs.

    The network is built as for images: entries of C from `tau` up are trimmed, u1 joins every
    node at cost tau / 2, and u2 supplies the difference in mass. Nothing is added to C.

    Parameters
    ----------
    G, H : array (m, M) and (n, M), or (m,) and (n,)
        Non-negative masses.
    C : array (m, n)
        Non-negative costs. Set `tau` to suit their scale.
    model : str
        Here it only chooses the rule for the cost of u2's edges.
    tau, beta, alpha, normalize, method, tol, dt, linear_solver, prune, max_iter
        As for `distance`.

    Returns
    -------
    Transport

    Examples
    --------
    >>> round(solve([[3, 4]], [[3, 4]], [[0.1]], tau=1).value, 3)
    0.5
    """
    options = Options.checked(locals())
    require(options.linear_solver)
    network = _network.from_costs(*check_problem(G, H, C, ("G", "H", "C")), options)
    return _transport.from_run(run_and_warn(network, options))


def describe_pair(a: object, b: object, options: Options) -> tuple[Features, Features]:
    require(options.linear_solver)
    pictures = read(a, "a", options), read(b, "b", options)
    first, second = (extract(picture.pixels, options, picture.name) for picture in pictures)
    check_channels(first, second, pictures[0].name, pictures[1].name)
    warn_of_likely_mistakes(pictures, options)
    return first, second


def check_problem(G: object, H: object, C: object, names: tuple[str, str, str]) -> tuple[Floats, Floats, Floats]:
    first, second, costs = (checks.real_array(name, array) for name, array in zip(names, (G, H, C), strict=True))
    for name, masses in zip(names, (first, second), strict=False):
        if masses.ndim not in (1, 2):
            raise ValueError(f"{name} must have shape (nodes,) or (nodes, channels), got {masses.shape}")
    first, second = first.reshape(len(first), -1), second.reshape(len(second), -1)
    if first.shape[1] != second.shape[1]:
        raise ValueError(
            f"{names[0]} has {first.shape[1]} channel(s) and {names[1]} has {second.shape[1]}; "
            "the numbers of channels must be equal"
        )
    if costs.shape != (len(first), len(second)):
        raise ValueError(f"{names[2]} must have shape {len(first), len(second)}, got {costs.shape}")
    _network.check_dense(costs, names[2])
    return (
        checks.nonnegative(names[0], first)[0],
        checks.nonnegative(names[1], second)[0],
        checks.nonnegative(names[2], costs)[0],
    )


def run_and_warn(network: _network.Network, options: Options) -> Run:
    result = run(network, options)
    if not result.converged:
        checks.warn(
            f"the run did not converge within max_iter={options.max_iter} steps; raise max_iter or tol",
            ConvergenceWarning,
        )
    return result


def compare(a: Features, b: Features, options: Options) -> tuple[float, bool]:
    """The value that `distance` gives, and whether the run converged."""
    if a.same_as(b):
        return 0.0, True
    result = run(from_images(a, b, options), options)
    return result.rule.value(), result.converged
