"""Pictures of flows, costs, neighbours and scores. Each function draws on axes and returns them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

try:
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError("plots need matplotlib: pip install matplotlib, or the extra [plot]") from error

from modi_fast._base import checks
from modi_fast._base.options import Options
from modi_fast._base.types import Floats, ImageLike, Images, Model, Size
from modi_fast._batch.collection import as_list
from modi_fast._images.network import dense_costs
from modi_fast._images.pair import describe_pair
from modi_fast._images.reading import read
from modi_fast._learn.protocol import Evaluation
from modi_fast._learn.voting import encode
from modi_fast._solver.result import Transport

__all__ = ["convergence", "cost_matrix", "cv_grid", "flows", "landscape", "nearest", "sensitivity"]

_RGB = (("red", "#d62728"), ("green", "#1a9641"), ("blue", "#1f5fd6"))
# Fluxes under this share of the largest would only clutter the picture.
_FAINT = 0.08


def _axes(ax: Axes | None, width: float, height: float) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(width, height), layout="constrained")[1]


def _pixels(image: object, name: str, size: Size, pool: int | None, data_range: float | None) -> Floats:
    """RGB from 0 to 1, or the mean of any other channels as grey."""
    pixels = read(image, name, Options.checked(locals())).pixels
    if pixels.shape[2] != 3:
        pixels = np.repeat(pixels.mean(axis=2, keepdims=True), 3, axis=2)
    return np.clip(pixels / 255, 0, 1)


def _show(ax: Axes, image: Floats, left: float, alpha: float = 1.0) -> float:
    """Draw an image with its longer side 1, and return its middle."""
    height, width = np.divide(image.shape[:2], max(image.shape[:2]))
    ax.imshow(image, extent=(left, left + width, height, 0), alpha=alpha, interpolation="nearest")
    return float(left + width / 2)


def _centres(image: Floats) -> Floats:
    """The (x, y) of each pixel, where `_show` draws it."""
    centres: Floats = (np.indices(image.shape[:2]).reshape(2, -1).T[:, ::-1] + 0.5) / max(image.shape[:2])
    return centres


def flows(
    a: ImageLike,
    b: ImageLike,
    result: Transport,
    ax: Sequence[Axes] | NDArray[Any] | Axes | None = None,
    *,
    size: Size = None,
    pool: int | None = None,
    data_range: float | None = None,
) -> NDArray[Any]:
    """Draw `a`, each channel's flux over a pale copy of it, and `b`.

    An arrow runs from a pixel of `a` to the place of a pixel of `b`. A dot marks mass that leaves
    `a` through u1 or u2, and a ring mass that reaches `b` that way. `result` is from
    ``transport(a, b)``; give the same `size`, `pool` and `data_range` here. `ax` holds one of the
    axes for each channel, and optionally one before and one after them for the images.
    """
    first, second = _pixels(a, "a", size, pool, data_range), _pixels(b, "b", size, pool, data_range)
    pixels, channels = (first.size + second.size) // 3, result.flux.shape[1]
    if pixels != len(result.supply) - 2:
        raise ValueError(
            f"result has {len(result.supply) - 2} pixels and the images {pixels}; give the same size or pool"
        )
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(1, channels + 2, figsize=(3 * channels + 6, 3.3), layout="constrained")[1]
    axes = np.ravel(np.array(ax, dtype=object))
    if len(axes) not in (channels, channels + 2):
        raise ValueError(f"ax must hold {channels} or {channels + 2} axes for {channels} channel(s), got {len(axes)}")
    panels = axes if len(axes) == channels else axes[1:-1]
    if len(axes) > channels:
        for panel, image, name in ((axes[0], first, "a"), (axes[-1], second, "b")):
            _show(panel, image, 0)
            panel.set_title(name)
    centres = np.concatenate([_centres(first), _centres(second)])
    shares = np.abs(result.flux) / (np.abs(result.flux).max() or 1)
    for channel, panel in enumerate(panels):
        name, colour = _RGB[channel] if channels == 3 else (f"channel {channel}" if channels > 1 else "grey", "k")
        _show(panel, first, 0, alpha=0.18)
        share, direct = shares[:, channel], result.edges[:, 1] < pixels
        # The flux may run from an edge's second node to its first.
        ends = np.where(result.flux[:, channel, None] >= 0, result.edges, result.edges[:, ::-1])
        shown = direct & (share > _FAINT)
        tails, heads = centres[ends[shown]].transpose(1, 0, 2)
        colours = [(colour, opacity) for opacity in np.sqrt(share[shown])] or colour
        panel.quiver(
            *tails.T,
            *(heads - tails).T,
            color=colours,
            angles="xy",
            scale_units="xy",
            scale=1,
            width=0.005,
            minlength=0,
        )
        in_a = result.edges[:, 0] < first.size // 3
        for side, face in ((in_a, colour), (~in_a, "none")):
            shown = side & ~direct & (share > _FAINT)
            places = centres[result.edges[shown, 0]].T
            panel.scatter(*places, s=16 * share[shown], facecolors=face, edgecolors=colour, linewidths=0.4, alpha=0.6)
        panel.set_title(name)
    right, bottom = centres.max(axis=0) + centres.min(axis=0)
    for panel in axes:
        panel.set(xlim=(0, right), ylim=(bottom, 0))
        panel.set_axis_off()
    return axes


def cost_matrix(
    a: ImageLike,
    b: ImageLike,
    ax: Axes | None = None,
    *,
    model: Model = "paper",
    theta: float = 0.25,
    tau: float = 0.125,
    sigma: float = 0.5,
    grayscale: bool = False,
    data_range: float | None = None,
    size: Size = None,
    pool: int | None = None,
) -> Axes:
    """Draw the cost of joining each pixel of `a` to each of `b`, leaving the trimmed pairs blank."""
    options = Options.checked(locals())
    costs = np.ma.masked_greater_equal(dense_costs(*describe_pair(a, b, options), options), tau)
    ax = _axes(ax, 6, 5)
    ax.figure.colorbar(
        ax.imshow(costs, vmin=0, vmax=min(tau, costs.data.max()), aspect="auto", interpolation="nearest"),
        ax=ax,
        label="cost",
    )
    ax.set(
        xlabel="pixel of b",
        ylabel="pixel of a",
        title=f"{costs.count() / costs.size:.1%} of the pairs cost less than {tau:g}",
    )
    return ax


def convergence(result: Transport, ax: Axes | None = None) -> Axes:
    """Draw the value after each step, with the live edges on a second scale."""
    ax, steps = _axes(ax, 6, 4), np.arange(1, result.n_iter + 1)
    lines = ax.plot(steps, result.history.value, ".-", color="C0", label="value")
    if result.lower_bound is not None:
        lines.append(ax.axhline(result.lower_bound, color="C0", linestyle=":", label="lower bound"))
    twin = ax.twinx()
    lines += twin.plot(steps, result.history.live_edges, color="C1", label="live edges")
    twin.set(ylabel=f"live edges, of {result.n_edges:,}", ylim=(0, None))
    ax.set(xlabel="step", ylabel="value")
    ax.locator_params(axis="x", integer=True)
    twin.legend(handles=lines, loc="upper right")
    return ax


def _distances(distances: ArrayLike, count: int | None, what: str) -> Floats:
    values = checks.nonnegative("distances", checks.real_array("distances", distances))[0].ravel()
    if count is not None and count != len(values):
        raise ValueError(f"distances must have one entry for each of the {count} {what}, got {len(values)}")
    return values


def nearest(
    query: ImageLike,
    gallery: Images,
    distances: ArrayLike,
    ax: Axes | None = None,
    *,
    k: int = 5,
    labels: Sequence[object] | None = None,
) -> Axes:
    """Draw a query beside its `k` nearest images, given its distance to every gallery image."""
    images = as_list(gallery, "gallery")
    values = _distances(distances, len(images), "gallery images")
    order = np.argsort(values, kind="stable")[: checks.integer("k", k)].tolist()
    ax = _axes(ax, 1.6 * (len(order) + 1), 2.1)
    captions = [f"{values[i]:.4g}" + ("" if labels is None else f"\n{labels[i]}") for i in order]
    for place, (image, caption) in enumerate(
        zip([query, *(images[i] for i in order)], ["query", *captions], strict=True)
    ):
        left = 1.08 * place + 0.2 * (place > 0)
        middle = _show(ax, _pixels(image, "an image", 160, None, None), left)
        ax.text(middle, 1.04, caption, ha="center", va="top", parse_math=False)
    ax.set(xlim=(0, left + 1), ylim=(1.35, 0))
    ax.set_axis_off()
    return ax


def landscape(
    distances: ArrayLike, ax: Axes | None = None, *, k: int = 5, labels: Sequence[object] | None = None
) -> Axes:
    """Draw a query's distance to every gallery image, grouped by class, and mark the `k` lowest."""
    values = _distances(distances, None if labels is None else len(labels), "labels")
    ax, places = _axes(ax, 8, 3.5), np.arange(len(values))
    if labels is not None:
        names, codes = encode(np.array(list(labels)))
        counts = np.bincount(codes)
        places = np.argsort(np.argsort(codes, kind="stable"))
        ends = np.cumsum(counts) - 0.5
        for end, count in zip(ends[::2], counts[::2], strict=True):
            ax.axvspan(end - count, end, color="0.93", zorder=0)
        _name_ticks(ax, ends - counts / 2, names)
    lowest = np.argsort(values, kind="stable")[: checks.integer("k", k)]
    ax.plot(places, values, ".", color="0.35")
    ax.plot(places[lowest], values[lowest], "o", color="C3", label=f"the {len(lowest)} nearest")
    ax.set(xlabel="gallery image", ylabel="distance", xlim=(-0.5, len(values) - 0.5), ylim=(0, None))
    ax.legend()
    return ax


