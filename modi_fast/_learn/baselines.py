"""The distances that the paper's method is compared with."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from modi_fast._base import pixel_kernels
from modi_fast._base.options import Options
from modi_fast._base.process_state import quiet
from modi_fast._base.types import Floats
from modi_fast._io.reduction import area_average
from modi_fast._models.network import dense_costs
from modi_fast._models.nodes import Nodes
from modi_fast._models.pair import comparer_of

# The paper's threshold for Sinkhorn's error in the marginals
STOP = 0.01
HISTOGRAM_BINS = 8
# The two stronger baselines see every image at this shape, whatever `size` is.
BASELINE_SHAPE = (64, 64)


def import_pot() -> ModuleType:
    try:
        import ot
    except ImportError as error:
        raise ImportError("the Sinkhorn baselines need POT: pip install POT, or the extra [baselines]") from error
    return ot  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Sinkhorn:
    """The mean over channels of the entropic transport cost, each channel with unit mass."""

    epsilon: float

    def __str__(self) -> str:
        """Checkpoints hold this text."""
        return f"Sinkhorn(epsilon={self.epsilon!r})"

    def __call__(self, a: Nodes, b: Nodes, options: Options) -> tuple[float, bool]:
        (comparer := comparer_of(a, b, options)).choose(0, 1, options.tau)
        if comparer.pair.swapped:
            a, b = b, a
        costs = np.minimum(dense_costs(a, b, options), options.tau)
        channels = [self._channel(g, h, costs, options) for g, h in zip(a.masses.T, b.masses.T, strict=True)]
        return float(np.mean([value for value, _ in channels])), all(done for _, done in channels)

    def _channel(self, g: Floats, h: Floats, costs: Floats, options: Options) -> tuple[float, bool]:
        if not (g.any() and h.any()):
            return (options.tau if options.tau < np.inf else costs.max()) * bool(g.any() or h.any()), True
        if not (g.all() and h.all()):
            g, h, costs = g[g > 0], h[h > 0], costs[np.ix_(g > 0, h > 0)]
        g, h = g / g.sum(), h / h.sum()
        with quiet(r"ot\."):
            plan = import_pot().bregman.sinkhorn_stabilized(
                g, h, costs, 1 / self.epsilon, numItermax=options.max_iter, stopThr=STOP, warn=False
            )
        value = float(np.einsum("ij,ij", plan, costs))
        if not np.isfinite(value):
            raise ValueError(f"Sinkhorn overflowed at epsilon={self.epsilon:g}; use a smaller epsilon")
        return value, bool(np.linalg.norm(plan.sum(axis=0) - h) <= STOP)


def pixel_rows(images: Sequence[Floats]) -> Floats:
    """Each image as one row, after area averaging to the commonest shape."""
    shape = Counter(image.shape[:2] for image in images).most_common(1)[0][0]
    resized = [image if image.shape[:2] == shape else area_average(image, shape) for image in images]
    return np.array([image.ravel() for image in resized])


def histogram_rows(images: Sequence[Floats]) -> Floats:
    """Each image's joint histogram of colours, as shares of its pixels."""
    channels = images[0].shape[2]
    if channels > 4:
        raise ValueError(f"the histogram metrics take at most 4 channels, got {channels}")
    rows = []
    for image in images:
        bins = np.minimum(image * (HISTOGRAM_BINS / 256), HISTOGRAM_BINS - 1).astype(np.int64)
        cells = (bins * HISTOGRAM_BINS ** np.arange(channels)).sum(axis=2).ravel()
        rows.append(np.bincount(cells, minlength=HISTOGRAM_BINS**channels) / len(cells))
    return np.array(rows)


def orientation_rows(images: Sequence[Floats]) -> Floats:
    """The roots of the shares of 8 gradient orientations in 4 x 4 cells."""
    from skimage.feature import hog

    cell = BASELINE_SHAPE[0] // 4, BASELINE_SHAPE[1] // 4
    return np.array([hog(pixel_kernels.luma(image)[..., 0], 8, cell, (4, 4), "L1-sqrt") for image in images])


def plain_distances(metric: str, images: Sequence[Floats], n_training: int) -> Floats:
    """From every image to each of the first `n_training`, under a metric that needs no transport."""
    from scipy.spatial.distance import cdist, pdist, squareform

    def between(rows: Floats, norm: str) -> Floats:
        found: Floats = (
            squareform(pdist(rows, norm)) if n_training == len(rows) else cdist(rows, rows[:n_training], norm)
        )
        return found

    if metric in ("pixel-l1", "histogram"):
        return between((pixel_rows if metric == "pixel-l1" else histogram_rows)(images), "cityblock")
    colours = between(np.sqrt(histogram_rows(images)), "cityblock")
    if metric == "root-histogram":
        return colours
    contours = between(orientation_rows(images), "euclidean")
    return colours / (colours[:n_training].mean() or 1.0) + contours / (contours[:n_training].mean() or 1.0)
