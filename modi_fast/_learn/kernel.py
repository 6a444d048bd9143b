"""Images as similarities, for any scikit-learn model."""

from typing import Any, Self

import numpy as np
from scipy.spatial.distance import squareform
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_random_state

from modi_fast._base import checks
from modi_fast._base.options import DEFAULT, SMALLEST_SCALE, lists_options
from modi_fast._base.types import Floats, Images, Method, ModelName, Size, SolverName
from modi_fast._batch.collection import Collection
from modi_fast._batch.pairwise import distances
from modi_fast._batch.workers import Workers
from modi_fast._learn.estimator import ImageEstimator

# The mean distance comes from the pairs of at most this many training images.
SCALE_SAMPLE = 64


@lists_options
class ModiKernel(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ImageEstimator):  # type: ignore[misc]
    """Turn each image into its similarities, exp(-distance / scale), to the training images.

    They serve as features for any model, or with all training images as ``kernel="precomputed"``.
    Such a matrix need not be positive definite.

    Parameters
    ----------
    n_landmarks : int, optional
        Keep only this many training images, drawn at random. An image then costs that many distances.
    scale : float, optional
        The default is the mean distance among the training images, or among 64 drawn from them.
    random_state : int, RandomState or None
    image_shape, n_jobs
        As for `ModiClassifier`.
    {options}

    Attributes
    ----------
    scale_ : float
    landmarks_ : ndarray
        The training image of each column, in rising order.
    """

    n_landmarks: int | None
    scale: float | None
    random_state: Any

    def __init__(
        self,
        n_landmarks: int | None = None,
        *,
        scale: float | None = None,
        random_state: Any = 0,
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

    def _fit(self, X: Images) -> Collection:
        """Return all training images."""
        most = None if self.n_landmarks is None else checks.integer("n_landmarks", self.n_landmarks)
        scale = None if self.scale is None else checks.number("scale", self.scale, SMALLEST_SCALE)
        every = self._read_training(X)
        drawn = check_random_state(self.random_state).permutation(len(every))
        if scale is None:
            sample = distances([every.take(drawn[:SCALE_SAMPLE])], Workers(self.n_jobs))
            scale = float(np.sort(sample).mean()) if sample.any() else 1.0
        self.scale_, self.landmarks_ = scale, np.sort(drawn[:most])
        self._contents = every.take(self.landmarks_) if len(self.landmarks_) < len(every) else every
        self._n_features_out = len(self.landmarks_)
        return every

    def _similarities(self, images: Collection) -> Floats:
        landmarks, workers = self._contents, Workers(self.n_jobs)
        if images is landmarks:
            found = squareform(distances([images], workers))
        else:
            found = distances([images, landmarks], workers)
        return np.exp(found / -self.scale_)  # type: ignore[no-any-return]

    def fit(self, X: Images, y: object = None) -> Self:
        """Read the training images, keep the landmarks and set the scale."""
        self._fit(X)
        return self

    def transform(self, X: Images) -> Floats:
        """An array (images, landmarks), from 0 to 1."""
        return self._similarities(self._read_queries(X))

    def fit_transform(self, X: Images, y: object = None) -> Floats:
        """The result of `fit` and `transform`, with each image read once and each pair solved once."""
        return self._similarities(self._fit(X))
