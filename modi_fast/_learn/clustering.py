"""k-means with barycentres as centres, in time linear in the number of items."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from modi_fast._base.process_state import quiet
from modi_fast._base.types import Floats, Indices
from modi_fast._batch.collection import Collection, describe
from modi_fast._batch.reporting import progress_bar
from modi_fast._batch.workers import Workers
from modi_fast._learn.averaging import Average, require_averages
from modi_fast._models.items import ready
from modi_fast._models.nodes import Nodes
from modi_fast._search.exact import Goal, search, stacked

# The start groups a SAMPLE of the items, or so many FOR_EACH cluster, by the graph of their NEIGHBOURS.
SAMPLE, FOR_EACH, NEIGHBOURS = 1000, 4, 10
# A centre is the barycentre of at most MEMBERS of its items. It has FINER times the points of a typical one that is
# trimmed, since its items then share only some of their points.
MEMBERS, FINER = 200, 4
# Each of at most ROUNDS takes STEPS of descent. They end once under the share SETTLED of the items change sides.
ROUNDS, STEPS, SETTLED = 8, 4, 0.005
# The centres of a class, unless the user says otherwise
CENTRES = 4
# Beside a group of a class, the rest of the class has this much weight. It keeps a centre from fitting too few items.
SHRINKAGE = 0.4


class Clusters(NamedTuple):
    centres: Collection
    labels: Indices
    distances: Floats  # from each item to its centre
    rounds: int


def nearest(items: Collection, centres: Collection, workers: Workers) -> tuple[Floats, Indices]:
    values, indices = stacked(search(items, centres, Goal(1), workers), 1)
    return values[:, 0], indices[:, 0]


def distinct(items: Collection) -> Indices:
    """The first of each set of copies."""
    firsts: dict[bytes, int] = {}
    for place, digest in enumerate(items.digests):
        firsts.setdefault(digest, place)
    return np.array(list(firsts.values()), np.int64)


def collection_of(centres: list[Nodes], like: Collection) -> Collection:
    described = (describe(ready(nodes, f"centre {k}"), like.options) for k, nodes in enumerate(centres))
    found = Collection.of(described, like.options, like.reading).settle()
    found.extents = like.extents
    return found


def _spectral_groups(items: Collection, count: int, generator: np.random.Generator, workers: Workers) -> Indices:
    """Distances between unrelated items saturate, but the nearest neighbours still tell who belongs together."""
    from sklearn.cluster import KMeans

    if count == 1:
        return np.zeros(len(items), np.int64)
    k = min(NEIGHBOURS, max(len(items) // count - 1, 2), len(items) - 1)
    graph = np.full((len(items),) * 2, 1e-3 / len(items))  # It holds the graph's parts together.
    np.put_along_axis(graph, stacked(search(None, items, Goal(k), workers), k)[1], 1, 1)
    scales = 1 / np.sqrt((graph := graph + graph.T).sum(axis=1))
    vectors = np.linalg.eigh(scales[:, None] * graph * scales)[1][:, -count:]
    vectors = (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).round(6)
    with quiet(r"sklearn\."):
        return KMeans(count, n_init=10, random_state=generator.integers(2**31 - 1)).fit_predict(vectors)  # type: ignore[no-any-return]


def _first_labels(
    items: Collection, firsts: Indices, count: int, generator: np.random.Generator, workers: Workers
) -> Indices:
    """Those of a sample of the distinct items. The others have -1."""
    sample, labels = np.sort(generator.permutation(firsts)[: max(SAMPLE, FOR_EACH * count)]), np.full(len(items), -1)
    labels[sample] = _spectral_groups(items.take(sample), count, generator, workers)
    return labels


@dataclass(frozen=True, eq=False)
class _Update:
    place: int
    members: Collection
    weights: Floats
    centre: Nodes | None
    seed: int


def _updated(task: _Update) -> Nodes:
    members, centre = task.members, task.centre
    if len(members) == 1:
        return members[0]
    average = Average(members, task.weights, Workers(1))
    if centre is None:
        count, generator = int(np.median(np.diff(members.offsets))), np.random.default_rng(task.seed)
        centre = average.drawn(count * min(FINER if members.options.tau < np.inf else 1, len(members)), generator)
    return average.descend(centre, STEPS)[0]


def cluster(items: Collection, count: int, generator: np.random.Generator, workers: Workers) -> Clusters:
    """With no more distinct items than `count`, they are the centres."""
    require_averages(items.options)
    firsts, quiet_workers = distinct(items), workers.quietly()
    if len(firsts) <= count:
        centres = collection_of([items[index] for index in firsts.tolist()], items)
        return Clusters(centres, *nearest(items, centres, quiet_workers)[::-1], 1)
    labels, order = _first_labels(items, firsts, count, generator, workers), generator.permutation(len(items))
    found: list[Any] = [None] * count
    known: list[Any] = [None] * count
    with progress_bar(workers.progress, ROUNDS, "round", about="clustering") as bar:
        for rounds in range(1, ROUNDS + 1):  # noqa: B007
            tasks = []
            for k in range(count):
                members = np.sort(order[labels[order] == k][:MEMBERS])
                is_one = len({items.digests[index] for index in members}) == 1
                if len(members) and (found[k] is None or not np.array_equal(members, known[k])):
                    # A centre that was one item has too few points to grow from.
                    start = found[k] if known[k] is not None and len(known[k]) > 1 else None
                    known[k] = members[:1] if is_one else members
                    tasks.append(
                        _Update(k, items.take(known[k]), np.ones(len(known[k])), start, int(generator.integers(2**31)))
                    )
            with workers.map(_updated, iter(tasks)) as results:
                for task, centre in results:
                    found[task.place] = centre
            before, (values, labels) = labels, _assigned(items, found, known, quiet_workers)
            bar.update(1)
            if np.count_nonzero(before != labels) <= SETTLED * len(items):
                break
    return Clusters(collection_of(found, items), labels, values, rounds)


def _assigned(items: Collection, centres: list[Any], known: list[Any], workers: Workers) -> tuple[Floats, Indices]:
    """Each item's distance and centre. A centre that no item wants gives way to the item that is served worst."""
    centres[:] = [items[0] if centre is None else centre for centre in centres]
    for _ in range(2 * len(centres)):
        values, labels = nearest(items, collection_of(centres, items), workers)
        empty = np.setdiff1d(np.arange(len(centres)), labels)
        if not (len(empty) and values.any()):
            break
        centres[empty[0]], known[empty[0]] = items[int(values.argmax())], None
    else:
        values, labels = nearest(items, collection_of(centres, items), workers)
    return values, labels


