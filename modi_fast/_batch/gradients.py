"""The gradients of many pairs, spread over the workers."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._batch.reporting import warn_of_unconverged
from modi_fast._batch.workers import Workers
from modi_fast._io.reading import Picture
from modi_fast._models.gradient import differentiate
from modi_fast._models.model import read


class _Pair(NamedTuple):
    place: int
    images: tuple[NDArray[Any], NDArray[Any]]
    pictures: tuple[Picture, Picture]


def _one(options: Options, pair: _Pair) -> Any:
    return differentiate(pair.images, pair.pictures, options)


def gradients(a: NDArray[Any], b: NDArray[Any], options: Options, workers: Workers) -> tuple[Floats, Floats, Floats]:
    """What `gradient` gives for each a[i] and b[i] of two arrays (n, h, w, channels), stacked."""
    pairs = [
        _Pair(i, (a[i], b[i]), (read(a[i], f"a[{i}]", options), read(b[i], f"b[{i}]", options))) for i in range(len(a))
    ]
    values, by_a, by_b, failed = np.empty(len(a)), np.empty(a.shape), np.empty(b.shape), []
    with workers.map(partial(_one, options), iter(pairs)) as results:
        for (i, _, _), (values[i], converged, (by_a[i], by_b[i])) in results:
            failed += [] if converged else [(i, i)]
    names = [[pair.pictures[side].name for pair in pairs] for side in (0, 1)]
    warn_of_unconverged(len(failed), sorted(failed), names[0], names[1], options)
    return values, by_a, by_b
