"""`barycenter`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from modi_fast._base import checks
from modi_fast._base.options import CELLS, DEFAULT, lists_options
from modi_fast._base.types import Floats, Images, Method, ModelName, Size, SolverName
from modi_fast._batch.collecting import collect
from modi_fast._batch.collection import Collection
from modi_fast._batch.pairwise import distances
from modi_fast._batch.reporting import progress_bar
from modi_fast._batch.workers import Workers
from modi_fast._learn.averaging import Average, require_averages
from modi_fast._models.signature import Signature
from modi_fast._solver.result import warn_of_cap

ROUNDS = 60
# Among more items than EXACT, the best single one is sought among the FINALISTS that do best on a SAMPLE.
EXACT, SAMPLE, FINALISTS = 500, 100, 50


@lists_options
def barycenter(
    items: Images,
    weights: ArrayLike | None = None,
    *,
    n_points: int | None = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
    progress: bool = False,
    model: ModelName = CELLS,
    theta: float = DEFAULT.theta,
    tau: float = DEFAULT.tau,
    beta: float = DEFAULT.beta,
    alpha: float = DEFAULT.alpha,
    sigma: float = DEFAULT.sigma,
    grayscale: bool = DEFAULT.grayscale,
    normalize: bool = DEFAULT.normalize,
    data_range: float | None = None,
    size: Size = None,
    pool: int | None = None,
    method: Method = DEFAULT.method,
    tol: float | None = None,
    dt: float = DEFAULT.dt,
    linear_solver: SolverName = DEFAULT.linear_solver,
    prune: bool = DEFAULT.prune,
    max_iter: int | None = None,
) -> Signature:
    """The signature with the least weighted sum of distances to the items: a local minimum.

    It moves both points and masses, and has the items' mean total mass. If the best single item has no more points
    and a lower sum, that item is returned. At beta = 1 it is a median: it resists outliers, and need not be unique.

    Parameters
    ----------
    items : list of signatures or images, or Gallery
    weights : array (len(items),), optional
    n_points : int, optional
        The default is that of the best single item.
    random_state : int, RandomState, Generator or None
        The same seed gives the same result on any number of workers.
    n_jobs, progress
        As for `pdist`.
    {options}

    Returns
    -------
    Signature

    Examples
    --------
    >>> barycenter([Signature([0]), Signature([1]), Signature([90])]).points.tolist()
    [[1.0]]
    """
    arguments, workers = locals(), Workers(n_jobs, progress)
    count, generator = None if n_points is None else checks.integer("n_points", n_points), generator_of(random_state)
    (every,) = collect({"items": items}, arguments, workers)
    require_averages(every.options)
    shares = _checked_weights(weights, len(every))
    every, shares = every.take(np.flatnonzero(shares)), shares[shares > 0]
    average, (best, lowest) = Average(every, shares, workers), _best_item(every, shares, generator, workers)
    item = every[best]
    count = count or len(item.masses)
    if lowest == 0 and count == len(item.masses):
        return Signature._of(item, every.options)
    with progress_bar(workers.progress, None, "round") as bar:
        starts = average.resized(item, count, generator), average.drawn(count, generator)
        centre, pulls = min((average.descend(start, ROUNDS, bar) for start in starts), key=lambda run: run[1].value)
    if not pulls.converged:
        warn_of_cap(every.options)
    if pulls.value >= lowest and count >= len(item.masses):
        centre = (
            item
            if count == len(item.masses)
            else Average(every.take([best]), np.ones(1), workers).resized(item, count, generator)
        )
    return Signature._of(centre, every.options)


def generator_of(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state)
    return np.random.default_rng(checks.integer("random_state", random_state, 0))


def _checked_weights(weights: ArrayLike | None, count: int) -> Floats:
    if count == 0:
        raise ValueError("items is empty; a barycentre needs at least one")
    shares, highest = checks.nonnegative(
        "weights", checks.real_array("weights", np.ones(count) if weights is None else weights)
    )
    if shares.shape != (count,):
        raise ValueError(f"weights must have one entry for each of the {count} items, got shape {shares.shape}")
    if highest == 0:
        raise ValueError("weights are all 0; at least one must be positive")
    return shares / shares.sum()  # type: ignore[no-any-return]


def _best_item(
    items: Collection, shares: Floats, generator: np.random.Generator, workers: Workers
) -> tuple[int, float]:
    """The medoid, and its weighted sum of distances."""
    from scipy.spatial.distance import squareform

    finalists = np.arange(len(items))
    if len(items) <= EXACT:
        matrix = squareform(distances([items], workers))
    else:
        sample = items.take(generator.choice(len(items), SAMPLE, p=shares))
        finalists = np.argsort(distances([items, sample], workers).sum(axis=1), kind="stable")[:FINALISTS]
        matrix = distances([items.take(finalists), items], workers)
    sums = (matrix * shares).sum(axis=1)
    return int(finalists[sums.argmin()]), float(sums.min())
