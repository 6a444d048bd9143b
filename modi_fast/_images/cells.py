"""`model="features"`: an image as cells, each with four masses and a descriptor. docs/model.md has the formulas.

The weights come from `benchmarks/tune_features.py`. Stored galleries and checkpoints hold what this module
gives, so other formulas would be another model.
"""

from itertools import pairwise

import numpy as np

from modi_fast._base import kernels
from modi_fast._base.types import Floats, Size
from modi_fast._images.reduction import area_average
from modi_fast._images.smoothing import smooth

CELLS, CELL_PIXELS, MOST_CELLS = 8, 8, 128 * 128
# The cost of the longest move, before theta
POSITION = 0.09
WEIGHTS = {
    "lightness": 0.007,
    "colour": 0.05,
    "texture": 0.15,
    "fine grain": 0.75,
    "coarse grain": 0.34,
    "evenness": 2.25,
    "colour contours": 0.34,
    "colour slope": 0.18,
    "orientation": 0.2,
    "rays": 0.27,
    "coherence": 0.75,
}
# The sum of the norms of an image's masses
MASS = 10_000
# A cell is compared with this many cells of the border, the most alike.
ALIKE = 8


def working_shape(size: Size) -> tuple[int, int]:
    """The pixels that an image is resampled to, for `size` cells."""
    height, width = size if isinstance(size, tuple) else (size or CELLS,) * 2
    if height * width > MOST_CELLS:
        raise ValueError(
            f'for model="features", size counts cells ({CELLS} along each side by default), '
            f"and the limit is {MOST_CELLS:,}; got {height} x {width}"
        )
    return height * CELL_PIXELS, width * CELL_PIXELS


def describe(rgb: Floats) -> tuple[Floats, Floats]:
    """The masses (h, w, 4) and the descriptors (h, w, 14) of an image of `working_shape`, in single precision."""
    masses, terms = measure(rgb)
    descriptors = np.concatenate([weight * terms[name] for name, weight in WEIGHTS.items()], axis=2)
    return masses.astype(np.float32).astype(np.float64), descriptors.astype(np.float32).astype(np.float64)


def measure(rgb: Floats) -> tuple[Floats, dict[str, Floats]]:
    """The masses, and the descriptor's terms before they are weighted."""
    lab = kernels.lab(rgb)
    down, right = np.gradient(lab, axis=(0, 1))
    mean = _by_cell(lab)
    light, colour, chroma = mean[..., :1], mean[..., 1:], _norm(mean[..., 1:])
    outward = np.moveaxis(np.indices(mean.shape[:2]), 0, 2) - np.subtract(mean.shape[:2], 1) / 2
    outward /= np.maximum(_norm(outward), 0.5)
    slope = _by_cell(down[..., 1:]) * outward[..., :1] + _by_cell(right[..., 1:]) * outward[..., 1:]
    strength, contours = _contours(down[..., :1], right[..., :1], outward)
    terms = {
        "lightness": light - 0.6 * light.mean(),
        "colour": colour / np.sqrt(chroma + 4),
        "colour contours": kernels.logarithm(_by_cell(_norm(down[..., 1:], right[..., 1:])) + 0.2),
        "colour slope": slope / np.sqrt(_norm(slope) + 0.1),
    }
    # The commodities are red, green, blue and contour. A cell weighs more if it is unlike the border.
    tint = _by_cell(rgb) + 160
    mix = np.concatenate([tint / _norm(tint), 0.2 * np.sqrt(strength)], axis=2)
    weight = (_unlike_border(mean) + 2) * np.sqrt(np.sqrt((chroma + 8) / (strength + 0.5)))
    return mix * (weight * (MASS / weight.sum()) / _norm(mix)), terms | contours | _texture(lab[..., :1])


def _by_cell(planes: Floats) -> Floats:
    return area_average(planes, (planes.shape[0] // CELL_PIXELS, planes.shape[1] // CELL_PIXELS))


def _norm(*vectors: Floats) -> Floats:
    """The length of these vectors joined, along the last axis."""
    return np.sqrt(sum(np.square(each[..., k : k + 1]) for each in vectors for k in range(each.shape[-1])))


def _doubled(down: Floats, right: Floats) -> Floats:
    """The square of right + i down: at twice the angle, opposite slopes are one orientation."""
    return np.concatenate([right * right - down * down, 2 * right * down], axis=2)


def _contours(down: Floats, right: Floats, outward: Floats) -> tuple[Floats, dict[str, Floats]]:
    steepness = _norm(down, right)
    strength, turned = _by_cell(steepness), _by_cell(_doubled(down, right) / np.maximum(steepness, 1e-9))
    orientation = turned / (strength + 0.4)
    return strength, {
        "orientation": orientation,
        "rays": (orientation * _doubled(outward[..., :1], outward[..., 1:])).sum(axis=2, keepdims=True),
        "coherence": _norm(smooth(turned, 0.7)) / (smooth(strength, 0.7) + 0.4),
    }


def _texture(light: Floats) -> dict[str, Floats]:
    blurred = [light, *(smooth(light, sigma) for sigma in (0.8, 1.6, 3.2))]
    bands = [np.abs(sharp - soft) for sharp, soft in pairwise(blurred)]
    sizes = [_by_cell(band) for band in bands]
    fine, middle, coarse = (kernels.logarithm(size + 0.2) for size in sizes)
    return {
        "texture": fine + middle,
        "fine grain": fine - middle,
        "coarse grain": middle - coarse,
        "evenness": smooth((sizes[0] + 0.1) / np.sqrt(_by_cell(bands[0] ** 2) + 0.04), 1.0),
    }


def _unlike_border(mean: Floats) -> Floats:
    colours, is_border = mean * [0.4, 1, 1], np.ones(mean.shape[:2], bool)
    is_border[1:-1, 1:-1] = False
    parts = np.array_split(colours.reshape(-1, 1, 3), 1 + is_border.size // 1024)
    nearest = [np.sort(_norm(part - colours[is_border])[..., 0])[:, :ALIKE].mean(axis=1) for part in parts]
    return np.concatenate(nearest).reshape(*is_border.shape, 1)
