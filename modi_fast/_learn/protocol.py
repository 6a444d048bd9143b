"""Stratified splits, cross-validation and scores, on distance matrices."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from modi_fast._base import checks
from modi_fast._base.types import Floats, Indices
from modi_fast._learn.voting import encode, winners


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """The scores of one metric over repeated splits. Shares run from 0 to 1.

    Attributes
    ----------
    metric : str
    classes : ndarray (C,)
    confusion : ndarray (splits, C, C)
        Counts of test images, by true class and then by predicted class.
    chosen : list of dict
        The parameters and `k` that each split used.
    settings : list of dict
    k : list of int
        The grid that they were chosen from.
    cv_accuracy : ndarray (len(settings), len(k)), or None
        The cross-validated accuracy, averaged over the splits; None if there was no choice.
    """

    __module__ = "modi_fast.evaluation"

    metric: str
    classes: NDArray[Any]
    confusion: Indices
    chosen: list[dict[str, float]]
    settings: list[dict[str, float]]
    k: list[int]
    cv_accuracy: Floats | None

    @property
    def accuracies(self) -> Floats:
        """The accuracy of each split."""
        return self.confusion.trace(axis1=1, axis2=2) / self.confusion.sum(axis=(1, 2))  # type: ignore[no-any-return]

    @property
    def accuracy(self) -> float:
        """The mean over the splits."""
        return float(self.accuracies.mean())

    @property
    def spread(self) -> float:
        """The accuracy's standard deviation over the splits."""
        return float(self.accuracies.std())

    @property
    def sensitivities(self) -> Floats:
        """(splits, C): the share of each class that was recognized; NaN for a class of one image."""
        tested = self.confusion.sum(axis=2)
        return self.confusion.diagonal(axis1=1, axis2=2) / np.where(tested > 0, tested, np.nan)

    def __repr__(self) -> str:
        return f"Evaluation({self.metric}: {self.accuracy:.1%}, spread {self.spread:.1%}, {len(self.chosen)} splits)"


class Protocol:
    """The splits depend on the seed and on which images share a class, not on the classes' names."""

    def __init__(self, labels: ArrayLike, splits: int, test_size: float, folds: int, seed: int) -> None:
        found = np.asarray(labels)
        if found.ndim != 1:
            raise ValueError(f"labels must have one entry for each image, got shape {found.shape}")
        if any(label is None or label != label for label in found.tolist()):
            raise ValueError("labels must not hold None or NaN; leave out the images that have no label")
        self.classes, self.codes = encode(found)
        test_size = checks.number("test_size", test_size, 0, 1, "()")
        self._folds = checks.integer("folds", folds, 2)
        if not 2 <= len(self.classes) < len(found):
            raise ValueError(
                f"labels must name at least two classes, one with two images; got {len(self.classes)} "
                f"for {len(found)} images"
            )
        generator = np.random.default_rng(checks.integer("seed", seed, 0))
        members = [np.flatnonzero(self.codes == code) for code in dict.fromkeys(self.codes.tolist())]
        # Rounding first keeps 0.3 * 10 at 3.
        counts = [min(math.ceil(round(test_size * len(images), 9)) or 1, len(images) - 1) for images in members]
        # Training images are listed class by class, shuffled, so that dealing them out gives stratified folds.
        self.splits: list[tuple[Indices, Indices]] = []
        for _ in range(checks.integer("splits", splits)):
            parts = [
                np.split(generator.permutation(images), [count]) for images, count in zip(members, counts, strict=True)
            ]
            self.splits.append(
                (np.concatenate([part[1] for part in parts]), np.concatenate([part[0] for part in parts]))
            )

    def check(self, n_settings: int, ks: list[int]) -> None:
        most = len(self.splits[0][0])
        if n_settings * len(ks) > 1:
            if most < self._folds:
                raise ValueError(f"folds must be at most {most}, the number of training images, got {self._folds}")
            most -= math.ceil(most / self._folds)
        if max(ks) > most:
            raise ValueError(f"k must be at most {most}, the number of images that can vote, got {max(ks)}")

    def _predict(self, matrix: Floats, queries: Indices, gallery: Indices, ks: list[int]) -> Indices:
        gallery = np.sort(gallery)
        nearest = np.argsort(matrix[np.ix_(queries, gallery)], axis=1, kind="stable")[:, : max(ks)]
        return winners(self.codes[gallery[nearest]], len(self.classes))[:, np.subtract(ks, 1)]

    def _validate(self, matrix: Floats, train: Indices, ks: list[int]) -> Floats:
        correct = np.zeros(len(ks))
        for fold in range(self._folds):
            held = slice(fold, None, self._folds)
            predicted = self._predict(matrix, train[held], np.delete(train, held), ks)
            correct += (predicted == self.codes[train[held], None]).sum(axis=0)
        return correct / len(train)

    def run(
        self, metric: str, settings: list[dict[str, float]], ks: list[int], matrices: Iterable[Floats]
    ) -> Evaluation:
        """One matrix is held at a time. Of equal scores, the earlier setting and the lower k win."""
        has_choice, n_splits = len(settings) * len(ks) > 1, len(self.splits)
        scores, best = np.zeros((n_splits, len(settings), len(ks))), np.full(n_splits, -1.0)
        confusion = np.zeros((n_splits, len(self.classes), len(self.classes)), np.int64)
        chosen: list[dict[str, float]] = [{}] * n_splits
        for place, matrix in enumerate(matrices):
            for split, (train, test) in enumerate(self.splits):
                if has_choice:
                    scores[split, place] = self._validate(matrix, train, ks)
                if (score := scores[split, place].max()) > best[split]:
                    k = ks[int(scores[split, place].argmax())]
                    best[split], chosen[split], confusion[split] = score, {**settings[place], "k": k}, 0
                    np.add.at(confusion[split], (self.codes[test], self._predict(matrix, test, train, [k])[:, 0]), 1)
        return Evaluation(
            metric, self.classes, confusion, chosen, settings, ks, scores.mean(axis=0) if has_choice else None
        )
