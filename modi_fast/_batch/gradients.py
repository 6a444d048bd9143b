"""The gradients of many pairs, spread over the workers."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._batch.pairwise import pair_seconds
from modi_fast._batch.reporting import warn_of_unconverged
from modi_fast._batch.workers import Workers
from modi_fast._io.reading import Picture, warn_of_likely_mistakes
from modi_fast._models.gradient import differentiate
from modi_fast._models.model import read


def _one(a: NDArray[Any], b: NDArray[Any], pairs: list[tuple[Picture, Picture]], options: Options, i: int) -> Any:
    return differentiate((a[i], b[i]), pairs[i], options)


def gradients(a: NDArray[Any], b: NDArray[Any], options: Options, workers: Workers) -> tuple[Floats, Floats, Floats]:
    """What `gradient` gives for each a[i] and b[i] of two arrays (n, h, w, channels), stacked."""
    pairs = [(read(a[i], f"a[{i}]", options), read(b[i], f"b[{i}]", options)) for i in range(len(a))]
    warn_of_likely_mistakes([picture for pair in pairs for picture in pair], options)
    seconds = sum(pair_seconds(g.pixels[..., 0].size, h.pixels[..., 0].size, options) for g, h in pairs)
    values, by_a, by_b, failed = np.empty(len(a)), np.empty(a.shape), np.empty(b.shape), []
    with workers.map(partial(_one, a, b, pairs, options), iter(range(len(a))), seconds) as results:
        for i, (values[i], converged, derivatives) in results:
            by_a[i], by_b[i] = derivatives
            failed += [] if converged else [(i, i)]
    names = [[pair[side].name for pair in pairs] for side in (0, 1)]
    warn_of_unconverged(len(failed), sorted(failed), names[0], names[1], options)
    return values, by_a, by_b
