"""The vote of the nearest neighbours. `codes` holds each query's neighbours' classes, nearest first."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.types import Indices


def encode(labels: NDArray[Any]) -> tuple[NDArray[Any], Indices]:
    """The classes in order, with numbers that are written as text by value, and each label's place."""
    classes, codes = np.unique(labels, return_inverse=True)
    if not all(isinstance(name, str) and name.isdecimal() for name in classes):
        return classes, codes
    order = np.argsort([float(name) for name in classes], kind="stable")
    return classes[order], np.argsort(order)[codes]


def count_votes(codes: Indices, n_classes: int) -> Indices:
    votes = np.zeros((len(codes), n_classes), np.int64)
    np.add.at(votes, (np.arange(len(codes))[:, None], codes), 1)
    return votes


def winners(codes: Indices, n_classes: int) -> Indices:
    """Column k - 1 is the winner among the k nearest. A tie goes to the class of the nearest."""
    queries, most = codes.shape
    rows, result = np.arange(queries), np.empty_like(codes)
    # A vote outweighs any bonus for nearness, which a class gets with its first vote.
    scores = np.zeros((queries, n_classes), np.int64)
    for rank, voted in enumerate(codes.T):
        scores[rows, voted] += most + 1 + (most - rank) * (scores[rows, voted] == 0)
        result[:, rank] = scores.argmax(axis=1)
    return result
