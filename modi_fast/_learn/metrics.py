"""The distances of a data set, under each method that is compared."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from modi_fast._base.options import Options
from modi_fast._base.types import Floats, Indices, PathLike
from modi_fast._batch.collection import Collection, describe
from modi_fast._batch.pairwise import Measure, distances, matrix_run
from modi_fast._batch.resuming import Run
from modi_fast._batch.workers import Workers
from modi_fast._io.reading import Picture
from modi_fast._learn import baselines
from modi_fast._learn.clustering import CENTRES, class_centres, nearest
from modi_fast._learn.protocol import Classify
from modi_fast._models.nodes import check_channels
from modi_fast._search.exact import Goal, search, search_run, stacked
from modi_fast._solver import linear

Metric: TypeAlias = Literal[
    "multicommodity",
    "unicommodity",
    "sinkhorn-rgb",
    "sinkhorn-grey",
    "pixel-l1",
    "histogram",
    "root-histogram",
    "histogram-hog",
]

PARAMETERS = {
    "multicommodity": ("theta", "tau", "beta"),
    "unicommodity": ("theta", "tau", "beta"),
    "sinkhorn-rgb": ("theta", "tau", "epsilon"),
    "sinkhorn-grey": ("theta", "tau", "epsilon"),
    "pixel-l1": (),
    "histogram": (),
    "root-histogram": (),
    "histogram-hog": (),
}


def options_for(metric: str, options: Options) -> Options:
    """Those with which a metric reads its images. One whose package is missing is refused before any work."""
    linear.require(options.linear_solver)
    if metric.startswith("sinkhorn"):
        baselines.import_pot()
    if metric in ("root-histogram", "histogram-hog"):
        return replace(options, model="paper", size=baselines.BASELINE_SHAPE, pool=None)
    return options if PARAMETERS[metric] else replace(options, model="paper")


@dataclass(frozen=True)
class Metrics:
    """A matrix has a row for each picture, and a column for each of the first `n_training`.

    With a fixed split, what the protocol will not look at is left out: the distances among the training
    images unless `needs_training`, and a test image's beyond its `nearest`.
    """

    pictures: list[Picture]
    options: Options
    workers: Workers
    checkpoint_dir: PathLike | None = None
    n_training: int | None = None
    needs_training: bool = True
    nearest: int | None = None

    def _described(self, pictures: list[Picture], metric: str, setting: Mapping[str, Any]) -> Collection:
        changes = {name: value for name, value in setting.items() if name != "epsilon"}
        is_grey = self.options.grayscale or metric in ("unicommodity", "sinkhorn-grey")
        options = replace(self.options, grayscale=is_grey, **changes)
        return Collection.of((describe(picture, options) for picture in pictures), options, expected=len(pictures))

    def matrix(self, metric: str, setting: Mapping[str, Any]) -> Floats:
        from scipy.spatial.distance import squareform

        count = self.n_training or len(self.pictures)
        training, test = (
            self._described(part, metric, setting) for part in (self.pictures[:count], self.pictures[count:])
        )
        if len(test):
            check_channels(training[0], test[0], training.names[0], test.names[0])
        if not PARAMETERS[metric]:
            return baselines.plain_distances(metric, [picture.pixels for picture in self.pictures], count)
        measure: Measure = baselines.Sinkhorn(setting["epsilon"]) if "epsilon" in setting else None

        def between(*sides: Collection) -> Floats:
            checkpoint = self._checkpoint(metric, matrix_run(list(sides), measure))
            return distances(list(sides), self.workers, checkpoint, measure)

        if not len(test):
            return squareform(between(training))  # type: ignore[no-any-return]
        matrix = np.zeros((len(self.pictures), count))
        if self.needs_training:
            matrix[:count] = squareform(between(training))
        if self.nearest is None or measure is not None:
            matrix[count:] = between(test, training)
        else:
            goal, matrix[count:] = Goal.nearest(self.nearest), np.inf
            checkpoint = self._checkpoint(metric, search_run(test, training, goal))
            values, indices = stacked(search(test, training, goal, self.workers, checkpoint), self.nearest)
            np.put_along_axis(matrix[count:], indices, values, 1)
        return matrix

    def by_centres(self, metric: str, setting: Mapping[str, Any], seed: int) -> Classify:
        items = self._described(self.pictures, metric, setting)

        def classify(queries: Indices, train: Indices, codes: Indices) -> Indices:
            generator = np.random.default_rng(seed)
            centres, classes = class_centres(items.take(train), codes, CENTRES, generator, self.workers)
            return classes[nearest(items.take(queries), centres, self.workers.quietly())[1]]

        return classify

    def _checkpoint(self, metric: str, run: Run) -> Path | None:
        """The file in the folder that is this run's, or a new name."""
        if self.checkpoint_dir is None:
            return None
        folder = Path(self.checkpoint_dir)
        folder.mkdir(parents=True, exist_ok=True)
        digest = hashlib.sha256(json.dumps(run.header(), sort_keys=True).encode()).hexdigest()
        return next(filter(run.owns, sorted(folder.glob(f"{metric}-*.ckpt"))), folder / f"{metric}-{digest[:16]}.ckpt")
