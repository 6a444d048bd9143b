"""What several plots need: axes, pictures, and room for many names."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from numpy.typing import ArrayLike

from modi_fast._base.options import Options
from modi_fast._base.process_state import quiet
from modi_fast._base.types import Floats
from modi_fast._io.reading import Picture
from modi_fast._io.sources import is_encoded, name_of
from modi_fast._models.model import read

THUMBNAIL = 160
# Font sizes, in points
USUAL, SMALLEST = 9.0, 5.0
# The room for one of many names, in inches
NAME = 0.13


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(width, height), layout="constrained")[1]


def width_for(names: int) -> float:
    return min(max(8.0, 1.5 + NAME * names), 24.0)


def room(ax: Axes) -> tuple[float, float]:
    """The axes' width and height in points, before any layout."""
    return ax.bbox.width * 72 / ax.figure.dpi, ax.bbox.height * 72 / ax.figure.dpi


def rgb(image: Any, options: Options) -> Floats:
    """From 0 to 1, with the mean of any other channels as grey. An array that lies within 0 to 1 is on that scale."""
    if not (isinstance(image, Picture) or is_encoded(image)) and options.data_range is None:
        array = np.asarray(image)
        options = replace(options, data_range=1.0 if array.dtype.kind == "f" and array.max(initial=0) <= 1 else None)
    pixels = read(image, "an image", options).pixels
    if pixels.shape[2] != 3:
        pixels = np.repeat(pixels.mean(axis=2, keepdims=True), 3, axis=2)
    return np.clip(pixels / 255, 0, 1)


def file_name(image: object) -> str:
    return os.path.basename(image.name if isinstance(image, Picture) else name_of(image, ""))


def shortened(text: object, most: int = 28) -> str:
    text = str(text).encode(errors="replace").decode()
    return text if len(text) <= most else f"{text[: most // 2 - 1]}\u2026{text[-most // 2 :]}"


def wrapped(text: object, points: float, size: float, most_lines: int = 2) -> str:
    """Broken into lines that fit this width, and shortened in the middle if they would be too many."""
    text, font = str(text).encode(errors="replace").decode(), FontProperties(size=size)
    with quiet(message="Glyph"):
        width = text_to_path.get_text_width_height_descent(text, font, False)[0] if text else 0
    if width <= points:
        return text
    letters = max(int(0.9 * len(text) * points / width), 3)
    text = shortened(text, most_lines * letters)
    return "\n".join(text[first : first + letters] for first in range(0, len(text), letters))


def extent(image: Floats) -> tuple[float, float]:
    """The width and the height, with the longer of them 1."""
    longer = max(image.shape[:2])
    return image.shape[1] / longer, image.shape[0] / longer


def show(ax: Axes, image: Floats, left: float = 0.0, top: float = 0.0) -> None:
    width, height = extent(image)
    ax.imshow(image, extent=(left, left + width, top + height, top), interpolation="nearest")


def legend_above(ax: Axes, handles: list[Any], title: str = "") -> None:
    """Between the title and the axes, where it covers nothing."""
    ax.legend(
        handles=handles,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=len(handles),
        frameon=False,
        fontsize=USUAL,
        borderaxespad=0.1,
    )
    ax.set_title(title, pad=22, fontsize=USUAL + 2)


def name_ticks(ax: Axes, places: ArrayLike, names: Iterable[object], is_vertical: bool = False) -> None:
    """Turn and shrink the names until they fit. Of those that still would touch, the later is left out."""
    texts, at = [shortened(name) for name in names], np.asarray(places, float)
    low, high = ax.get_ylim() if is_vertical else ax.get_xlim()
    points = 0.85 * room(ax)[is_vertical] / abs(high - low)
    gap = points * float(np.diff(at).min(initial=math.inf))
    size, kept = min(USUAL, max(SMALLEST, gap / 1.2)), [0]
    for place in range(1, len(at)):
        kept += [place] if (at[place] - at[kept[-1]]) * points >= 1.05 * size else []
    is_turned = not is_vertical and 0.65 * size * (max(map(len, texts)) + 1) > gap
    ticks = ax.set_yticks if is_vertical else ax.set_xticks
    ticks(at[kept], [texts[place] for place in kept], parse_math=False, fontsize=size, rotation=90 * is_turned)
