"""The vote of the nearest neighbours. `codes` holds each query's neighbours' classes, nearest first."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from modi_fast._base.types import Floats, Indices

Weights: TypeAlias = Literal["uniform", "distance"] | Callable[[Floats], ArrayLike] | None


def encode(labels: NDArray[Any]) -> tuple[NDArray[Any], Indices]:
    """The classes in order, with numbers that are written as text by value, and each label's place."""
    classes, codes = np.unique(labels, return_inverse=True)
    if not all(isinstance(name, str) and name.isdecimal() for name in classes):
        return classes, codes
    order = np.argsort([float(name) for name in classes], kind="stable")
    return classes[order], np.argsort(order)[codes]


def check_weights(weights: object) -> None:
    if not (weights is None or callable(weights) or (isinstance(weights, str) and weights in ("uniform", "distance"))):
        raise ValueError(f"weights must be 'uniform', 'distance' or a callable, got {weights!r}")


def _weigh(distances: Floats, weights: Weights) -> Floats:
    check_weights(weights)
    if weights == "distance":
        return np.divide(distances[:, :1], distances, out=np.ones_like(distances), where=distances > 0)
    found = np.asarray(weights(distances), np.float64) if callable(weights) else np.ones_like(distances)
    if found.shape != distances.shape:
        raise ValueError(f"weights must return an array of the distances' shape {distances.shape}, got {found.shape}")
    if not (found >= 0).all() or not found.any(axis=1).all():
        raise ValueError("weights must return no NaN and no negative number, and not only zeros for an image")
    return np.where(np.isinf(found).any(axis=1, keepdims=True), np.isinf(found), found)


def weighted_vote(codes: Indices, distances: Floats, weights: Weights, n_classes: int) -> tuple[Floats, Indices]:
    """Each class's share, and the winner. A tie goes to the class of the nearest."""
    rows, votes, shares = np.arange(len(codes)), _weigh(distances, weights), np.zeros((len(codes), n_classes))
    np.add.at(shares, (rows[:, None], codes), votes)
    shares /= votes.sum(axis=1, keepdims=True)
    return shares, codes[rows, shares[rows[:, None], codes].argmax(axis=1)]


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
