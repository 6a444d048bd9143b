"""The derivative of the distance by each image's values, from one finished run.

By the envelope theorem the optimal flux may be held fixed: dJ/dS is Gamma times the potentials, and dJ/dC_e is
||P_e|| ** Gamma. The rest is the chain rule, back through `from_images`, `extract` and `read`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from modi_fast._base import kernels
from modi_fast._base.options import Options, lists_options
from modi_fast._base.types import Floats, Method, Model, Size, SolverName
from modi_fast._images import pullbacks
from modi_fast._images.features import check_channels, extract
from modi_fast._images.mistakes import warn_of_likely_mistakes
from modi_fast._images.network import pixel_costs
from modi_fast._images.pair import run_pair
from modi_fast._images.reading import Picture, array_scale, image_array, read
from modi_fast._images.sources import is_encoded
from modi_fast._solver.linear import require
from modi_fast._solver.result import warn_of_cap
from modi_fast._solver.sensitivity import sensitivity


@lists_options
def gradient(
    a: ArrayLike,
    b: ArrayLike,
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
) -> tuple[float, Floats, Floats]:
    """The distance, and its derivative by each value of both images.

    The distance has kinks, where this is one of its slopes. It jumps where the other image becomes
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
    pictures = read(a, "a", options), read(b, "b", options)
    warn_of_likely_mistakes(pictures, options)
    value, converged, (by_a, by_b) = differentiate((a, b), pictures, options)
    if not converged:
        warn_of_cap(options)
    return value, by_a, by_b


def differentiable(options: Options) -> Options:
    if options.model == "features":
        raise ValueError('model="features" has no gradient: its descriptors are not differentiated; use another model')
    if options.beta > 1:
        raise ValueError(
            f"beta={options.beta:g} has no gradient: over 1 the value is a local minimum, which jumps; use beta <= 1"
        )
    if options.method == "euler":
        raise ValueError('method="euler" has no gradient: it stops short of the optimum, where the formula holds')
    require(options.linear_solver)
    return options


def _in_given_terms(slope: Floats, image: Any, options: Options) -> Floats:
    """From the slope by a picture's pixels to that by the array that it was read from."""
    if is_encoded(image):
        return slope
    array = image_array("the image", image)
    slope = pullbacks.area_average(slope, array.shape[0], array.shape[1]) * array_scale(array, options)
    return slope.reshape(np.shape(image))


def differentiate(
    images: Sequence[Any], pictures: Sequence[Picture], options: Options
) -> tuple[float, bool, list[Floats]]:
    """The distance, whether its run converged, and its slopes by the two images that were read as `pictures`."""
    a, b = sides = [extract(picture.pixels, options, picture.name) for picture in pictures]
    check_channels(a, b, pictures[0].name, pictures[1].name)
    if (rule := run_pair(a, b, options)) is None:
        return 0.0, True, [_in_given_terms(np.zeros(pictures[0].pixels.shape), image, options) for image in images]
    found, order = sensitivity(rule), -1 if rule.network.swapped else 1
    light, heavy = sides[::order]
    costs = pixel_costs(light, heavy, options, options.tau)

    def pulled_back(masses: list[Floats], *edges: Any) -> list[Floats]:
        by_masses, by_colours = masses[::order], kernels.colour_slopes(costs, *edges)[::order]
        slopes = (pullbacks.extract(pictures[k].pixels, sides[k], by_masses[k], by_colours[k], options) for k in (0, 1))
        return [_in_given_terms(slope, image, options) for slope, image in zip(slopes, images, strict=True)]

    slopes, is_trimmed = pulled_back(found.masses, *found.edges), rule.network.cost_scale == options.tau
    if not is_trimmed or (options.model == "modi-flows" and rule.network.hub_cost < options.alpha * options.tau):
        # u2's edges are priced by the dearest pixel edge.
        ends = np.array(costs.dearest_pair(), np.int32).reshape(2, 1)
        dearer = pulled_back([0 * each for each in found.masses], *ends, np.ones(1))
        # If others are trimmed, it lies just under tau and gives way to the next at the least change. J is then a
        # sawtooth whose slopes cancel, so the gradient is made to leave that edge's cost alone.
        share = (
            -_inner(slopes, dearer) / (_inner(dearer, dearer) or 1) if is_trimmed else options.alpha * found.by_hub_cost
        )
        slopes = [slope + share * each for slope, each in zip(slopes, dearer, strict=True)]
    return rule.value(), rule.converged, slopes


def _inner(first: list[Floats], second: list[Floats]) -> float:
    return float(sum(np.vdot(x, y) for x, y in zip(first, second, strict=True)))
