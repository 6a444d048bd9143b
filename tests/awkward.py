"""Random pairs of the kinds that strain the solver. benchmarks/accuracy.py uses them too."""

from functools import cache

import numpy as np
import oracle
from PIL import Image

KINDS = (
    *("photos", "near-duplicates", "dark", "black", "empty channel", "spot", "spot on white", "strip"),
    *("unequal sizes", "white backgrounds", "noise", "shifted", "flat"),
)
_NAMES = ("astronaut.png", "coffee.png", "chelsea.png", "ihc.png", "rocket.jpg", "retina.jpg", "color.png")


@cache
def _source(name):
    return Image.open(oracle.PHOTOS / name).convert("RGB")


def make_pair(kind, generator, sides=(7, 13)):
    def photo(height, width):
        source = _source(generator.choice(_NAMES))
        left, top = generator.uniform(0, 0.3, 2) * source.size
        return np.asarray(source.resize((width, height), Image.Resampling.BOX, (left, top, *source.size)), float)

    def spot(image, background):
        image = np.full_like(image, background)
        top, left = generator.integers(np.subtract(image.shape[:2], 1))
        image[top : top + 2, left : left + 2] = generator.uniform(0, 255, 3)
        return image

    def framed(image):
        return np.pad(image[2:-2, 2:-2], ((2, 2), (2, 2), (0, 0)), constant_values=255)

    shape = generator.integers(*sides, 2)
    a, b = photo(*shape), photo(*(shape if generator.random() < 0.5 else generator.integers(*sides, 2)))
    return {
        "photos": lambda: (a, b),
        "near-duplicates": lambda: (a, np.abs(a + generator.normal(0, 10 ** generator.uniform(-3, 0.5), a.shape))),
        "dark": lambda: (a * 10 ** generator.uniform(-3, -1), b * 10 ** generator.uniform(-3, 0)),
        "black": lambda: (0 * a, b),
        "empty channel": lambda: (a * [1, 0, 1], b * generator.permutation([1, 0, 1])),
        "spot": lambda: (spot(a, 0), spot(b, 0)),
        "spot on white": lambda: (spot(a, 255), spot(b, 255)),
        "strip": lambda: (photo(1, 4 * shape[0]), photo(1, 3 * shape[1])),
        "unequal sizes": lambda: (photo(2, 3), photo(*(shape + 7))),
        "white backgrounds": lambda: (framed(a), framed(b)),
        "noise": lambda: (generator.uniform(0, 255, a.shape), generator.uniform(0, 255, b.shape)),
        "shifted": lambda: (a, 1.001 * np.roll(a, 1, axis=1)),
        "flat": lambda: (0 * a + generator.uniform(0, 255, 3), 0 * b + generator.uniform(0, 255, 3)),
    }[kind]()
