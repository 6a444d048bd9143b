"""Distance matrices, computed in blocks of consecutive pairs."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.options import Options, lists_options
from modi_fast._base.types import Floats, Images, Method, Model, PathLike, Size, SolverName
from modi_fast._batch.checkpoint import Checkpoint, fingerprint
from modi_fast._batch.collection import Collection, Prepared, check_together
from modi_fast._batch.reporting import Unconverged, progress_bar
from modi_fast._batch.workers import Workers
from modi_fast._images.features import Features
from modi_fast._images.pair import compare
from modi_fast._solver.linear import require

# A block holds about this many pixel pairs: a quarter of a second at the defaults. That is long
# beside the cost of handing it out, and short enough for Ctrl-C and for the checkpoint.
BLOCK_WORK = 16_000_000
LARGEST_BLOCK = 256
# Small jobs are cut finer, so that the workers finish together.
BLOCKS_PER_WORKER = 8

# A distance and whether it converged. Its repr enters a checkpoint's fingerprint.
Measure = Callable[[Features, Features, Options], tuple[float, bool]]


@lists_options
def pdist(
    images: Images,
    *,
    n_jobs: int | None = None,
    progress: bool = False,
    checkpoint: PathLike | None = None,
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
) -> Floats:
    """The distances between all pairs of images, with the same bits as `distance`.

    Parameters
    ----------
    images : list of images, or array (n, h, w) or (n, h, w, channels)
        Arrays, paths and Pillow images, of any sizes.
    n_jobs : int, optional
        The number of workers, by joblib's rules: -1 is every core, and None is 1 unless
        ``joblib.parallel_config`` says otherwise.
    progress : bool
        Show a progress bar.
    checkpoint : path, optional
        A file that stores finished pairs. The same call again computes only the rest.
    {options}

    Returns
    -------
    ndarray (n (n - 1) / 2,)
        In the order of `scipy.spatial.distance.pdist`.
    """
    options, workers = Options.checked(locals()), Workers(n_jobs, progress)
    require(options.linear_solver)
    prepared = Prepared(images, "images", options, workers.threads)
    check_together(prepared, prepared, options)
    return distances(prepared, None, options, workers, checkpoint)


@lists_options
def cdist(
    queries: Images,
    gallery: Images,
    *,
    n_jobs: int | None = None,
    progress: bool = False,
    checkpoint: PathLike | None = None,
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
) -> Floats:
    """The distance from each query to each gallery image, with the same bits as `distance`.

    Parameters
    ----------
    queries, gallery : list of images, or array
    n_jobs, progress, checkpoint
        As for `pdist`.
    {options}

    Returns
    -------
    ndarray (len(queries), len(gallery))
    """
    options, workers = Options.checked(locals()), Workers(n_jobs, progress)
    require(options.linear_solver)
    rows = Prepared(queries, "queries", options, workers.threads)
    columns = Prepared(gallery, "gallery", options, workers.threads)
    check_together(rows, columns, options)
    return distances(rows, columns, options, workers, checkpoint).reshape(len(rows), len(columns))


@dataclass(frozen=True)
class PairJob:
    """Every pair of a row and a column, or with no `columns` every pair of rows, numbered in order."""

    rows: Collection
    columns: Collection | None
    options: Options
    measure: Measure = compare

    def __len__(self) -> int:
        return math.comb(len(self.rows), 2) if self.columns is None else len(self.rows) * len(self.columns)

    def pair(self, index: int) -> tuple[int, int]:
        if self.columns is not None:
            return divmod(index, len(self.columns))
        # Counted from the end, the rows have 1, 2, 3, ... pairs.
        last, remaining = len(self.rows) - 1, len(self) - 1 - index
        later = (math.isqrt(8 * remaining + 1) - 1) // 2
        return last - 1 - later, last - (remaining - later * (later + 1) // 2)

    def __call__(self, block: range) -> tuple[Floats, NDArray[np.bool_]]:
        columns = self.rows if self.columns is None else self.columns
        values, converged = np.empty(len(block)), np.empty(len(block), bool)
        for place, index in enumerate(block):
            i, j = self.pair(index)
            values[place], converged[place] = self.measure(self.rows[i], columns[j], self.options)
        return values, converged


def block_size(job: PairJob, workers: int) -> int:
    work = job.rows.mean_pixels * (job.rows if job.columns is None else job.columns).mean_pixels
    options = job.options
    is_direct = options.linear_solver in ("umfpack", "superlu")
    if is_direct or options.method == "euler" or options.tol < 1e-4 or job.measure is not compare:
        work *= 10
    return max(1, min(LARGEST_BLOCK, int(BLOCK_WORK / max(work, 1)), len(job) // (BLOCKS_PER_WORKER * workers)))


def _missing(values: Floats, size: int) -> Iterator[range]:
    """The runs of NaN, in blocks of at most `size`."""
    for start in range(0, len(values), size):
        ends = np.flatnonzero(np.diff(np.isnan(values[start : start + size]), prepend=False, append=False))
        for first, stop in ends.reshape(-1, 2).tolist():
            yield range(start + first, start + stop)


def distances(
    rows: Prepared,
    columns: Prepared | None,
    options: Options,
    workers: Workers,
    checkpoint: PathLike | None,
    measure: Measure = compare,
) -> Floats:
    """The flat result of `pdist` or `cdist`."""
    job = PairJob(rows.images, None if columns is None else columns.images, options, measure)
    values = np.full(len(job), np.nan)
    unconverged = Unconverged(rows.names, (rows if columns is None else columns).names, options)

    def take(start: int, found: Floats, converged: NDArray[np.bool_]) -> int:
        values[start : start + len(found)] = found
        unconverged.add(job.pair(start + place) for place in np.flatnonzero(~converged).tolist())
        return len(found)

    with ExitStack() as stack:
        store, done = None, 0
        if checkpoint is not None:
            digests = [rows.digest] if columns is None else [rows.digest, columns.digest]
            inputs = fingerprint(digests, options) | ({} if measure is compare else {"measure": repr(measure)})
            store = stack.enter_context(Checkpoint(checkpoint, inputs, len(job)))
            done = sum(take(*block) for block in store.read())
        bar = stack.enter_context(progress_bar(workers.progress, len(job), "pair", done))
        if done < len(job):
            blocks = _missing(values, block_size(job, workers.count))
            for block, (found, converged) in stack.enter_context(workers.map(job, blocks)):
                if store is not None:
                    store.append(block.start, found, converged)
                bar.update(take(block.start, found, converged))
    unconverged.warn()
    return values
