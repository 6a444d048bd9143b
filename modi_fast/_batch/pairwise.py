"""Distance matrices, computed in blocks of consecutive pairs."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.options import DEFAULT, Options, lists_options
from modi_fast._base.types import Floats, Images, Method, ModelName, PathLike, Size, SolverName
from modi_fast._batch.checkpoint import Block, Checkpoint
from modi_fast._batch.collecting import collect
from modi_fast._batch.collection import Collection
from modi_fast._batch.reporting import progress_bar, warn_of_unconverged
from modi_fast._batch.resuming import Resumed, Run
from modi_fast._batch.workers import Workers
from modi_fast._models.blocks import fill
from modi_fast._models.comparing import Comparer
from modi_fast._models.nodes import Nodes

# A block's work is long beside the cost of handing it out, and short enough for Ctrl-C and for the checkpoint.
BLOCK_SECONDS = 0.12
# Small jobs are cut finer, so that the workers finish together, and a checkpoint or a bar keeps up.
BLOCKS_PER_WORKER = 8

# Another distance than ours, and whether it converged. It gives checkpoints its `str`.
Measure = Callable[[Nodes, Nodes, Options], tuple[float, bool]] | None


@lists_options
def pdist(
    images: Images,
    *,
    n_jobs: int | None = None,
    progress: bool = False,
    checkpoint: PathLike | None = None,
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
) -> Floats:
    """The distances between all pairs of images, with the same bits as `distance`.

    Parameters
    ----------
    images : list of images or signatures, Gallery, or array (n, h, w) or (n, h, w, channels)
        Arrays, paths and Pillow images, of any sizes. A `Gallery` brings its options.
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
    arguments, workers = locals(), Workers(n_jobs, progress)
    return distances(collect({"images": images}, arguments, workers, checkpoint), workers, checkpoint)


@lists_options
def cdist(
    queries: Images,
    gallery: Images,
    *,
    n_jobs: int | None = None,
    progress: bool = False,
    checkpoint: PathLike | None = None,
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
) -> Floats:
    """The distance from each query to each gallery image, with the same bits as `distance`.

    Parameters
    ----------
    queries, gallery : list of images or signatures, Gallery, or array
    n_jobs, progress, checkpoint
        As for `pdist`.
    {options}

    Returns
    -------
    ndarray (len(queries), len(gallery))
    """
    arguments, workers = locals(), Workers(n_jobs, progress)
    sides = collect({"queries": queries, "gallery": gallery}, arguments, workers, checkpoint)
    return distances(sides, workers, checkpoint)


@dataclass(frozen=True)
class PairJob:
    """Every pair of a row and a column, or with no `columns` every pair of rows, numbered in order."""

    rows: Collection
    columns: Collection | None
    options: Options
    measure: Measure = None

    def __len__(self) -> int:
        return math.comb(len(self.rows), 2) if self.columns is None else len(self.rows) * len(self.columns)

    @property
    def seconds(self) -> float:
        """A guess at a pair's time."""
        columns = self.rows if self.columns is None else self.columns
        slowness = 1 if self.measure is None else 30
        return pair_seconds(self.rows.mean_nodes, columns.mean_nodes, self.options) * slowness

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
        if self.measure is None:
            comparer = Comparer(self.rows.packed, columns.packed, self.options)
            fill(
                comparer, *self.pair(block.start), len(columns), self.columns is None, values, converged.view(np.uint8)
            )
        else:
            for place, (i, j) in enumerate(map(self.pair, block)):
                values[place], converged[place] = self.measure(self.rows[i], columns[j], self.options)
        return values, converged


def pair_seconds(rows: float, columns: float, options: Options) -> float:
    """A guess at the time for two images of so many pixels."""
    is_slow = options.linear_solver in ("umfpack", "superlu") or options.method != "accelerated" or options.tol < 1e-4
    return (3e-5 + 4e-9 * rows * columns) * (10 if is_slow else 1)


def block_size(job: PairJob, least_blocks: int) -> int:
    return max(1, min(int(BLOCK_SECONDS / job.seconds), len(job) // least_blocks))


def _missing(values: Floats, size: int) -> Iterator[range]:
    """The runs of NaN, in blocks of at most `size`."""
    for start in range(0, len(values), size):
        ends = np.flatnonzero(np.diff(np.isnan(values[start : start + size]), prepend=False, append=False))
        for first, stop in ends.reshape(-1, 2).tolist():
            yield range(start + first, start + stop)


def matrix_run(sides: list[Collection], measure: Measure = None) -> Run:
    shape = (math.comb(len(sides[0]), 2),) if len(sides) == 1 else (len(sides[0]), len(sides[1]))
    return Run(sides, sides[0].options, shape, {} if measure is None else {"measure": str(measure)})


def distances(
    sides: list[Collection],
    workers: Workers,
    checkpoint: PathLike | None = None,
    measure: Measure = None,
) -> Floats:
    """The result of `pdist` for one side, or of `cdist` for two."""
    run, options = matrix_run(sides, measure), sides[0].options
    values, failed = np.full(math.prod(run.shape), np.nan), set[int]()

    def take(block: Block) -> None:
        stop = block.start + len(block.values)
        values[block.start : stop] = block.values
        failed.difference_update(range(block.start, stop) if failed else ())
        failed.update((block.start + np.flatnonzero(~block.converged)).tolist())

    with ExitStack() as stack:
        store, missing = None, len(values)
        if checkpoint is not None:
            store = Resumed(run, stack.enter_context(Checkpoint(checkpoint)))
            for block in store.read():
                take(block)
            values[list(failed) if store.retries else []] = np.nan
            sides, missing = store.sides, int(np.count_nonzero(np.isnan(values)))
            store.warn(missing > 0)
        job = PairJob(sides[0], sides[1] if sides[1:] else None, options, measure)
        bar = stack.enter_context(progress_bar(workers.progress, len(job), "pair", len(job) - missing))
        if missing:
            is_cut = workers.count > 1 or workers.progress or store is not None
            blocks = _missing(values, block_size(job, BLOCKS_PER_WORKER * workers.count if is_cut else 1))
            for pairs, found in stack.enter_context(workers.map(job, blocks)):
                take(block := Block(pairs.start, *found))
                if store is not None:
                    store.append(block)
                bar.update(len(pairs))
    warn_of_unconverged(len(failed), map(job.pair, sorted(failed)), sides[0].names, sides[-1].names, options)
    return values.reshape(run.shape)
