"""The nearest neighbours in a list of images."""

from modi_fast._base.options import DEFAULT, lists_options
from modi_fast._base.types import Floats, Images, Indices, Method, ModelName, PathLike, Size, SolverName
from modi_fast._batch.collecting import collect
from modi_fast._batch.workers import Workers
from modi_fast._search.exact import Goal, search, stacked


@lists_options
def kneighbors(
    queries: Images,
    gallery: Images,
    k: int,
    *,
    shortlist: int | None = None,
    checkpoint: PathLike | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    model: ModelName = DEFAULT.model,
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
) -> tuple[Floats, Indices]:
    """The k gallery images nearest to each query.

    The result is exactly that of `cdist` and a stable sort. With beta = 1, and unless the method is
    "euler", most candidates are ruled out by a lower bound and never solved. To search the same
    images again, keep them in a `Gallery`.

    Parameters
    ----------
    queries, gallery : list of images, Gallery, or array
    k : int
        From 1 to the size of the gallery.
    shortlist : int, optional
        Search only this many candidates, which a cheap embedding picks. A true neighbour may be missed.
    checkpoint, n_jobs, progress
        As for `pdist`.
    {options}

    Returns
    -------
    distances, indices : ndarray (len(queries), k)
        Nearest first; ties go to the lower index.
    """
    arguments, workers, goal = locals(), Workers(n_jobs, progress), Goal.nearest(k, shortlist)
    rows, columns = collect({"queries": queries, "gallery": gallery}, arguments, workers)
    return stacked(search(rows, columns, goal, workers, checkpoint), k)
