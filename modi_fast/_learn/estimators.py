"""scikit-learn estimators on the pruned neighbour search."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_matrix
from sklearn.base import BaseEstimator, ClassifierMixin, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import assert_all_finite
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, check_non_negative, column_or_1d, validate_data

from modi_fast._base import checks
from modi_fast._base.options import OPTION_NAMES, Options, lists_options
from modi_fast._base.types import Floats, Images, Indices, Method, Model, Size, SolverName
from modi_fast._batch.collection import Prepared, read_all
from modi_fast._batch.neighbors import search
from modi_fast._batch.workers import Workers
from modi_fast._images.reading import Picture
from modi_fast._learn.voting import count_votes, winners
from modi_fast._solver.linear import require

PICKLE_VERSION = 1


class _Neighbors(BaseEstimator):  # type: ignore[misc]
    """Holds the reduced training images, and the options that were in force when they were fitted."""

    n_neighbors: int
    image_shape: tuple[int, ...] | None
    n_jobs: int | None

    def _keep_parameters(self, arguments: Mapping[str, Any]) -> None:
        for name in ("n_neighbors", "image_shape", "n_jobs", *OPTION_NAMES):
            setattr(self, name, arguments[name])

    def _unflatten(self, X: Any, reset: bool) -> Any:
        shape = self.image_shape
        if shape is None:
            if getattr(X, "ndim", None) == 2:
                raise ValueError(f"X has shape {X.shape}; for rows that are flattened images, give image_shape")
            return X
        if not isinstance(shape, tuple | list) or len(shape) not in (2, 3):
            raise ValueError(f"image_shape must be (h, w) or (h, w, channels), got {shape!r}")
        X = validate_data(self, X, reset=reset)
        check_non_negative(X, type(self).__name__)
        try:
            return X.reshape(len(X), *shape)
        except (ValueError, TypeError):
            raise ValueError(f"X has {X.shape[1]} feature(s), which do not fill image_shape={shape!r}") from None

    def _fit_images(self, X: object, n_labels: int | None = None) -> None:
        checks.integer("n_neighbors", self.n_neighbors)
        options = Options.checked(vars(self))
        require(options.linear_solver)
        pictures = read_all(self._unflatten(X, reset=True), "X", options, Workers(self.n_jobs).threads)
        if not pictures:
            raise ValueError("X is empty; it must hold at least one image")
        if n_labels not in (None, len(pictures)):
            raise ValueError(f"X has {len(pictures)} images and y has {n_labels} labels; the numbers must be equal")
        self._gallery = Prepared(pictures, "X", options)
        self._images = [(picture.pixels, picture.name) for picture in pictures]
        self._options, self.n_samples_fit_ = options, len(pictures)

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
        workers = Workers(self.n_jobs)
        if X is None:
            distances, indices = search(self._gallery, self._gallery, k + 1, self._options, workers)
            others = indices != np.arange(len(indices))[:, None]
            others[others.all(axis=1), -1] = False  # Copies of the image have crowded it out.
            distances, indices = distances[others].reshape(-1, k), indices[others].reshape(-1, k)
        else:
            queries = Prepared(self._unflatten(X, reset=False), "X", self._options, workers.threads)
            distances, indices = search(queries, self._gallery, k, self._options, workers)
        return (distances, indices) if return_distance else indices

    def __getstate__(self) -> dict[str, Any]:
        """Only arrays and built-in types are stored, so that later releases can read them."""
        state = {**super().__getstate__(), "_pickle_version": PICKLE_VERSION}
        if state.pop("_gallery", None) is not None:
            state["_options"] = asdict(self._options)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (version := state.pop("_pickle_version")) != PICKLE_VERSION:
            raise ValueError(f"this estimator has format version {version}; this release reads {PICKLE_VERSION}")
        super().__setstate__(state)
        if "_images" in state:
            self._options = Options(**state["_options"])
            pictures = [Picture(np.asarray(pixels), name, is_array=False) for pixels, name in self._images]
            self._gallery = Prepared(pictures, "X", self._options)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        tags.input_tags.two_d_array = self.image_shape is not None
        tags.input_tags.three_d_array = self.image_shape is None
        return tags


@lists_options
class ModiClassifier(ClassifierMixin, _Neighbors):  # type: ignore[misc]
    """Classify images by a vote of their nearest training images.

    Among classes with equal votes, the one with the nearest image wins.

    Parameters
    ----------
    n_neighbors : int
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

    __module__ = "modi_fast"

    def __init__(
        self,
        n_neighbors: int = 1,
        *,
        image_shape: tuple[int, ...] | None = None,
        n_jobs: int | None = None,
        model: Model = "paper",
        theta: float = 0.25,
        tau: float = 0.125,
        beta: float = 1.0,
        alpha: float = 0.5,
        sigma: float = 0.5,
        grayscale: bool = False,
        normalize: bool = False,
        data_range: float | None = None,
        size: Size = None,
        pool: int | None = None,
        method: Method = "accelerated",
        tol: float | None = None,
        dt: float = 0.5,
        linear_solver: SolverName = "auto",
        prune: bool = True,
        max_iter: int | None = None,
    ) -> None:
        self._keep_parameters(locals())

    def fit(self, X: Images, y: ArrayLike) -> Self:
        """Read and keep the training images and their labels."""
        if y is None:
            raise ValueError(f"{type(self).__name__} requires y to be passed, but the target y is None")
        labels = column_or_1d(y, warn=True)
        assert_all_finite(labels, input_name="y")
        check_classification_targets(labels)
        self._fit_images(X, len(labels))
        self.classes_, self._codes = np.unique(labels, return_inverse=True)
        return self

    def _neighbor_codes(self, X: Images | None) -> Indices:
        indices = self.kneighbors(X, return_distance=False)
        return self._codes[indices]  # type: ignore[no-any-return]

    def predict(self, X: Images | None) -> NDArray[Any]:
        """The class of each image. With None, of each training image, leaving it out of its own vote."""
        codes = self._neighbor_codes(X)
        return self.classes_[winners(codes, len(self.classes_))[:, -1]]

    def predict_proba(self, X: Images | None) -> Floats:
        """Each class's share of the votes. A tie's winner gets the next float up, so argmax agrees."""
        codes = self._neighbor_codes(X)
        shares: Floats = count_votes(codes, len(self.classes_)) / codes.shape[1]
        tied = np.flatnonzero((shares == shares.max(axis=1, keepdims=True)).sum(axis=1) > 1)
        best = winners(codes[tied], len(self.classes_))[:, -1]
        shares[tied, best] = np.nextafter(shares[tied, best], 1)
        return shares


@lists_options
class ModiNeighborsTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _Neighbors):  # type: ignore[misc]
    """Turn images into a sparse graph of distances, for estimators with ``metric="precomputed"``.

    As in scikit-learn's `KNeighborsTransformer`, a row holds `n_neighbors` + 1 entries, since a
    training image is its own nearest. Zero distances are stored.

    Parameters
    ----------
    n_neighbors : int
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

    __module__ = "modi_fast"

    def __init__(
        self,
        n_neighbors: int = 5,
        *,
        image_shape: tuple[int, ...] | None = None,
        n_jobs: int | None = None,
        model: Model = "paper",
        theta: float = 0.25,
        tau: float = 0.125,
        beta: float = 1.0,
        alpha: float = 0.5,
        sigma: float = 0.5,
        grayscale: bool = False,
        normalize: bool = False,
        data_range: float | None = None,
        size: Size = None,
        pool: int | None = None,
        method: Method = "accelerated",
        tol: float | None = None,
        dt: float = 0.5,
        linear_solver: SolverName = "auto",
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
