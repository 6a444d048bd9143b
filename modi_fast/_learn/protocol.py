"""Stratified splits, cross-validation and scores, on distance matrices."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from modi_fast._base import checks
from modi_fast._base.pickling import Stored
from modi_fast._base.types import Floats, Indices
from modi_fast._learn import linear
from modi_fast._learn.voting import encode, winners

Decision: TypeAlias = Literal["vote", "linear", "centroid"]
# What stands for the matrix under the centroid rule: from queries, training images and their classes to classes
Classify = Callable[[Indices, Indices, Indices], Indices]


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Stored):
    """The scores of one metric over repeated splits, or a fixed one. Shares run from 0 to 1.

    Attributes
    ----------
    metric : str
    classes : ndarray (C,)
    confusion : ndarray (splits, C, C)
        Counts of test images, by true class and then by predicted class.
    chosen : list of dict
        The parameters that each split used, with its `k` or its `penalty`.
    settings : list of dict
    k : list of int
        The grid that they were chosen from.
    cv_accuracy : ndarray (len(settings), len(k)), or None
        The cross-validated accuracy, averaged over the splits; None if there was no choice.
        The other rules have no `k`, and one column.
    rule : {"vote", "linear", "centroid"}
    """

    _public_module = "modi_fast.evaluation"

    metric: str
    classes: NDArray[Any]
    confusion: Indices
    chosen: list[dict[str, float]]
    settings: list[dict[str, float]]
    k: list[int]
    cv_accuracy: Floats | None
    rule: Decision = "vote"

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
        """(splits, C): the share of each class that was recognized; NaN for a class with no test image."""
        tested = self.confusion.sum(axis=2)
        return self.confusion.diagonal(axis1=1, axis2=2) / np.where(tested > 0, tested, np.nan)

    def __repr__(self) -> str:
        return f"Evaluation({title(self)}: {self.accuracy:.1%}, spread {self.spread:.1%}, {len(self.chosen)} splits)"


def title(evaluation: Evaluation) -> str:
    return evaluation.metric + ("" if evaluation.rule == "vote" else f", {evaluation.rule} rule")


def commonest_choice(evaluation: Evaluation) -> tuple[dict[str, float], int]:
    """The setting and k that most splits chose, and how many did."""
    choices = (tuple(item for item in each.items() if item[0] != "penalty") for each in evaluation.chosen)
    choice, count = Counter(choices).most_common(1)[0]
    return dict(choice), count


def _checked_labels(name: str, labels: ArrayLike) -> NDArray[Any]:
    found = checks.by_position(name, labels)
    # NaN differs from itself, and pandas' NA gives no answer.
    if any(label is None or str(label == label) != "True" for label in found.tolist()):
        raise ValueError(f"{name} must not hold None or NaN; leave out the images that have no label")
    return found if found.dtype != object or len(set(map(type, found))) < 2 else np.array(found.tolist())


class Protocol:
    """The splits depend on the seed and on which images share a class, not on the classes' names.

    With `test_labels` there is one split, and those images follow the others.
    """

    def __init__(
        self,
        labels: ArrayLike,
        splits: int,
        test_size: float,
        folds: int,
        seed: int,
        test_labels: ArrayLike | None = None,
        rule: Decision = "vote",
    ) -> None:
        found = _checked_labels("labels", labels)
        self.n_training, self._rule = len(found), checks.choice("rule", rule, get_args(Decision))
        if test_labels is not None:
            found = _joined(found, _checked_labels("test_labels", test_labels))
        self.classes, self.codes = encode(found)
        test_size = checks.number("test_size", test_size, 0, 1, "()")
        self._folds = checks.integer("folds", folds, 2)
        codes = self.codes[: self.n_training]
        members = [np.flatnonzero(codes == code) for code in dict.fromkeys(codes.tolist())]
        if not 2 <= len(members) < len(found):
            raise ValueError(
                f"labels must name at least two classes, one with two images; got {len(members)} "
                f"for {self.n_training} images"
            )
        generator = np.random.default_rng(checks.integer("seed", seed, 0))
        # Rounding first keeps 0.3 * 10 at 3.
        counts = [min(math.ceil(round(test_size * len(images), 9)) or 1, len(images) - 1) for images in members]
        # Training images are listed class by class, shuffled, so that dealing them out gives stratified folds.
        self.splits: list[tuple[Indices, Indices]] = []
        for _ in range(checks.integer("splits", splits) if test_labels is None else 1):
            shuffled = [generator.permutation(images) for images in members]
            if test_labels is None:
                test, train = zip(*(np.split(each, [n]) for each, n in zip(shuffled, counts, strict=True)), strict=True)
                self.splits.append((np.concatenate(train), np.concatenate(test)))
            else:
                self.splits.append((np.concatenate(shuffled), np.arange(self.n_training, len(found))))

    def check(self, n_settings: int, ks: list[int]) -> None:
        most = len(self.splits[0][0])
        if has_choice(n_settings, ks):
            if most < self._folds:
                raise ValueError(f"folds must be at most {most}, the number of training images, got {self._folds}")
            most -= math.ceil(most / self._folds)
        if max(ks, default=0) > most:
            raise ValueError(f"k must be at most {most}, the number of images that can vote, got {max(ks)}")

    def _predict(
        self, matrix: Floats | Classify, queries: Indices, train: Indices, ks: list[int]
    ) -> tuple[Indices, float]:
        """A column of classes for each k, or another rule's one column, and the linear rule's penalty."""
        train = np.sort(train)
        if callable(matrix):
            return matrix(queries, train, self.codes[train])[:, None], 0.0
        distances = matrix[np.ix_(queries, train)]
        if self._rule == "linear":
            predicted, penalty = linear.predict(matrix[np.ix_(train, train)], distances, self.codes[train])
            return predicted[:, None], penalty
        nearest = np.argsort(distances, axis=1, kind="stable")[:, : max(ks)]
        return winners(self.codes[train[nearest]], len(self.classes))[:, np.subtract(ks, 1)], 0.0

    def _validate(self, matrix: Floats | Classify, train: Indices, ks: list[int]) -> Floats:
        correct = np.zeros(len(ks) or 1)
        for fold in range(self._folds):
            held = slice(fold, None, self._folds)
            predicted, _ = self._predict(matrix, train[held], np.delete(train, held), ks)
            correct += (predicted == self.codes[train[held], None]).sum(axis=0)
        return correct / len(train)

    def run(
        self, metric: str, settings: list[dict[str, float]], ks: list[int], matrices: Iterable[Floats | Classify]
    ) -> Evaluation:
        """One matrix is held at a time. Of equal scores, the earlier setting and the lower k win."""
        chooses, n_splits = has_choice(len(settings), ks), len(self.splits)
        scores, best = np.zeros((n_splits, len(settings), len(ks) or 1)), np.full(n_splits, -1.0)
        confusion = np.zeros((n_splits, len(self.classes), len(self.classes)), np.int64)
        chosen: list[dict[str, float]] = [{}] * n_splits
        for place, matrix in enumerate(matrices):
            for split, (train, test) in enumerate(self.splits):
                if chooses:
                    scores[split, place] = self._validate(matrix, train, ks)
                if (score := scores[split, place].max()) > best[split]:
                    k = ks[int(scores[split, place].argmax()) :][:1]
                    predicted, penalty = self._predict(matrix, test, train, k)
                    chosen[split] = settings[place] | ({"k": k[0]} if k else {"penalty": penalty} if penalty else {})
                    best[split], confusion[split] = score, 0
                    np.add.at(confusion[split], (self.codes[test], predicted[:, 0]), 1)
        cv_accuracy = scores.mean(axis=0) if chooses else None
        return Evaluation(metric, self.classes, confusion, chosen, settings, ks, cv_accuracy, self._rule)


def has_choice(n_settings: int, ks: list[int]) -> bool:
    return n_settings > 1 or len(ks) > 1


def _joined(labels: NDArray[Any], test_labels: NDArray[Any]) -> NDArray[Any]:
    if not len(test_labels):
        raise ValueError("test_labels is empty; there is nothing to test")
    known = set(labels.tolist())
    unknown = [repr(label) for label in dict.fromkeys(test_labels.tolist()) if label not in known]
    if known.isdisjoint(test_labels.tolist()):
        raise ValueError(
            f"no test label ({checks.some_of(unknown)}) is a training label, such as {labels.tolist()[0]!r}"
        )
    if unknown:
        checks.warn(f"no training image has the label {checks.some_of(unknown)}, so its test images count as errors")
    return np.concatenate([labels, test_labels])
