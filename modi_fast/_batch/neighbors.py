"""Exact nearest neighbours, skipping the candidates that a proven lower bound rules out."""

import bisect
import heapq
from dataclasses import dataclass

import numpy as np

from modi_fast._base import checks
from modi_fast._base.kernels import kernels
from modi_fast._base.options import Options, lists_options
from modi_fast._base.types import Floats, Images, Indices, Method, Model, Size, SolverName
from modi_fast._batch.collection import Collection, Prepared, check_together
from modi_fast._batch.reporting import Unconverged, progress_bar
from modi_fast._batch.workers import Workers
from modi_fast._images.features import Features
from modi_fast._images.network import from_images
from modi_fast._images.pair import compare
from modi_fast._solver.dynamics import run
from modi_fast._solver.linear import require
from modi_fast._solver.network import Network

# Bounds are lowered by this share, which is far more than their rounding or a value's.
MARGIN = 1 - 1e-9
# With fewer queries than this for each worker, the gallery is split among the workers too.
QUERIES_PER_WORKER = 2

Nearest = list[tuple[float, int]]


@lists_options
def kneighbors(
    queries: Images,
    gallery: Images,
    k: int,
    *,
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

    The result is exactly that of `cdist` and a stable sort. With beta = 1 and the default method,
    most candidates are ruled out by a lower bound and never solved.

    Parameters
    ----------
    queries, gallery : list of images, or array
    k : int
        From 1 to the size of the gallery.
    n_jobs, progress
        As for `pdist`.
    {options}

    Returns
    -------
    distances, indices : ndarray (len(queries), k)
        Nearest first; ties go to the lower index.
    """
    options, workers = Options.checked(locals()), Workers(n_jobs, progress)
    k = checks.integer("k", k)
    require(options.linear_solver)
    rows = Prepared(queries, "queries", options, workers.threads)
    return search(rows, Prepared(gallery, "gallery", options, workers.threads), k, options, workers)


def search(rows: Prepared, gallery: Prepared, k: int, options: Options, workers: Workers) -> tuple[Floats, Indices]:
    if k > len(gallery):
        raise ValueError(f"k must be at most {len(gallery)}, the number of gallery images, got {k}")
    check_together(rows, gallery, options)
    distances, indices = np.full((len(rows), k), np.inf), np.zeros((len(rows), k), np.int64)
    unconverged = Unconverged(rows.names, gallery.names, options)
    parts = min(len(gallery), workers.count) if len(rows) < QUERIES_PER_WORKER * workers.count else 1
    blocks = ((query, range(part, len(gallery), parts)) for query in range(len(rows)) for part in range(parts))
    job = NeighborJob(rows.images, gallery.images, k, options)
    with (
        progress_bar(workers.progress, len(rows) * len(gallery), "pair") as bar,
        workers.map(job, blocks) as results,
    ):
        for (query, candidates), (nearest, failed) in results:
            known = zip(distances[query].tolist(), indices[query].tolist(), strict=True)
            distances[query], indices[query] = zip(*sorted([*known, *nearest])[:k], strict=True)
            unconverged.add((query, index) for index in failed)
            bar.update(len(candidates))
    unconverged.warn()
    return distances, indices


def radius_bound(network: Network) -> float:
    arrays = network.starts, network.columns, network.costs, network.supply
    return MARGIN * kernels.radius_bound(*arrays, network.ground_cost, network.hub_cost)


@dataclass(frozen=True)
class NeighborJob:
    queries: Collection
    gallery: Collection
    k: int
    options: Options

    def __call__(self, block: tuple[int, range]) -> tuple[Nearest, list[int]]:
        """The nearest among the candidates, and those whose runs did not converge.

        Candidates are taken in the order of their bounds. On a candidate's first turn its cheap
        bound is replaced by that from its network, and on its second it is solved.
        """
        query, options = self.queries[block[0]], self.options
        # Euler's value may lie under the optimum, and so under a bound.
        bounded = options.beta == 1 and options.method == "accelerated"
        bounds = self._excess_bounds(query) if bounded else np.zeros(len(self.gallery))
        queue = [(float(bounds[index]), not bounded, index) for index in block[1]]
        heapq.heapify(queue)
        nearest: Nearest = []
        failed = []
        while queue and (len(nearest) < self.k or queue[0][0] <= nearest[-1][0]):
            bound, refined, index = heapq.heappop(queue)
            candidate = self.gallery[index]
            if refined or query.same_as(candidate):
                value, converged = compare(query, candidate, options)
            else:
                network = from_images(query, candidate, options)
                bound = max(bound, radius_bound(network))
                if (queue and bound > queue[0][0]) or (len(nearest) == self.k and bound > nearest[-1][0]):
                    heapq.heappush(queue, (bound, True, index))
                    continue
                result = run(network, options)
                value, converged = result.rule.value(), result.converged
            bisect.insort(nearest, (value, index))
            del nearest[self.k :]
            failed += [] if converged else [index]
        return nearest, failed

    def _excess_bounds(self, query: Features) -> Floats:
        """The difference in mass must pass through u2's edges. It is 0 for an identical image."""
        options = self.options
        # The two pixels furthest apart cost at least 1 - theta, unless both images are single pixels.
        least = min(options.tau, (1 - options.theta) * (len(query.masses) > 1) + kernels.COST_OFFSET)
        if options.model == "modi-flows":
            least = min(options.tau, kernels.COST_OFFSET)
        excess = np.linalg.norm(np.asarray(self.gallery.totals) - query.totals, axis=1)
        return MARGIN * options.alpha * least * excess  # type: ignore[no-any-return]
