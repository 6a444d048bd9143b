"""The search for neighbours, which skips the candidates that a proven lower bound rules out."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass

import numpy as np

from modi_fast._base import checks
from modi_fast._base.options import Options
from modi_fast._base.types import Floats, Indices, PathLike
from modi_fast._batch.checkpoint import Block, Checkpoint
from modi_fast._batch.collection import Collection
from modi_fast._batch.pairwise import BLOCK_SECONDS, BLOCKS_PER_WORKER, pair_seconds
from modi_fast._batch.reporting import progress_bar, warn_of_unconverged
from modi_fast._batch.resuming import Resumed, Run
from modi_fast._batch.workers import Workers
from modi_fast._models.blocks import best_first
from modi_fast._models.comparing import Comparer, excess_bounds, has_bounds
from modi_fast._search.shortlist import pick
from modi_fast._solver.linear import require

# With fewer queries than this for each worker, the candidates are split among the workers too.
QUERIES_PER_WORKER = 2
# The share of a solve's time that a candidate takes on average, where there are bounds
SCREENED = 0.1

Entry = tuple[float, int, bool]  # a distance, the candidate, and whether its run converged
Task = tuple[tuple[int, ...], int]  # some queries, and which part of their candidates


@dataclass(frozen=True)
class Goal:
    """The `k` nearest, or all within `radius`."""

    k: int | None = None
    radius: float | None = None
    shortlist: int | None = None

    @classmethod
    def nearest(cls, k: object, shortlist: object = None) -> "Goal":
        count = checks.integer("k", k)
        return cls(count, None, None if shortlist is None else checks.integer("shortlist", shortlist, count))

    @classmethod
    def within(cls, radius: object, shortlist: object = None) -> "Goal":
        most = None if shortlist is None else checks.integer("shortlist", shortlist)
        return cls(None, checks.number("radius", radius, 0, math.inf), most)


@dataclass(frozen=True)
class SearchJob:
    """With no `queries`, they are the gallery's images, and none is its own candidate."""

    queries: Collection | None
    gallery: Collection
    shortlists: Indices | None
    parts: int
    goal: Goal
    options: Options

    @property
    def _rows(self) -> Collection:
        return self.gallery if self.queries is None else self.queries

    def __call__(self, task: Task) -> list[list[Entry]]:
        comparer = Comparer(self._rows.packed, self.gallery.packed, self.options)
        return [self._search(comparer, query, self._candidates(query)[task[1] :: self.parts]) for query in task[0]]

    def _candidates(self, query: int) -> Indices:
        if self.shortlists is not None:
            return np.asarray(self.shortlists[query])
        every = np.arange(len(self.gallery), dtype=np.int64)
        return np.delete(every, query) if self.queries is None else every

    def _search(self, comparer: Comparer, query: int, candidates: Indices) -> list[Entry]:
        """Those that meet the goal, and any others whose runs did not converge."""
        screens, bounds = has_bounds(self.options), np.zeros(len(candidates))
        if screens:
            bounds = excess_bounds(self._rows[query], self.gallery.arrays["totals"][candidates], self.options)
            bounds *= self.gallery.arrays["shapes"][candidates, 1] > 0  # They rest on both sides spanning a grid.
        values, converged = np.full(len(candidates), np.nan), np.ones(len(candidates), np.uint8)
        limit = math.inf if self.goal.radius is None else self.goal.radius
        limit = best_first(comparer, query, candidates, bounds, screens, self.goal.k or 0, limit, values, converged)
        kept = (values <= limit) | (converged == 0)
        return list(zip(values[kept].tolist(), candidates[kept].tolist(), converged[kept].tolist(), strict=True))


def search_run(queries: Collection | None, gallery: Collection, goal: Goal) -> Run:
    sides = [gallery] if queries is None else [queries, gallery]
    wanted = {name: value for name, value in asdict(goal).items() if value is not None}
    return Run(sides, gallery.options, (len(sides[0]), goal.k or 0), {"search": wanted})


def search(
    queries: Collection | None, gallery: Collection, goal: Goal, workers: Workers, checkpoint: PathLike | None = None
) -> tuple[list[Floats], list[Indices]]:
    """Each query's distances and indices, nearest first. With no `queries`, each gallery image's to the others."""
    rows, options, most = gallery if queries is None else queries, gallery.options, len(gallery) - (queries is None)
    if goal.k is not None and goal.k > most:
        counted = "gallery images" if queries is not None else "other gallery images"
        raise ValueError(f"k must be at most {max(most, 0)}, the number of {counted}, got {goal.k}")
    require(options.linear_solver)
    found: dict[int, Block] = {}
    with ExitStack() as stack:
        store = None
        if checkpoint is not None:
            store = Resumed(search_run(queries, gallery, goal), stack.enter_context(Checkpoint(checkpoint)))
            found = {block.start: block for block in store.read()}
            found = {query: block for query, block in found.items() if not store.retries or block.converged.all()}
            store.warn(len(found) < len(rows))
        bar = stack.enter_context(progress_bar(workers.progress, len(rows), "query", len(found)))
        missing = [query for query in range(len(rows)) if query not in found]
        for block in _answers(queries, gallery, goal, missing, workers, stack) if missing else ():
            found[block.start] = block
            if store is not None:
                store.append(block)
            bar.update(1)
    distances, indices, failed = [], [], []
    for query, (_, values, converged, places) in sorted(found.items()):
        assert places is not None
        count = goal.k or np.searchsorted(values, goal.radius or 0.0, "right")
        distances.append(values[:count].copy())
        indices.append(places[:count].copy())
        failed += [(query, place) for place in sorted(places[~converged].tolist())]
    warn_of_unconverged(len(failed), failed, rows.names, gallery.names, options)
    return distances, indices


def _answers(
    queries: Collection | None, gallery: Collection, goal: Goal, missing: list[int], workers: Workers, stack: ExitStack
) -> Iterator[Block]:
    """The block of each missing query, as it is finished. `stack` stops the workers."""
    options, count = gallery.options, len(gallery)
    shortlists = None
    if goal.shortlist is not None and goal.shortlist < count - (queries is None):
        shortlists, count = pick(queries, gallery, goal.shortlist), goal.shortlist
    solved = min(count, 2 * (goal.k or 1) + SCREENED * count) if has_bounds(options) else count
    seconds = max(solved, 1) * pair_seconds((queries or gallery).mean_nodes, gallery.mean_nodes, options)
    parts = max(1, min(count, workers.count)) if len(missing) < QUERIES_PER_WORKER * workers.count else 1
    size = max(1, min(int(BLOCK_SECONDS / seconds), len(missing) // (BLOCKS_PER_WORKER * workers.count)))
    tasks = ((tuple(missing[i : i + size]), part) for i in range(0, len(missing), size) for part in range(parts))
    job, arrived = SearchJob(queries, gallery, shortlists, parts, goal, options), defaultdict(list)
    for (asked, _), answers in stack.enter_context(workers.map(job, tasks)):
        for query, entries in zip(asked, answers, strict=True):
            arrived[query].append(entries)
            if len(arrived[query]) == parts:
                table = np.array(sorted(entry for part in arrived.pop(query) for entry in part)).reshape(-1, 3)
                yield Block(query, table[:, 0], table[:, 2] != 0, table[:, 1].astype(np.int64))


def stacked(found: tuple[list[Floats], list[Indices]], k: int) -> tuple[Floats, Indices]:
    return np.array(found[0], np.float64).reshape(-1, k), np.array(found[1], np.int64).reshape(-1, k)
