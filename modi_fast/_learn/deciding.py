"""Labels for queries, by any of the rules."""

from typing import Any, NamedTuple

import numpy as np

from modi_fast._base.types import Floats, Indices
from modi_fast._batch.collection import Collection
from modi_fast._batch.pairwise import distances
from modi_fast._batch.workers import Workers
from modi_fast._learn import linear
from modi_fast._learn.clustering import CENTRES, class_centres, nearest
from modi_fast._learn.protocol import Decision
from modi_fast._learn.voting import weighted_vote
from modi_fast._search.exact import Goal, search, stacked


class Decided(NamedTuple):
    """For each query: its label, the nearest training image and its distance, and the neighbours of that label.

    Under the centroid rule the distance is to the nearest centre, and the image is the one nearest that centre.
    """

    labels: list[str]
    nearest: Indices
    distances: Floats
    votes: Indices
    setting: dict[str, Any]


def decide(rule: Decision, queries: Collection, training: Collection, goal: Goal, workers: Workers) -> Decided:
    assert training.labels is not None
    classes, codes = np.unique(list(map(str, training.labels.tolist())), return_inverse=True)
    setting: dict[str, Any]
    if rule == "vote":
        values, indices = stacked(search(queries, training, goal, workers), goal.k or 1)
        best, setting = weighted_vote(codes[indices], values, None, len(classes))[1], {"k": goal.k}
    elif rule == "centroid":
        centres, owners = class_centres(training, codes, CENTRES, np.random.default_rng(0), workers)
        distance, places = nearest(queries, centres, workers)
        typical = nearest(centres, training, workers.quietly())[1][places]
        return Decided(classes[owners[places]].tolist(), typical, distance, 0 * places, {"centers": CENTRES})
    else:
        from scipy.spatial.distance import squareform

        among, values = (distances(sides, workers) for sides in ([training], [queries, training]))
        best, penalty = linear.predict(squareform(among), values, codes)
        values, indices, setting = values.min(axis=1)[:, None], values.argmin(axis=1)[:, None], {"penalty": penalty}
    votes = (codes[indices] == best[:, None]).sum(axis=1)
    return Decided(classes[best].tolist(), indices[:, 0], values[:, 0], votes, setting)
