"""A short vector for each image, such that near images have near vectors.

An image is a cloud of masses, placed by position and colour at the model's weights. Random Fourier features of
the cloud compare two clouds through a Gaussian kernel: roughly, by the mass that finds no partner within `tau`.
A user's points have no scale that is known beforehand, and are given by quantiles along random lines.
"""

import math
from functools import lru_cache
from itertools import count

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.options import POINTS, Options
from modi_fast._base.types import Floats, Indices
from modi_fast._batch.collection import Collection
from modi_fast._models.model import named
from modi_fast._models.nodes import Nodes

# Gallery files record this, and vectors of another revision are made anew.
REVISION = 2
FREQUENCIES, QUANTILES = 128, 8
# Set for the recall in benchmarks/search.py: the kernel's width as a share of tau, the weight
# of the channels' totals, and a channel's usual largest difference, by which the L1 models divide.
WIDTH, TOTALS, CONTRAST = 0.45, 0.5, 150
# An image of more than FEW pixels is embedded from a lattice of about one in STEP, and at most MOST.
FEW, STEP, MOST = 200, 3, 4096
# Single precision holds the squares of this.
_LARGEST = 1e15


def embedding(images: Collection) -> NDArray[np.float32]:
    """The vectors, which from now on are among the collection's arrays."""
    if "embedding" not in images.arrays:
        vectors = np.empty((len(images), 2 * FREQUENCIES + images.arrays["totals"].shape[1]), np.float32)
        for index in range(len(images)):
            vectors[index] = (_slices if images.options.model == POINTS else _embed)(images[index], images.options)
        images.arrays["embedding"] = vectors
    return images.arrays["embedding"]


@lru_cache(maxsize=8)
def _frequencies(dimensions: int) -> NDArray[np.float32]:
    """NumPy keeps the stream of this generator the same in every release."""
    return np.random.RandomState(0).normal(size=(dimensions, FREQUENCIES)).astype(np.float32)


def _sample(masses: Floats, width: int) -> Indices:
    """The pixels that stand for an image. Of a sparse one, which a lattice would miss, they are the heaviest."""
    if len(masses) <= FEW:
        return np.arange(len(masses))
    step = next(step for step in count(max(STEP, -(-len(masses) // MOST))) if math.gcd(step, width) == 1)
    lattice, enough = np.arange(0, len(masses), step), min(len(masses) // STEP, MOST)
    heaviest = np.argsort(masses, kind="stable")[-enough:]
    is_sparse = masses[heaviest].sum() > 0.9 * masses.sum() or masses[lattice].sum() * step < masses.sum() / 2
    return heaviest if is_sparse else lattice


def _embed(image: Nodes, options: Options) -> Floats:
    masses, features = np.sqrt(np.einsum("ij,ij->i", image.masses, image.masses)), image.descriptors.shape[1]
    if (mass := masses.sum()) == 0:
        return np.zeros(2 * FREQUENCIES + len(image.totals))
    pixels, model = _sample(masses, image.shape[1] or 1), named(options.model)
    if image.shape[1]:
        step = model.position_weight(options) / 2**0.5 / max(*image.shape, 2)
        places = np.multiply(divmod(pixels, image.shape[1]), step)
    else:
        places = model.position_weight(options) * image.positions[pixels].T
    weight = options.theta / (1 if model.is_euclidean else CONTRAST * features**0.5)
    points = np.vstack([places, weight * image.descriptors[pixels].T]) / (WIDTH * min(options.tau, 1))
    angles = points.T.clip(-_LARGEST, _LARGEST).astype(np.float32) @ _frequencies(2 + features)
    shares = (masses[pixels] / mass).astype(np.float32)
    waves = np.array([shares @ np.cos(angles), shares @ np.sin(angles)], np.float64)
    # Its length follows the mass alone, or an image of few colours would be far from everything.
    vector: Floats = np.append(waves / np.linalg.norm(waves), TOTALS * image.totals / mass)
    return vector * min(math.sqrt(mass), _LARGEST)


def _slices(item: Nodes, options: Options) -> Floats:
    """The distance of two such vectors is a sliced Wasserstein distance. The commodities take turns among the lines."""
    points, levels = np.hstack([item.descriptors, item.positions]), (np.arange(QUANTILES) + 0.5) / QUANTILES
    lines = (points @ _frequencies(points.shape[1])[:, : 2 * FREQUENCIES // QUANTILES]).T
    masses = (item.masses + 1e-9 * item.masses.sum(axis=1, keepdims=True)).T[np.arange(len(lines)) % len(item.totals)]
    order = np.argsort(lines, kind="stable")
    lines, masses = (np.take_along_axis(rows, order, 1) for rows in (lines, masses))
    shares = (masses.cumsum(axis=1) - masses / 2) / masses.sum(axis=1, keepdims=True)
    quantiles = np.array([np.interp(levels, *line) for line in zip(shares, lines, strict=True)])
    mix = np.ptp(quantiles, axis=1).mean() * QUANTILES * item.totals / item.totals.sum()
    return np.append(quantiles, TOTALS * mix * (len(mix) > 1)).clip(-_LARGEST, _LARGEST)
