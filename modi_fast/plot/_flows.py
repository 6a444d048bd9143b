"""The picture of a flux."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from numpy.typing import NDArray

from modi_fast._base.options import Options
from modi_fast._base.types import Floats, Item, ModelName, Size
from modi_fast._io.reduction import area_average
from modi_fast._models.items import options_for
from modi_fast._models.model import named
from modi_fast._models.signature import Signature
from modi_fast._solver.result import Transport
from modi_fast.plot._drawing import USUAL, extent, file_name, rgb, room, shortened, show, wrapped

_COMMODITIES = (("red", "#d62728"), ("green", "#1a9641"), ("blue", "#1f5fd6"), ("contour", "k"))
# Fluxes under this share of the largest would only clutter the picture.
_FAINT = 0.08
# A title may be this many points wide, however narrow its axes.
_TITLE = 90
# The backdrop's strength, and its pixels along the longer side
_PALE, _BACKDROP = 0.22, 240


def figure_size(channels: int) -> tuple[float, float]:
    return 2.7 * (channels + 2), 3.5


def flows(
    a: Item,
    b: Item,
    result: Transport,
    ax: Sequence[Axes] | NDArray[Any] | Axes | None = None,
    *,
    model: ModelName = "paper",
    size: Size = None,
    pool: int | None = None,
    data_range: float | None = None,
    names: Sequence[str] | None = None,
) -> NDArray[Any]:
    """Draw `a`, each channel's flux over a pale copy of it, and `b`.

    An arrow runs from a pixel of `a` to the place of a pixel of `b`. A dot marks mass that leaves
    `a` through u1 or u2, and a ring mass that reaches `b` that way. `result` is from
    ``transport(a, b)``; give the same `model`, `size`, `pool` and `data_range` here. `ax` holds one
    of the axes for each channel, and optionally one before and one after them for the images,
    whose titles are the two `names` or the files'. Signatures are drawn at their `positions` or
    `points`, whichever lie in the plane.
    """
    options, channels = Options.checked(locals()), result.flux.shape[1]
    if isinstance(a, Signature) or isinstance(b, Signature):
        return _between_points(a, b, result, ax, names or ["a", "b"])
    images, step = _images(a, b, result, options)
    axes, panels = _panels(ax, channels)
    titles = list(names) if names else [file_name(a) or "a", file_name(b) or "b"]
    for panel, image, title in zip(axes[[0, -1]], images, titles, strict=True) if len(axes) > channels else ():
        show(panel, image)
        panel.set_title(wrapped(title, max(room(panel)[0], _TITLE), USUAL + 1), fontsize=USUAL + 1, parse_math=False)
    centres, backdrop = [_centres(image, step) for image in images], _backdrop(*images)
    right, bottom = extent(backdrop)
    for channel, panel in enumerate(panels):
        is_named = channels == 3 or step > 1
        name, colour = _COMMODITIES[channel] if is_named else (f"channel {channel}" if channels > 1 else "grey", "k")
        show(panel, backdrop)
        if extent(images[0]) != extent(images[1]):
            for image in images:
                panel.add_patch(Rectangle((0, 0), *extent(image), fill=False, color="0.6", linewidth=0.5))
        _draw_channel(panel, result, channel, centres, colour)
        panel.set_title(name)
    for panel in axes:
        panel.set(xlim=(0, right), ylim=(bottom, 0))
        panel.set_axis_off()
    _explain(panels[0], *(shortened(title, 16) for title in titles))
    return axes


def _panels(ax: Any, channels: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """All axes, and those for the channels."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(1, channels + 2, figsize=figure_size(channels), layout="constrained")[1]
    axes = np.ravel(np.array(ax, dtype=object))
    if len(axes) not in (channels, channels + 2):
        raise ValueError(f"ax must hold {channels} or {channels + 2} axes for {channels} channel(s), got {len(axes)}")
    return axes, axes if len(axes) == channels else axes[1:-1]


def _in_plane(item: Any, other: Any) -> tuple[Floats, Floats]:
    """Each point's (x, y), and its masses. An image's positions are a row and a column."""
    if not isinstance(item, Signature):
        item = Signature.from_image(item, **vars(options_for([other], {})))
    for rows in (item.positions, item.points):
        if rows is not None and rows.shape[1] == 2:
            return rows[:, ::-1] * [1, -1] if item._options else rows, item.masses
    raise ValueError(f"only sets in the plane can be drawn, but neither points nor positions of {item} have 2 columns")


