"""`model="features"`: an image as cells, each with four masses and a descriptor. docs/model.md has the formulas.

The weights come from `benchmarks/tune_features.py`. Stored galleries and checkpoints hold what this module
gives, so other formulas would be another model.
"""

from functools import reduce

import numpy as np

from modi_fast._base import pixel_kernels
from modi_fast._base.types import Floats, Size
from modi_fast._models.filters import as_rgb, smooth
from modi_fast._models.model import Model, require_rgb

CELLS, CELL_PIXELS, MOST_CELLS = 8, 8, 128 * 128
WEIGHTS = {
    "lightness": 0.007,
    "colour": 0.05,
    "texture": 0.15,
    "fine grain": 0.75,
    "coarse grain": 0.34,
    "evenness": 2.25,
    "colour contours": 0.34,
    "colour gradient": 0.18,
    "orientation": 0.2,
    "rays": 0.27,
    "coherence": 0.75,
}
# The sum of the norms of an image's masses
MASS = 10_000
# A cell is compared with this many cells of the border, the most alike.
ALIKE = 8


class Features(Model):
    span, is_euclidean, needs_rgb = 0.09, True, True
    precision = np.float32  # which halves a gallery
    node, node_pixels = "cell", CELL_PIXELS

    def describe(self, image: Floats, sigma: float) -> tuple[Floats, Floats]:
        return describe(as_rgb(smooth(image, sigma)))

    def working_shape(self, size: Size) -> tuple[int, int]:
        height, width = size if isinstance(size, tuple) else (size or CELLS,) * 2
        if height * width > MOST_CELLS:
            raise ValueError(
                f'for model="features", size counts cells ({CELLS} along each side by default), '
                f"and the limit is {MOST_CELLS:,}; got {height} x {width}"
            )
        return height * CELL_PIXELS, width * CELL_PIXELS

    def check_shape(self, shape: tuple[int, ...], name: str) -> None:
        require_rgb(shape[2] if shape[2:] else 3, name, 'model="features"')


MODEL = Features()


def describe(rgb: Floats) -> tuple[Floats, Floats]:
    """The masses (h, w, 4) and the descriptors (h, w, 14) of an image of `working_shape`, in single precision."""
    masses, terms = measure(rgb)
    descriptors = np.concatenate(
        [weight * terms[name].reshape(-1, *masses.shape[1:]) for name, weight in WEIGHTS.items()]
    )
    first, second = (np.moveaxis(planes, 0, 2).astype(np.float32, order="C") for planes in (masses, descriptors))
    return first.astype(np.float64), second.astype(np.float64)


def measure(rgb: Floats) -> tuple[Floats, dict[str, Floats]]:
    """The masses, and the descriptor's terms before they are weighted. Here a vector's components come first."""
    lab = np.ascontiguousarray(pixel_kernels.lab(rgb).transpose(2, 0, 1))
    down, right = map(np.asarray, np.gradient(lab, axis=(1, 2)))
    mean = _by_cell(lab)
    chroma = _norm(*mean[1:])
    outward = np.indices(chroma.shape) - (np.reshape(chroma.shape, (2, 1, 1)) - 1) / 2
    outward /= np.maximum(_norm(*outward), 0.5)
    gradient = _by_cell(down[1:]) * outward[0] + _by_cell(right[1:]) * outward[1]
    strength, contours = _contours(down[0], right[0], outward)
    terms = {
        "lightness": mean[0] - 0.6 * mean[0].mean(),
        "colour": mean[1:] / np.sqrt(chroma + 4),
        "colour contours": pixel_kernels.logarithm(_by_cell(_norm(*down[1:], *right[1:])) + 0.2),
        "colour gradient": gradient / np.sqrt(_norm(*gradient) + 0.1),
    }
    # The commodities are red, green, blue and contour. A cell weighs more if it is unlike the border.
    tint = _by_cell(np.ascontiguousarray(rgb.transpose(2, 0, 1))) + 160
    mix = np.array([*(tint / _norm(*tint)), 0.2 * np.sqrt(strength)])
    weight = (_unlike_border(mean) + 2) * np.sqrt(np.sqrt((chroma + 8) / (strength + 0.5)))
    return mix * (weight * (MASS / weight.sum()) / _norm(*mix)), terms | contours | _texture(lab[0])


def _by_cell(planes: Floats) -> Floats:
    *others, height, width = planes.shape
    bands = planes.reshape(-1, CELL_PIXELS, width).sum(axis=1)
    sums: Floats = bands.reshape(*others, height // CELL_PIXELS, -1, CELL_PIXELS).sum(axis=-1)
    return sums / CELL_PIXELS**2


def _norm(*components: Floats) -> Floats:
    return np.sqrt(reduce(np.add, map(np.square, components)))


def _blurred(plane: Floats, sigma: float) -> Floats:
    return smooth(plane[..., None], sigma)[..., 0]


def _doubled(down: Floats, right: Floats) -> Floats:
    """The square of right + i down: at twice the angle, opposite gradients are one orientation."""
    return np.array([right * right - down * down, 2 * right * down])


def _contours(down: Floats, right: Floats, outward: Floats) -> tuple[Floats, dict[str, Floats]]:
    magnitude = _norm(down, right)
    strength, turned = _by_cell(magnitude), _by_cell(_doubled(down, right) / np.maximum(magnitude, 1e-9))
    orientation = turned / (strength + 0.4)
    return strength, {
        "orientation": orientation,
        "rays": (orientation * _doubled(*outward)).sum(axis=0),
        "coherence": _norm(*(_blurred(plane, 0.7) for plane in turned)) / (_blurred(strength, 0.7) + 0.4),
    }


def _texture(light: Floats) -> dict[str, Floats]:
    bands = np.abs(np.diff([light, *(_blurred(light, sigma) for sigma in (0.8, 1.6, 3.2))], axis=0))
    sizes = _by_cell(bands)
    fine, middle, coarse = pixel_kernels.logarithm(sizes + 0.2)
    return {
        "texture": fine + middle,
        "fine grain": fine - middle,
        "coarse grain": middle - coarse,
        "evenness": _blurred((sizes[0] + 0.1) / np.sqrt(_by_cell(np.square(bands[0])) + 0.04), 1.0),
    }


def _unlike_border(mean: Floats) -> Floats:
    colours, is_border = np.array([0.4 * mean[0], *mean[1:]]), np.ones(mean.shape[1:], bool)
    is_border[1:-1, 1:-1] = False
    border, cells = colours[:, None, is_border], colours.reshape(3, -1, 1)
    parts = (_norm(*(cells[:, first : first + 1024] - border)) for first in range(0, is_border.size, 1024))
    return np.concatenate([np.sort(gaps)[:, :ALIKE].mean(axis=1) for gaps in parts]).reshape(is_border.shape)
