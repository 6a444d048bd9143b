"""The derivative of the distance by each image's values, from one finished run.

By the envelope theorem the optimal flux may be held fixed: dJ/dS is Gamma times the potentials, and dJ/dC_e is
||P_e|| ** Gamma. The rest is the chain rule, back through the costs, `extract` and `read`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from modi_fast._base import kernels, pixel_kernels
from modi_fast._base.options import DEFAULT, Options, lists_options
from modi_fast._base.types import Floats, Made, Method, ModelName, Size, SolverName
from modi_fast._io.arrays import image_array, white_of
from modi_fast._io.reading import Picture, warn_of_likely_mistakes
from modi_fast._io.reduction import area_average
from modi_fast._io.sources import is_encoded, name_of, resolved
from modi_fast._models.filters import luma_weights
from modi_fast._models.model import Model, extract, named, read
from modi_fast._models.nodes import Nodes, check_channels
from modi_fast._models.pair import compare, comparer_of
from modi_fast._solver.linear import require
from modi_fast._solver.result import warn_of_cap
from modi_fast._solver.sensitivity import sensitivity


@lists_options
def gradient(
    a: ArrayLike,
    b: ArrayLike,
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
) -> tuple[float, Floats, Floats]:
    """The distance, and its derivative by each value of both images.

    The distance has kinks, where this is a subgradient. It jumps where the other image becomes
    the heavier and, for beta < 1, where an edge's cost crosses `tau`.
    There is no gradient for "features", for beta over 1 or for "euler".

    Parameters
    ----------
    a, b : array (h, w) or (h, w, channels)
        A file stands for the array that `load_image` makes of it.
    {options}

    Returns
    -------
    value : float
        That of `distance`.
    by_a, by_b : ndarray
        float64, in the shapes and units of the arrays given. Identical images give zeros.

    Examples
    --------
    >>> value, by_a, by_b = gradient([[10.0]], [[30.0]], theta=0, tau=1)
    >>> by_a.shape, bool(by_a[0, 0] < by_b[0, 0])
    ((1, 1), True)
    """
    options = differentiable(Options.checked(locals()))
    if isinstance(a, Made) or isinstance(b, Made):
        raise ValueError("gradient takes images: it differentiates by their pixels, and a Signature has none")
    names = name_of(a, "a"), name_of(b, "b")
    a, b = resolved(a, names[0]), resolved(b, names[1])
    pictures = read(a, names[0], options), read(b, names[1], options)
    warn_of_likely_mistakes(pictures, options)
    value, converged, (by_a, by_b) = differentiate((a, b), pictures, options)
    if not converged:
        warn_of_cap(options)
    return value, by_a, by_b


def differentiable(options: Options) -> Options:
    if type(named(options.model)).pull_back is Model.pull_back:
        raise ValueError(f'model="{options.model}" has no gradient: its descriptors are not differentiated')
    if options.beta > 1:
        raise ValueError(
            f"beta={options.beta:g} has no gradient: over 1 the value is a local minimum, which jumps; use beta <= 1"
        )
    if options.method == "euler":
        raise ValueError('method="euler" has no gradient: it stops short of the optimum, where the formula holds')
    require(options.linear_solver)
    return options


def _in_given_terms(derivative: Floats, image: Any, options: Options) -> Floats:
    """From the derivative by a picture's pixels to that by the array that it was read from."""
    if is_encoded(image):
        return derivative
    array = image_array("the image", image)
    height, width = array.shape[:2]
    if derivative.shape[:2] != (height, width):
        # An average's transpose is the average the other way, with the ratio of the areas.
        derivative = area_average(derivative, (height, width)) * (
            derivative.shape[0] * derivative.shape[1] / (height * width)
        )
    return (derivative * (255 / white_of(array, options.data_range))).reshape(np.shape(image))


def _by_pixels(image: Floats, nodes: Nodes, by_masses: Floats, by_descriptors: Floats, options: Options) -> Floats:
    """The transposed derivative of `extract`."""
    if options.normalize and nodes.weight > 0:
        by_masses = (by_masses - (by_masses * nodes.masses).sum()) / nodes.weight
    seen = pixel_kernels.luma(image) if options.grayscale else image
    grids = (rows.reshape(*nodes.shape, -1) for rows in (by_masses, by_descriptors))
    found = named(options.model).pull_back(seen, options.sigma, *grids)
    return found * luma_weights(image.shape[2]) if options.grayscale else found


def differentiate(
    images: Sequence[Any], pictures: Sequence[Picture], options: Options
) -> tuple[float, bool, list[Floats]]:
    """The distance, whether its run converged, and its derivatives by the two images that were read as `pictures`."""
    a, b = sides = [extract(picture.pixels, options, picture.name) for picture in pictures]
    check_channels(a, b, pictures[0].name, pictures[1].name)
    compare(comparer := comparer_of(a, b, options))
    if not comparer.differ:
        return 0.0, True, [_in_given_terms(np.zeros(pictures[0].pixels.shape), image, options) for image in images]
    rule, costs = comparer.runner.rule, comparer.pair
    found, order = sensitivity(rule), -1 if costs.swapped else 1

    def pulled_back(masses: list[Floats], *edges: Any) -> list[Floats]:
        by_masses, by_colours = masses[::order], kernels.descriptor_gradients(costs, *edges)[::order]
        derivatives = (_by_pixels(pictures[k].pixels, sides[k], by_masses[k], by_colours[k], options) for k in (0, 1))
        return [
            _in_given_terms(derivative, image, options) for derivative, image in zip(derivatives, images, strict=True)
        ]

    derivatives, is_trimmed = pulled_back(found.masses, *found.edges), rule.network.cost_scale == options.tau
    by_kept = named(options.model).prices_hub_by_kept
    if not is_trimmed or (by_kept and rule.network.hub_cost < options.alpha * options.tau):
        # u2's edges are priced by the costliest pixel edge.
        ends = np.array(costs.survey()[2:], np.int32).reshape(2, 1)
        of_highest = pulled_back([0 * each for each in found.masses], *ends, np.ones(1))
        # If others are trimmed, it lies just under tau and gives way to the next at the least change. J is then a
        # sawtooth whose derivatives cancel, so the gradient is made to leave that edge's cost alone.
        share = (
            -_inner(derivatives, of_highest) / (_inner(of_highest, of_highest) or 1)
            if is_trimmed
            else options.alpha * found.by_hub_cost
        )
        derivatives = [derivative + share * each for derivative, each in zip(derivatives, of_highest, strict=True)]
    return rule.value(), rule.converged, derivatives


def _inner(first: list[Floats], second: list[Floats]) -> float:
    return float(sum(np.vdot(x, y) for x, y in zip(first, second, strict=True)))
