"""The costs of a pair, and the course of its run."""

import numpy as np
from matplotlib.axes import Axes

from modi_fast._base.options import Options
from modi_fast._base.types import ImageLike, ModelName, Size
from modi_fast._models.model import named
from modi_fast._models.network import dense_costs, priced
from modi_fast._models.nodes import halved
from modi_fast._models.pair import describe_pair
from modi_fast._solver.result import Transport
from modi_fast.plot._drawing import axes, legend_above

# No figure has more pixels along a side.
_MOST_DRAWN = 2048


def cost_matrix(
    a: ImageLike,
    b: ImageLike,
    ax: Axes | None = None,
    *,
    model: ModelName = "paper",
    theta: float = 0.25,
    tau: float = 0.125,
    sigma: float = 0.5,
    grayscale: bool = False,
    data_range: float | None = None,
    size: Size = None,
    pool: int | None = None,
) -> Axes:
    """Draw the cost of joining each pixel of `a` to each of `b`, leaving the trimmed pairs blank.

    Large images are drawn in blocks of pixels, at the costs of their mean colours.
    """
    options = Options.checked(locals())
    first, second = describe_pair(a, b, options)
    sides, blocks = [first, second], [1, 1]
    for side in range(2):
        while len(sides[side].masses) > _MOST_DRAWN:
            sides[side], blocks[side] = halved(sides[side]), 2 * blocks[side]
    weights = priced(first, second, options, np.inf)
    costs = np.ma.masked_greater_equal(dense_costs(sides[0], sides[1], options, weights), tau)
    ax = axes(ax, 6, 5)
    drawn = ax.imshow(costs, vmin=0, vmax=min(tau, costs.data.max()), aspect="auto", interpolation="nearest")
    ax.figure.colorbar(drawn, ax=ax, label="cost")
    node = named(options.model).node
    down, across = (node if block == 1 else f"block of {block} x {block} {node}s" for block in blocks)
    title = f"{costs.count() / costs.size:.1%} of the pairs cost less than {tau:g}"
    ax.set(xlabel=f"{across} of b", ylabel=f"{down} of a", title=title)
    return ax


def convergence(result: Transport, ax: Axes | None = None) -> Axes:
    """Draw the value after each step, with the live edges on a second scale.

    The title gives the lower bound. It is looser than the value's error, so as a line it would mislead.
    """
    ax, steps = axes(ax, 6, 4), np.arange(1, result.n_iter + 1)
    lines = ax.plot(steps, result.history.value, ".-", color="C0", label="value")
    lines.append(ax.axhline(result.value, color="C0", linestyle=":", linewidth=1, label="final value"))
    twin = ax.twinx()
    lines += twin.plot(steps, result.history.live_edges, color="C1", label="live edges")
    twin.set(ylabel=f"live edges, of {result.n_edges:,}", ylim=(0, None))
    ax.set(xlabel="step", ylabel="value")
    ax.locator_params(axis="x", integer=True)
    ax.ticklabel_format(axis="y", useOffset=False)
    end = "Converged" if result.converged else "Stopped at max_iter"
    title = f"{end} after {result.n_iter} steps at {result.value:.6g}"
    legend_above(
        ax, list(lines), title + ("" if result.lower_bound is None else f" (lower bound {result.lower_bound:.6g})")
    )
    return ax
