"""scikit-learn estimators on barycentres."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin, ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from modi_fast._base import checks
from modi_fast._base.options import CELLS, DEFAULT, lists_options
from modi_fast._base.types import Floats, Images, Indices, Method, ModelName, Size, SolverName
from modi_fast._batch.pairwise import distances
from modi_fast._batch.workers import Workers
from modi_fast._learn.barycenter import generator_of
from modi_fast._learn.clustering import CENTRES, class_centres, cluster, collection_of, nearest
from modi_fast._learn.estimator import ImageEstimator
from modi_fast._models.signature import Signature


class _Centres(ImageEstimator):
    """It keeps the centres, and none of the training items."""

    random_state: Any

    def _nearest(self, X: Images) -> tuple[Floats, Indices]:
        return nearest(self._read_queries(X), self._contents, Workers(self.n_jobs))


@lists_options
class ModiKMeans(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, _Centres):  # type: ignore[misc]
    """Sort images or signatures into groups around barycentres, as scikit-learn's `KMeans` sorts vectors.

    It starts from the spectral clusters of a sample's neighbour graph, and never holds all distances.

    Parameters
    ----------
    n_clusters : int
    random_state : int, RandomState or None
    image_shape, n_jobs
        As for `ModiClassifier`.
    {options}

    Attributes
    ----------
    labels_ : ndarray
    exemplars_ : ndarray (n_clusters,)
        The index of the item nearest each centre.
    inertia_ : float
        The sum of the items' distances to their centres. They are not squared.
    n_iter_ : int
    """

    n_clusters: int

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        random_state: Any = None,
        image_shape: tuple[int, ...] | None = None,
        n_jobs: int | None = None,
        model: ModelName = CELLS,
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

    @property
    def cluster_centers_(self) -> list[Signature]:
        """One signature for each cluster."""
        check_is_fitted(self)
        return [Signature._of(self._contents[k], self._contents.options) for k in range(len(self._contents))]

    def _fit(self, X: Images) -> Any:
        count, workers = checks.integer("n_clusters", self.n_clusters), Workers(self.n_jobs)
        generator, items = generator_of(self.random_state), self._read_training(X)
        if len(items) < count:
            raise ValueError(f"n_samples={len(items)} should be >= n_clusters={count}")
        centres, self.labels_, values, self.n_iter_ = cluster(items, count, generator, workers)
        if (found := len(np.unique(self.labels_))) < count:
            checks.warn(f"X has only {found} distinct item(s), fewer than n_clusters={count}", ConvergenceWarning)
        self._contents = collection_of([centres[k % len(centres)] for k in range(count)], items)
        self.inertia_, self._n_features_out = float(values.sum()), count
        self.exemplars_ = nearest(self._contents, items, workers)[1]
        return items

    def fit(self, X: Images, y: object = None) -> Self:
        """Find the centres."""
        self._fit(X)
        return self

    def predict(self, X: Images) -> Indices:
        """Each item's nearest centre."""
        return self._nearest(X)[1]

    def transform(self, X: Images) -> Floats:
        """The distances (items, n_clusters)."""
        return distances([self._read_queries(X), self._contents], Workers(self.n_jobs))

    def fit_transform(self, X: Images, y: object = None) -> Floats:
        """The result of `fit` and `transform`, with each item read once."""
        return distances([self._fit(X), self._contents], Workers(self.n_jobs))

    def score(self, X: Images, y: object = None) -> float:
        """Minus the sum of the items' distances to their nearest centres."""
        return -float(self._nearest(X)[0].sum())


@lists_options
class ModiNearestCentroid(ClassifierMixin, _Centres):  # type: ignore[misc]
    """Classify images or signatures by the nearest of a few barycentres for each class.

    Parameters
    ----------
    n_centers : int
        For each class. One with no more items than that is represented by its items.
    random_state : int, RandomState or None
    image_shape, n_jobs
        As for `ModiClassifier`.
    {options}

    Attributes
    ----------
    classes_ : ndarray
    """

    n_centers: int

    def __init__(
        self,
        n_centers: int = CENTRES,
        *,
        random_state: Any = 0,
        image_shape: tuple[int, ...] | None = None,
        n_jobs: int | None = None,
        model: ModelName = CELLS,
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
        """Find each class's centres. A `Gallery` may bring the labels."""
        count, labels = checks.integer("n_centers", self.n_centers), self._read_labels(X, y)
        generator, items = generator_of(self.random_state), self._read_training(X)
        classes, codes = np.unique(checks.by_position("labels", labels, len(items)), return_inverse=True)
        self._contents, self._codes = class_centres(items, codes, count, generator, Workers(self.n_jobs))
        self.classes_ = classes
        return self

    def predict(self, X: Images) -> NDArray[Any]:
        """The class of each item's nearest centre."""
        places = self._nearest(X)[1]
        return self.classes_[self._codes[places]]
