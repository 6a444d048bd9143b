"""A barycentre by descent. With the fluxes held fixed, each point moves to the median of the places that it serves;
the masses follow the potentials."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._batch.collection import Collection
from modi_fast._batch.workers import Workers
from modi_fast._models.comparing import Comparer
from modi_fast._models.model import named
from modi_fast._models.nodes import Nodes, grid_positions, pack, packed
from modi_fast._models.pair import compare
from modi_fast._models.signature import sorted_nodes
from modi_fast._solver.sensitivity import sensitivity

# Trimmed edges do not pull, so a start far from the items first sees tau at these multiples.
WIDENINGS = (2.0, 1.6, 1.3)
# Weiszfeld's iterations for each set of fluxes
MEDIAN_STEPS = 6
# The first step in the logarithm of the masses, for the usual spread of the potentials
MASS_STEP = 0.25
# Items that a worker takes at a time
BLOCK = 64


class Pulls(NamedTuple):
    """What some items ask of a centre, each in proportion to its weight."""

    value: float  # the sum of their distances
    by_masses: Floats  # its derivative
    points: NDArray[Any]  # for each edge that carries flux: the centre's node, the derivative by its cost,
    loads: Floats
    places: Floats  # and the descriptor and position at its other end
    converged: bool


@dataclass(frozen=True)
class _PullJob:
    centre: Nodes
    items: Collection
    weights: Floats
    options: Options

    def __call__(self, block: range) -> Pulls:
        centre = packed(pack([self.centre], named(self.options.model).precision))
        comparer, parts = Comparer(centre, self.items.packed, self.options), []
        for index in block:
            value, converged = compare(comparer, index)
            item, weight = self.items[index], self.weights[index]
            own = other = np.arange(len(item.masses), dtype=np.int32)
            by_masses, loads = 0 * self.centre.masses, np.linalg.norm(item.masses, axis=1)
            if comparer.differ:
                found, order = sensitivity(comparer.runner.rule), -1 if comparer.pair.swapped else 1
                by_masses, (own, other), loads = found.masses[::order][0], found.edges[:2][::order], found.edges[2]
            places = np.hstack([item.descriptors, grid_positions(item)])[other]
            parts.append(Pulls(weight * value, weight * by_masses, own.copy(), weight * loads, places, converged))
        return _joined(parts)


def _joined(parts: list[Pulls]) -> Pulls:
    values, by_masses, points, loads, places, converged = zip(*parts, strict=True)
    edges = np.concatenate(points), np.concatenate(loads), np.concatenate(places)
    return Pulls(float(sum(values)), np.sum(by_masses, axis=0), *edges, all(converged))


def _medians(start: Floats, points: NDArray[Any], loads: Floats, places: Floats) -> Floats:
    """Weiszfeld's steps, with Vardi and Zhang's rule for a point that lies on one of its places."""
    from scipy.sparse import csr_array

    found, sums = start, csr_array((loads, (points, np.arange(len(points)))), (len(start), len(points)))
    for _ in range(MEDIAN_STEPS if start.size else 0):
        offsets = places - found[points]
        lengths = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        inverses = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 1e-150)
        pull, held = sums @ (offsets * inverses[:, None]), sums @ (inverses == 0)
        share = (1 - held / np.maximum(np.linalg.norm(pull, axis=1), 1e-150)).clip(0)
        found = found + pull * (share / np.maximum(sums @ inverses, 1e-150))[:, None]
    return found


class Average:
    """Weighted items, and the descent towards their barycentre. The result does not depend on the workers."""

    def __init__(self, items: Collection, weights: Floats, workers: Workers) -> None:
        self._items, self._weights, self._workers = items, weights / weights.sum(), workers
        self.totals: Floats = (self._weights[:, None] * items.arrays["totals"]).sum(axis=0)

    def _made(self, masses: Floats, descriptors: Floats, positions: Floats) -> Nodes:
        """With the items' mean totals, at the precision at which they are kept."""
        precision, sums = named(self._items.options.model).precision, masses.sum(axis=0)
        masses = np.where(sums > 0, masses, masses.sum(axis=1, keepdims=True) + 1e-30)
        masses = masses * (self.totals / masses.sum(axis=0))
        rounded = (each.astype(precision).astype(np.float64) for each in (masses, descriptors, positions))
        return sorted_nodes(*rounded)[0]

    def resized(self, item: Nodes, count: int, generator: np.random.Generator) -> Nodes:
        """An item with so many points: its heaviest are split, or some are drawn and take their neighbours' mass."""
        from scipy.spatial import KDTree

        weights, positions = item.masses.sum(axis=1) + 1e-300, grid_positions(item)
        if count >= len(weights):
            chosen = np.resize(np.argsort(-weights, kind="stable"), count)
            masses = item.masses[chosen] / np.bincount(chosen)[chosen, None]
        else:
            chosen = np.argsort(generator.exponential(size=len(weights)) / weights, kind="stable")[:count]
            nearest = KDTree(item.descriptors[chosen]).query(item.descriptors)[1]
            nearest[chosen], masses = np.arange(count), np.zeros((count, item.masses.shape[1]))
            np.add.at(masses, nearest, item.masses)
        return self._made(masses, item.descriptors[chosen], positions[chosen])

    def drawn(self, count: int, generator: np.random.Generator) -> Nodes:
        """So many of all the items' points, drawn by mass, and given equal shares of it."""
        items, offsets = self._items, self._items.offsets
        chances = items.arrays["masses"].sum(axis=1, dtype=np.float64) * self._weights.repeat(np.diff(offsets)) + 1e-100
        nodes = np.resize(np.argsort(generator.exponential(size=len(chances)) / chances, kind="stable")[:count], count)
        owners = np.searchsorted(offsets, nodes, "right") - 1
        places = {owner: grid_positions(items[owner]) for owner in set(owners.tolist())}
        positions = np.array([places[owner][node - offsets[owner]] for owner, node in zip(owners, nodes, strict=True)])
        masses = items.arrays["masses"][nodes].astype(np.float64) + 1e-100
        centre = self._made(masses / masses.sum(axis=1, keepdims=True), items.arrays["colours"][nodes], positions)
        for widening in WIDENINGS if items.options.tau < np.inf else ():
            centre = self._moved(centre, self.pulls(centre, widening), 0)
        return centre

    def pulls(self, centre: Nodes, widening: float = 1) -> Pulls:
        kernels.check_interrupt()
        options, count = replace(self._items.options, tau=widening * self._items.options.tau), len(self._items)
        blocks = (range(first, min(first + BLOCK, count)) for first in range(0, count, BLOCK))
        with self._workers.map(_PullJob(centre, self._items, self._weights, options), blocks) as results:
            return _joined([part for _, part in sorted(results, key=lambda result: result[0].start)])

    def _moved(self, centre: Nodes, pulls: Pulls, step: float) -> Nodes:
        masses, features = centre.masses, centre.descriptors.shape[1]
        prices = pulls.by_masses - (pulls.by_masses * masses).sum(axis=0) / (masses.sum(axis=0) + 1e-300)
        spread = float(np.sqrt((np.square(prices) * masses).sum() / (masses.sum() + 1e-300)))
        return self._made(
            masses * np.exp(-step * (prices / (spread or 1)).clip(-3, 3)),
            _medians(centre.descriptors, pulls.points, pulls.loads, pulls.places[:, :features]),
            _medians(centre.positions, pulls.points, pulls.loads, pulls.places[:, features:]),
        )

    def descend(self, centre: Nodes, rounds: int, bar: Any = None) -> tuple[Nodes, Pulls]:
        """Only steps that lower the sum are taken. It ends early after three in a row that gain under tol / 4."""
        pulls, step, idle = self.pulls(centre), MASS_STEP, 0
        for _ in range(rounds):
            if pulls.value == 0 or idle == 3:
                break
            tried = self.pulls(moved := self._moved(centre, pulls, step))
            is_gain = tried.value < pulls.value * (1 - self._items.options.tol / 4)
            idle, step = 0 if is_gain else idle + 1, min(1.3 * step, MASS_STEP) if is_gain else step / 5
            if tried.value < pulls.value:
                centre, pulls = moved, tried
            if bar is not None:
                bar.update(1)
        return centre, pulls


def require_averages(options: Options) -> None:
    if not named(options.model).is_euclidean:
        raise ValueError(
            f'model="{options.model}" scales its costs by the pair, so its images have no barycentre; '
            'use model="features"'
        )
    if options.method == "euler":
        raise ValueError('method="euler" stops short of the optimum, whose flux a barycentre needs; leave it out')
