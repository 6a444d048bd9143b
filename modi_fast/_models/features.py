"""`model="features"`: an image as cells, each with four masses and a descriptor. docs/model.md has the formulas.

The weights come from `benchmarks/tune_features.py`. Stored galleries and checkpoints hold what this module
gives, so other formulas would be another model.
"""

import numpy as np

from modi_fast._base import pixel_kernels
from modi_fast._base.types import Floats, Size
from modi_fast._models.filters import as_rgb, taps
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
# The numbers that each term has, and the widths of the filters that `pixel_kernels.describe_cells` takes
LENGTHS = {"colour": 2, "colour gradient": 2, "orientation": 2}
SIGMAS = (0.8, 1.6, 3.2, 0.7, 1.0)


class Features(Model):
    span, is_euclidean, needs_rgb = 0.09, True, True
    precision = np.float32  # which halves a gallery
    node, node_pixels = "cell", CELL_PIXELS

    def describe(self, image: Floats, sigma: float) -> tuple[Floats, Floats]:
        masses, terms = pixel_kernels.describe_cells(as_rgb(image), [taps(each) for each in (sigma, *SIGMAS)])
        terms *= [weight for name, weight in WEIGHTS.items() for _ in range(LENGTHS.get(name, 1))]
        return (MASS * masses).astype(np.float32).astype(np.float64), terms.astype(np.float32).astype(np.float64)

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