def class_centres(
    items: Collection, codes: Indices, count: int, generator: np.random.Generator, workers: Workers
) -> tuple[Collection, Indices]:
    """Up to `count` centres for each class, and their classes."""
    require_averages(items.options)
    tasks, classes, centres = list[_Update](), list[int](), dict[int, Nodes]()
    for code in np.unique(codes).tolist():
        members = items.take(np.flatnonzero(codes == code))
        for chosen, weights in _groups_of_class(members, count, generator, workers.quietly()):
            tasks.append(_Update(len(tasks), members.take(chosen), weights, None, int(generator.integers(2**31))))
            classes.append(code)
    bar = progress_bar(workers.progress, len(tasks), "centre", about="averaging")
    with bar, workers.map(_updated, iter(tasks)) as results:
        for task, centre in results:
            centres[task.place] = centre
            bar.update(1)
    return collection_of([centres[place] for place in range(len(tasks))], items), np.array(classes, np.int64)


def _groups_of_class(
    items: Collection, count: int, generator: np.random.Generator, workers: Workers
) -> Iterator[tuple[Indices, Floats]]:
    """The items of each centre, and their weights."""
    if len(firsts := distinct(items)) <= count:
        yield from ((first, np.ones(1)) for first in firsts[:, None])
        return
    labels, order = _first_labels(items, firsts, count, generator, workers), generator.permutation(len(items))
    for label in np.unique(labels[labels >= 0]):
        own, others = (
            order[chosen[order]][:MEMBERS] for chosen in (labels == label, (labels != label) & (labels >= 0))
        )
        shares = np.full(len(own), 1 / len(own)), np.full(len(others), SHRINKAGE / max(len(others), 1))
        yield np.append(own, others), np.concatenate(shares)