def _name_ticks(ax: Axes, places: ArrayLike, names: NDArray[Any]) -> None:
    texts = [str(name) for name in names]
    slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if sum(map(len, texts)) > 60 else {}
    ax.set_xticks(places, texts, parse_math=False, **slant)


def sensitivity(evaluation: Evaluation, ax: Axes | None = None) -> Axes:
    """Draw the share of each class that is recognized, with its spread over the splits."""
    ax, shares = _axes(ax, 8, 3.5), 100 * evaluation.sensitivities
    places = np.arange(len(evaluation.classes))
    ax.bar(places, shares.mean(axis=0), yerr=shares.std(axis=0), ecolor="0.3")
    ax.axhline(100 * evaluation.accuracy, color="C1", linestyle="--")
    _name_ticks(ax, places, evaluation.classes)
    ax.set(
        xlabel="class",
        ylabel="sensitivity (%)",
        ylim=(0, 105),
        title=f"{evaluation.metric}: accuracy {evaluation.accuracy:.1%} (dashed)",
    )
    return ax


def cv_grid(evaluation: Evaluation, ax: Axes | None = None) -> Axes:
    """Draw the cross-validated accuracy of each setting and k, and mark the best."""
    if evaluation.cv_accuracy is None:
        raise ValueError("there is no grid to draw: give several values of theta, tau, beta, epsilon or k")
    scores, settings = 100 * evaluation.cv_accuracy, evaluation.settings
    ax = _axes(ax, 4.5 + 0.3 * len(evaluation.k), 1.8 + 0.25 * len(settings))
    ax.figure.colorbar(ax.imshow(scores, aspect="auto"), ax=ax, label="accuracy (%)")
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    ax.plot([int(column)], [int(row)], "k*")
    ax.set_xticks(range(len(evaluation.k)), list(map(str, evaluation.k)))
    ax.set_yticks(
        range(len(settings)),
        [", ".join(f"{name} {value:g}" for name, value in each.items()) for each in settings],
    )
    ax.set(xlabel="k", title=evaluation.metric)
    return ax
