"""scikit-learn estimators on the pruned neighbour search."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_matrix
from sklearn.base import ClassifierMixin, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from modi_fast._base import checks
from modi_fast._base.options import DEFAULT, lists_options
from modi_fast._base.types import Floats, Images, Indices, Method, ModelName, Size, SolverName
from modi_fast._batch.workers import Workers
from modi_fast._learn.estimator import ImageEstimator
from modi_fast._learn.voting import Weights, check_weights, weighted_vote
from modi_fast._search.exact import Goal, search, stacked


class _Neighbors(ImageEstimator):
    n_neighbors: int
    shortlist: int | None

    def _fit_images(self, X: object, n_labels: int | None = None) -> None:
        Goal.nearest(checks.integer("n_neighbors", self.n_neighbors), self.shortlist)
        contents = self._read_training(X)
        count = len(contents)
        if n_labels not in (None, count):
            raise ValueError(f"X has {count} images and y has {n_labels} labels; the numbers must be equal")
        self._contents, self.n_samples_fit_ = contents, count

    def kneighbors(self, X: Images | None = None, n_neighbors: int | None = None, return_distance: bool = True) -> Any:
        """The distances and indices of each image's nearest training images, nearest first.

        With no `X`, the queries are the training images, and none is its own neighbour.
        """
        check_is_fitted(self)
        k = checks.integer("n_neighbors", self.n_neighbors if n_neighbors is None else n_neighbors)
        if k > self.n_samples_fit_ - (X is None):
            raise ValueError(
                f"n_neighbors must be at most {self.n_samples_fit_ - (X is None)} with "
                f"n_samples = {self.n_samples_fit_} training images, got {k}"
            )
        goal = Goal.nearest(k, None if self.shortlist is None else max(checks.integer("shortlist", self.shortlist), k))
        queries = None if X is None else self._read_queries(X)
        distances, indices = stacked(search(queries, self._contents, goal, Workers(self.n_jobs)), k)
        return (distances, indices) if return_distance else indices


@lists_options
class ModiClassifier(ClassifierMixin, _Neighbors):  # type: ignore[misc]
    """Classify images by a vote of their nearest training images.

    Among classes with equal votes, the one with the nearest image wins.

    Parameters
    ----------
    n_neighbors : int
    weights : "uniform", "distance" or callable
        A vote counts 1, or 1 / distance, or what the callable makes of the array of distances.
        With "distance", neighbours at distance 0 decide alone.
    shortlist : int, optional
        As for `kneighbors`.
    image_shape : (h, w) or (h, w, channels), optional
        Take each row of X as a flattened image of this shape; one entry may be -1. Without it, X
        is a stack of images, or a list of arrays, paths or Pillow images.
    n_jobs : int, optional
        As for `pdist`.
    {options}

    Attributes
    ----------
    classes_ : ndarray
    n_samples_fit_ : int
    """

    weights: Weights

    def __init__(
        self,
        n_neighbors: int = 1,
        *,
        weights: Weights = "uniform",
        shortlist: int | None = None,
        image_shape: tuple[int, ...] | None = None,
        n_jobs: int | None = None,
        model: ModelName = DEFAULT.model,
        theta: float = DEFAULT.theta,
        tau: float = DEFAULT.tau,
        beta: float = DEFAULT.beta,
        alpha: float = DEFAULT.alpha,
        sigma: float = DEFAULT.sigma,
        grayscale: bool = False,
        normalize: bool = False,
        data_range: float | None = None,
        size: Size = None,
        pool: int | None = None,
        method: Method = DEFAULT.method,
        tol: float | None = None,
        dt: float = DEFAULT.dt,
        linear_solver: SolverName = DEFAULT.linear_solver,
        prune: bool = True,
        max_iter: int | None = None,
    ) -> None:
        self._keep_parameters(locals())

    def fit(self, X: Images, y: ArrayLike | None = None) -> Self:
        """Read and keep the training images and their labels, which a `Gallery` may bring."""
        labels = self._read_labels(X, y)
        check_weights(self.weights)
        self._fit_images(X, len(labels))
        self.classes_, self._codes = np.unique(labels, return_inverse=True)
        return self

    def _vote(self, X: Images | None) -> tuple[Floats, Indices]:
        distances, indices = self.kneighbors(X)
        return weighted_vote(self._codes[indices], distances, self.weights, len(self.classes_))

    def predict(self, X: Images | None) -> NDArray[Any]:
        """The class of each image. With None, of each training image, leaving it out of its own vote."""
        best = self._vote(X)[1]
        return self.classes_[best]

    def predict_proba(self, X: Images | None) -> Floats:
        """Each class's share of the votes. A tie's winner gets the next float up, so argmax agrees."""
        shares, best = self._vote(X)
        tied = np.flatnonzero((shares == shares.max(axis=1, keepdims=True)).sum(axis=1) > 1)
        shares[tied, best[tied]] = np.nextafter(shares[tied, best[tied]], 1)
        return shares


@lists_options
class ModiNeighborsTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _Neighbors):  # type: ignore[misc]
    """Turn images into a sparse graph of distances, for estimators with ``metric="precomputed"``.

    As in scikit-learn's `KNeighborsTransformer`, a row holds `n_neighbors` + 1 entries, since a
    training image is its own nearest. Zero distances are stored.

    Parameters
    ----------
    n_neighbors : int
    shortlist : int, optional
        As for `kneighbors`.
    image_shape : (h, w) or (h, w, channels), optional
        Take each row of X as a flattened image of this shape; one entry may be -1. Without it, X
        is a stack of images, or a list of arrays, paths or Pillow images.
    n_jobs : int, optional
        As for `pdist`.
    {options}

    Attributes
    ----------
    n_samples_fit_ : int
    """

    def __init__(
        self,
        n_neighbors: int = 5,
        *,
        shortlist: int | None = None,
        image_shape: tuple[int, ...] | None = None,
        n_jobs: int | None = None,
        model: ModelName = DEFAULT.model,
        theta: float = DEFAULT.theta,
        tau: float = DEFAULT.tau,
        beta: float = DEFAULT.beta,
        alpha: float = DEFAULT.alpha,
        sigma: float = DEFAULT.sigma,
        grayscale: bool = False,
        normalize: bool = False,
        data_range: float | None = None,
        size: Size = None,
        pool: int | None = None,
        method: Method = DEFAULT.method,
        tol: float | None = None,
        dt: float = DEFAULT.dt,
        linear_solver: SolverName = DEFAULT.linear_solver,
        prune: bool = True,
        max_iter: int | None = None,
    ) -> None:
        self._keep_parameters(locals())

    def fit(self, X: Images, y: object = None) -> Self:
        """Read and keep the training images."""
        self._fit_images(X)
        self._n_features_out = self.n_samples_fit_
        return self

    def transform(self, X: Images) -> Any:
        """A CSR matrix of shape (images, training images), each row in order of distance."""
        check_is_fitted(self)
        k = checks.integer("n_neighbors", self.n_neighbors)
        distances, indices = self.kneighbors(X, k + (k < self.n_samples_fit_))
        starts = np.arange(len(indices) + 1) * indices.shape[1]
        return csr_matrix((distances.ravel(), indices.ravel(), starts), shape=(len(indices), self.n_samples_fit_))
