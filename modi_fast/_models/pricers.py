"""The `Pricer` of a large pair, which starts from the solution of the pair with a quarter of the nodes."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._models.nodes import Nodes, halved, joined, pack, packed
from modi_fast._solver.rules.rule import Rule
from modi_fast._solver.runs import rough_run

Connect = Callable[[kernels.Pair, kernels.Network, Options], None]

# The first edges of points are those within the coarse solution's, and within each tile's NEXT_BEST of the others.
NEXT_BEST = 4


def alike(pair: kernels.Pair, a: Nodes, b: Nodes) -> kernels.Pair:
    """Other signatures, at this pair's weights."""
    return pair.between(packed(pack([a])), packed(pack([b])))


class _Pricer:
    def __init__(self, pair: kernels.Pair, options: Options, connect: Connect) -> None:
        self._pair, self._options, self._connect, self.costs = pair, options, connect, pair.costs
        self._light, self._heavy = (Nodes(*side) for side in pair.signatures())

    @cached_property
    def survey(self) -> tuple[int, float]:
        return self._pair.survey()[:2]

    def _coarse_run(self, network: kernels.Network, pair: kernels.Pair) -> Rule:
        pair.supply(coarse := kernels.Network())
        self._connect(pair, coarse, self._options)
        for name in ("ground_cost", "hub_cost", "cost_scale"):
            setattr(coarse, name, getattr(network, name))
        return rough_run(coarse, replace(self._options, linear_solver="auto"))


class PixelPricer(_Pricer):
    def __init__(self, pair: kernels.Pair, options: Options, connect: Connect) -> None:
        super().__init__(pair, options, connect)
        self._scan = kernels.Scan(pair)
        self.sample_violated, self.list_violated = self._scan.sample_violated, self._scan.list_violated
        self.grain = pair.position_weight / (min(max(self._light.shape), max(self._heavy.shape)) - 1 or 1)

    def list_first(self, network: kernels.Network, window: float, most: int) -> Floats:
        light, heavy = halved(self._light), halved(self._heavy)
        flow = self._coarse_run(network, alike(self._pair, light, heavy)).flow
        parts = np.split(flow.potentials, [flow.n_rows - 1, flow.n_rows, -1])
        parts[::2] = (
            _doubled(parts[0], light.shape, self._light.shape),
            _doubled(parts[2], heavy.shape, self._heavy.shape),
        )
        self._scan.list_promising(network, potentials := np.concatenate(parts), window, most)
        return potentials


class PointPricer(_Pricer):
    def __init__(self, pair: kernels.Pair, options: Options, connect: Connect) -> None:
        super().__init__(pair, options, connect)
        scan = kernels.PointScan(pair)
        self.add_gaining, self.list_violated = scan.add_gaining, scan.list_violated
        steps = (np.diff(side.descriptors, axis=0)[::2] for side in (self._light, self._heavy))
        self.grain = pair.colour_weight * max(float(np.median(np.linalg.norm(each, axis=1))) for each in steps)

    def sample_violated(self, network: kernels.Network, potentials: Floats, most: int) -> None:
        self.list_violated(network, potentials, 1, most)

    def list_first(self, network: kernels.Network, window: float, most: int) -> Floats:
        """Each row's best edges would all lead to the same few columns. Those of the coarse solution do not."""
        tiles = joined(self._light), joined(self._heavy)
        rule = self._coarse_run(network, pair := alike(self._pair, *tiles))
        flow, near = rule.flow, kernels.Network()
        ends = flow.tails[flow.first_listed :], flow.heads[flow.first_listed :] - flow.n_rows
        pair.supply(near)
        near.list_edges(
            np.searchsorted(ends[0], np.arange(flow.n_rows)).astype(np.int32), ends[1], np.zeros(len(ends[1]))
        )
        kernels.PointScan(pair).add_gaining(near, flow.potentials, -np.inf, NEXT_BEST)
        self._list_within(network, near)
        return self._refined(rule, tiles, ends)

    def _list_within(self, network: kernels.Network, coarse: kernels.Network) -> None:
        """The sixteen edges that each coarse one stands for."""
        counts, firsts = (
            4 * each.repeat(4)[: network.n_light] for each in (np.diff(coarse.starts), coarse.starts[:-1])
        )
        rows = np.arange(network.n_light, dtype=np.int32).repeat(counts)
        columns = _members(coarse.columns)[np.arange(len(rows)) + (firsts - counts.cumsum() + counts).repeat(counts)]
        rows, columns = rows[columns < network.n_heavy], columns[columns < network.n_heavy]
        costs = self.costs(rows, columns)
        kept = costs < self._pair.tau
        starts = np.searchsorted(rows[kept], np.arange(network.n_light + 1)).astype(np.int32)
        network.list_edges(starts, columns[kept], costs[kept].clip(network.cheapest))

    def _refined(self, rule: Rule, tiles: tuple[Nodes, Nodes], ends: tuple[Any, Any]) -> Floats:
        """A point's potential differs from its tile's as the costs of the tile's edges would, were they its own."""
        flow, flux = rule.flow, rule.flux()[rule.flow.first_listed :].repeat(4, 0)
        parts = np.split(flow.potentials, [flow.n_rows - 1, flow.n_rows, -1])
        for own, (side, sign) in enumerate([(self._light, 1), (self._heavy, -1)]):
            size = len(side.masses)
            points = _members(ends[own]).clip(0, size - 1)
            costs = alike(self._pair, side, tiles[1 - own]).costs(points, ends[1 - own].repeat(4))
            pulls = sign * (costs - flow.costs[flow.first_listed :].repeat(4)) * flux.T
            sums = np.array([np.bincount(points, each, size) for each in (*pulls, np.linalg.norm(flux, axis=1))])
            parts[2 * own] = parts[2 * own].repeat(4, 0)[:size] + (sums[:-1] / (sums[-1] + 1e-100)).T
        return np.concatenate(parts)


def _members(tiles: NDArray[np.int32]) -> Any:
    return (4 * tiles[:, None] + np.arange(4, dtype=np.int32)).ravel()


def _doubled(values: Floats, shape: tuple[int, int], finer: tuple[int, int]) -> Floats:
    """Bilinear interpolation to the pixels that `halved` had joined."""
    grid: Any = values.reshape(*shape, -1)
    for axis, length in enumerate(finer):
        places = np.arange(length)
        others = np.clip(places // 2 + 2 * (places % 2) - 1, 0, shape[axis] - 1)
        grid = 0.75 * grid.take(places // 2, axis) + 0.25 * grid.take(others, axis)
    return grid.reshape(finer[0] * finer[1], -1)  # type: ignore[no-any-return]
