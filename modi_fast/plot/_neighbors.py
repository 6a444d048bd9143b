"""A query's nearest images, its distance to all, and the typical images of groups."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from modi_fast._base import checks
from modi_fast._base.options import Options
from modi_fast._base.types import Floats, ImageLike, Images, Indices
from modi_fast._batch.collecting import each_image
from modi_fast._learn.voting import encode
from modi_fast.plot import _drawing
from modi_fast.plot._drawing import SMALLEST, THUMBNAIL, USUAL, axes, name_ticks

# From one picture to the next, and the further gap after the query
_PITCH, _GAP = 1.08, 0.2
# A picture with five lines of its caption
_HEIGHT = 1.6
# The pictures in a group's row, and the width of its name, in pictures
SHOWN, _NAME = 10, 1.3

Row = tuple[Any, int, list[int]]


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
    labels: ArrayLike | None = None,
    data_range: float | None = None,
) -> Axes:
    """Draw a query beside its `k` nearest images, given its distance to every gallery image.

    Unless `data_range` is given, an array of floats that lies within 0 to 1 is drawn on that scale.
    """
    images, options = (
        list(each_image(gallery, "gallery")),
        Options.checked({"size": THUMBNAIL, "data_range": data_range}),
    )
    values = _distances(distances, len(images), "gallery images")
    classes = None if labels is None else checks.by_position("labels", labels, len(images))
    order = np.argsort(values, kind="stable")[: checks.integer("k", k)].tolist()
    ax, right = axes(ax, 1.6 * (len(order) + 1), 2.8), _PITCH * len(order) + _GAP + 1
    across, down = _drawing.room(ax)
    points = min(across / right, down / _HEIGHT)
    size = min(USUAL, max(SMALLEST, points / 12))
    captions = [["query"]] + [
        [f"distance {_rounded(values[i])}", *([] if classes is None else [classes[i]])] for i in order
    ]
    for place, (image, caption) in enumerate(zip([query, *(images[i] for i in order)], captions, strict=True)):
        pixels, left = _drawing.rgb(image, options), _PITCH * place + _GAP * (place > 0)
        width, height = _drawing.extent(pixels)
        _drawing.show(ax, pixels, left + (1 - width) / 2, 1 - height)
        lines = [_drawing.wrapped(line, 0.95 * points, size) for line in (*caption, _drawing.file_name(image))]
        ax.text(left + 0.5, 1.04, "\n".join(lines).strip(), ha="center", va="top", fontsize=size, parse_math=False)
    ax.set(xlim=(0, right), ylim=(_HEIGHT, 0))
    ax.set_axis_off()
    return ax


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e9 else f"{value:.4g}"


def landscape(distances: ArrayLike, ax: Axes | None = None, *, k: int = 5, labels: ArrayLike | None = None) -> Axes:
    """Draw a query's distance to every gallery image, grouped by class, and mark the `k` lowest."""
    classes = None if labels is None else checks.by_position("labels", labels)
    values = _distances(distances, None if classes is None else len(classes), "labels")
    if classes is None:
        ax, places = axes(ax, 8, 3.5), np.arange(float(len(values)))
        ax.set(xlabel="gallery image", xlim=(-0.5, len(values) - 0.5))
        ax.locator_params(axis="x", integer=True)
    else:
        # Every class gets the same width, so that every name has room.
        names, codes = encode(classes)
        counts, ranks = np.bincount(codes), np.argsort(np.argsort(codes, kind="stable"))
        places = codes + 0.8 * ((ranks - (np.cumsum(counts) - counts)[codes] + 0.5) / counts[codes] - 0.5)
        ax = axes(ax, _drawing.width_for(len(names)), 4)
        for code in range(0, len(names), 2):
            ax.axvspan(code - 0.5, code + 0.5, color="0.93", linewidth=0, zorder=0)
        ax.set(xlabel="class", xlim=(-0.5, len(names) - 0.5))
        name_ticks(ax, range(len(names)), names)
    lowest = np.argsort(values, kind="stable")[: checks.integer("k", k)]
    lines = ax.plot(places, values, ".", color="0.35", markersize=5 if len(values) < 300 else 2, label="an image")
    lines += ax.plot(places[lowest], values[lowest], "o", color="C3", markersize=5, label=f"the {len(lowest)} nearest")
    ax.set_ylabel("distance from the query")
    _drawing.legend_above(ax, list(lines))
    return ax


def typical_members(labels: Any, distances: Floats, most: int) -> list[Row]:
    """Each group's name, its size, and its first members by distance."""
    names, codes = encode(labels)
    order: Indices = np.argsort(distances, kind="stable")
    groups = (order[codes[order] == code] for code in range(len(names)))
    return [(name, len(members), members[:most].tolist()) for name, members in zip(names, groups, strict=True)]


def sheet_size(rows: list[Row]) -> tuple[float, float]:
    inches = min(0.9, 120 / len(rows))
    return inches * (_NAME + _PITCH * max(len(members) for _, _, members in rows)), inches * _PITCH * len(rows)


def clusters(
    images: Images,
    labels: ArrayLike,
    distances: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    k: int = SHOWN,
    data_range: float | None = None,
) -> Axes:
    """Draw a row of up to `k` images for each label.

    With each image's distance to its centre, or the whole result of `ModiKMeans.transform`, the typical come first.
    """
    pictures, options = (
        list(each_image(images, "images")),
        Options.checked({"size": THUMBNAIL, "data_range": data_range}),
    )
    if not pictures:
        raise ValueError("images is empty; there is nothing to draw")
    given = np.zeros(len(pictures)) if distances is None else checks.real_array("distances", distances)
    values = _distances(given.min(axis=1) if given.ndim == 2 else given, len(pictures), "images")
    rows = typical_members(checks.by_position("labels", labels, len(pictures)), values, checks.integer("k", k))
    ax, right = axes(ax, *sheet_size(rows)), _PITCH * max(len(members) for _, _, members in rows)
    points = min(_drawing.room(ax)[0] / (right + _NAME), _drawing.room(ax)[1] / (_PITCH * len(rows)))
    size = min(USUAL, max(SMALLEST, points / 5))
    for row, (name, count, members) in enumerate(rows):
        caption = f"{_drawing.wrapped(name, _NAME * points, size)}\n{count:,} image{'s' * (count > 1)}"
        ax.text(-0.1, _PITCH * row + 0.5, caption, ha="right", va="center", fontsize=size, parse_math=False)
        for place, member in enumerate(members):
            width, height = _drawing.extent(pixels := _drawing.rgb(pictures[member], options))
            _drawing.show(ax, pixels, _PITCH * place + (1 - width) / 2, _PITCH * row + (1 - height) / 2)
    ax.set(xlim=(-_NAME, right), ylim=(_PITCH * len(rows), 0))
    ax.set_axis_off()
    return ax