def _between_points(a: Any, b: Any, result: Transport, ax: Any, names: Sequence[str]) -> NDArray[Any]:
    sides, masses = zip(_in_plane(a, b), _in_plane(b, a), strict=True)
    if sum(map(len, sides)) != len(result.supply) - 2:
        raise ValueError(f"result has {len(result.supply) - 2} points and the two sets {sum(map(len, sides))}")
    axes, panels = _panels(ax, result.flux.shape[1])
    area = min(60, 8000 / len(result.supply)) / max(each.max() for each in masses)
    for channel, panel in enumerate(panels):
        for side, own, marker, end in zip(sides, masses, "os", axes[[0, -1]], strict=True):
            panel.scatter(*side.T, s=area * own[:, channel], color="0.8", marker=marker)
            if len(axes) > len(panels):
                end.scatter(*side.T, s=area * own[:, channel], color=f"C{channel}", marker=marker, alpha=0.7)
        _draw_channel(panel, result, channel, list(sides), f"C{channel}")
        panel.set_title(f"commodity {channel}" if len(panels) > 1 else "flux")
    for end, name in zip(axes[[0, -1]], names, strict=True) if len(axes) > len(panels) else ():
        end.set_title(shortened(name), parse_math=False)
    for panel in axes:
        panel.update_datalim(np.concatenate(sides))
        panel.set_aspect("equal", "datalim")
        panel.autoscale_view()
    _explain(panels[0], *(shortened(name, 16) for name in names))
    return axes


def _images(a: Item, b: Item, result: Transport, options: Options) -> tuple[list[Floats], int]:
    """Both as RGB, and the pixels along a node's side. A result of "features" is also known by its shape."""
    nodes = len(result.supply) - 2
    for model in (options.model, "features")[: 1 + (result.flux.shape[1] == 4)]:
        images = [rgb(image, Options.checked(vars(options) | {"model": model})) for image in (a, b)]
        step = named(model).node_pixels
        if (pixels := sum(image.size for image in images) // (3 * step**2)) == nodes:
            return images, step
    raise ValueError(f"result has {nodes} pixels and the images {pixels}; give the same model, and size or pool")


def _centres(image: Floats, step: int) -> Floats:
    """The (x, y) of each node, where `show` draws it."""
    shape = image.shape[0] // step, image.shape[1] // step
    centres: Floats = (np.indices(shape).reshape(2, -1).T[:, ::-1] + 0.5) / max(shape)
    return centres


def _backdrop(first: Floats, second: Floats) -> Floats:
    """The first image, and the second wherever it reaches further."""
    shapes = [np.ceil(np.multiply(extent(image)[::-1], _BACKDROP)).astype(int) for image in (second, first)]
    canvas = np.ones((*np.maximum(*shapes), 3))
    for image, (height, width) in zip((second, first), shapes, strict=True):
        canvas[:height, :width] = area_average(image, (height, width))
    return np.clip(1 - _PALE * (1 - canvas), 0, 1)  # type: ignore[no-any-return]


def _draw_channel(panel: Axes, result: Transport, channel: int, sides: list[Floats], colour: str) -> None:
    centres, edges = np.concatenate(sides), result.edges
    share = np.abs(result.flux[:, channel]) / (np.abs(result.flux).max() or 1)
    is_direct, is_shown = edges[:, 1] < len(centres), share > _FAINT
    # The flux may run from an edge's second node to its first.
    ends = np.where(result.flux[:, channel, None] >= 0, edges, edges[:, ::-1])
    tails, heads = centres[ends[is_direct & is_shown]].transpose(1, 0, 2)
    colours = [to_rgba(colour, opacity) for opacity in np.sqrt(share[is_direct & is_shown])] or colour
    panel.quiver(
        *tails.T, *(heads - tails).T, color=colours, angles="xy", scale_units="xy", scale=1, width=0.006, minlength=0
    )
    in_a, area = edges[:, 0] < len(sides[0]), min(60, 16_000 / len(centres))
    for side, face in ((in_a, colour), (~in_a, "none")):
        chosen = side & ~is_direct & is_shown
        x, y = centres[edges[chosen, 0]].T
        panel.scatter(x, y, s=area * share[chosen], facecolors=face, edgecolors=colour, linewidths=0.5, alpha=0.7)


def _explain(panel: Axes, first: str, second: str) -> None:
    keys = (
        (r"$\rightarrow$", "k", 14, "arrow: mass that moves (darker is more)"),
        ("o", "k", 5, f"dot: mass of {first} with no match nearby"),
        ("o", "none", 5, f"ring: mass of {second} with no match nearby"),
    )
    handles = [
        Line2D(
            [],
            [],
            linestyle="",
            marker=marker,
            color="k",
            markerfacecolor=face,
            markersize=size,
            markeredgewidth=0.6,
            label=text,
        )
        for marker, face, size, text in keys
    ]
    figure = panel.figure
    is_managed = figure.figure.get_constrained_layout()
    legend = figure.legend(
        handles=handles,
        loc="outside lower center" if is_managed else "lower center",
        ncols=3 if figure.bbox.width > 10 * figure.dpi else 1,
        frameon=False,
        fontsize=USUAL + 1,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
