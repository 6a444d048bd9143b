"""The distance between two images."""

import numpy as np

from modi_fast._base.kernels import Network
from modi_fast._base.options import DEFAULT, Options, lists_options
from modi_fast._base.types import Item, Method, ModelName, Size, SolverName
from modi_fast._io.reading import warn_of_likely_mistakes
from modi_fast._models.blocks import fill
from modi_fast._models.comparing import Comparer
from modi_fast._models.items import nodes_of, options_for, read_item
from modi_fast._models.model import named
from modi_fast._models.nodes import Nodes, check_channels, pack, packed
from modi_fast._models.signature import Signature
from modi_fast._solver.linear import require
from modi_fast._solver.network import count_edges
from modi_fast._solver.result import Transport, checked, from_run, identity, renumbered, warn_of_cap


@lists_options
def distance(
    a: Item,
    b: Item,
    *,
    model: ModelName = DEFAULT.model,
    theta: float = DEFAULT.theta,
    tau: float = DEFAULT.tau,
    beta: float = DEFAULT.beta,
    alpha: float = DEFAULT.alpha,
    sigma: float = DEFAULT.sigma,
    grayscale: bool = DEFAULT.grayscale,
    normalize: bool = DEFAULT.normalize,
    data_range: float | None = None,
    size: Size = None,
    pool: int | None = None,
    method: Method = DEFAULT.method,
    tol: float | None = None,
    dt: float = DEFAULT.dt,
    linear_solver: SolverName = DEFAULT.linear_solver,
    prune: bool = DEFAULT.prune,
    max_iter: int | None = None,
) -> float:
    """The multicommodity transport distance between two images.

    The colour channels flow from a's pixels to b's through one network, at the least cost

        J = sum_e C_e ||P_e|| ** (2 (2 - beta) / (3 - beta))

    where P_e holds every channel's flux on edge e. The order of the images does not matter, and
    identical images are at distance 0.

    Parameters
    ----------
    a, b : array, path, open file, bytes, Pillow image or Signature
        An array has shape (h, w) or (h, w, channels), and is used at its own size unless `size` is
        given. A file or a Pillow image goes through `load_image`.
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
    options = options_for((a, b), locals())
    value, converged = compare(comparer_of(*describe_pair(a, b, options), options))
    if not converged:
        warn_of_cap(options)
    return value


@lists_options
def transport(
    a: Item,
    b: Item,
    *,
    model: ModelName = DEFAULT.model,
    theta: float = DEFAULT.theta,
    tau: float = DEFAULT.tau,
    beta: float = DEFAULT.beta,
    alpha: float = DEFAULT.alpha,
    sigma: float = DEFAULT.sigma,
    grayscale: bool = DEFAULT.grayscale,
    normalize: bool = DEFAULT.normalize,
    data_range: float | None = None,
    size: Size = None,
    pool: int | None = None,
    method: Method = DEFAULT.method,
    tol: float | None = None,
    dt: float = DEFAULT.dt,
    linear_solver: SolverName = DEFAULT.linear_solver,
    prune: bool = DEFAULT.prune,
    max_iter: int | None = None,
) -> Transport:
    """The same value as `distance`, with the flux behind it and a proven lower bound.

    Parameters
    ----------
    a, b : image or Signature
        As for `distance`.
    {options}

    Returns
    -------
    Transport
    """
    options = options_for((a, b), locals())
    first, second = describe_pair(a, b, options)
    compare(comparer := comparer_of(first, second, options))
    if comparer.differ:
        result = checked(from_run(comparer.runner.rule), options)
    else:
        result = identity(first.masses, count_edges(network_of(first, second, options)), options)
    orders = [item._order if isinstance(item, Signature) else None for item in (a, b)]
    if all(order is None for order in orders):
        return result
    rows, columns = (
        np.arange(len(side.masses)) if order is None else order
        for side, order in zip((first, second), orders, strict=True)
    )
    return renumbered(result, np.concatenate([rows, len(rows) + columns]))


def describe_pair(a: object, b: object, options: Options) -> tuple[Nodes, Nodes]:
    require(options.linear_solver)
    pictures = read_item(a, "a", options), read_item(b, "b", options)
    warn_of_likely_mistakes(pictures, options)
    first, second = (nodes_of(picture, options) for picture in pictures)
    check_channels(first, second, pictures[0].name, pictures[1].name)
    return first, second


def comparer_of(a: Nodes, b: Nodes, options: Options) -> Comparer:
    """They are its signatures 0 and 1."""
    both = packed(pack([a, b], named(options.model).precision))
    return Comparer(both, both, options)


def network_of(a: Nodes, b: Nodes, options: Options) -> Network:
    comparer = comparer_of(a, b, options)
    comparer.choose(0, 1, options.tau)
    comparer.connect()
    return comparer.network


def compare(comparer: Comparer, second: int = 1) -> tuple[float, bool]:
    """The distance of signatures 0 and `second`, and whether its run converged."""
    values, converged = np.empty(1), np.empty(1, np.uint8)
    fill(comparer, 0, second, second + 1, False, values, converged)
    return float(values[0]), bool(converged[0])
