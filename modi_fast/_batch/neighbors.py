"""The nearest neighbours in a list of images."""

from modi_fast._base.options import Options, lists_options
from modi_fast._base.types import Floats, Images, Indices, Method, Model, PathLike, Size, SolverName
from modi_fast._batch.preparing import check_together, prepare
from modi_fast._batch.search import Goal, search, stacked
from modi_fast._batch.workers import Workers
from modi_fast._solver.linear import require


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
) -> tuple[Floats, Indices]:
    """The k gallery images nearest to each query.

    The result is exactly that of `cdist` and a stable sort. With beta = 1, and unless the method is
    "euler", most candidates are ruled out by a lower bound and never solved. To search the same
    images again, keep them in a `Gallery`.

    Parameters
    ----------
    queries, gallery : list of images, or array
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
    options, workers = Options.checked(locals()), Workers(n_jobs, progress)
    goal = Goal.nearest(k, shortlist)
    require(options.linear_solver)
    rows, columns = prepare(queries, "queries", options, workers), prepare(gallery, "gallery", options, workers)
    check_together(rows, columns)
    return stacked(search(rows, columns, goal, workers, checkpoint), k)
