"""The networks of large pairs: their limits, and the pricer that stands in for a list of edges."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._models.model import SHRINK, named
from modi_fast._models.nodes import Nodes, halved, pack, packed
from modi_fast._solver.network import MAX_DENSE, MAX_EDGES
from modi_fast._solver.runs import can_scan, rough_potentials

# Pixel pairs within reach of each other. Listing this many takes about a second, and a scan of
# MAX_SCANNED, which two images of 512 x 512 pixels stay under at the defaults, about five.
MAX_CANDIDATES = 400_000_000
MAX_SCANNED = 16_000_000_000
# With this many for each node, scanning for edges is faster than listing them all.
SCAN_FROM = 700
# Fewer than this take little time either way.
SCAN_LEAST = 1_000_000


def _refuse_over(limit: int, count: int, what: str, pair: kernels.Pair, remedy: str) -> None:
    if count > limit:
        shapes = " and ".join("{} x {}".format(*side[0]) for side in pair.signatures())
        raise ValueError(f"images of {shapes} pixels have {count:,} {what}, and the limit is {limit:,}; {remedy}")


def _for_features(limit: int, pair: kernels.Pair) -> int:
    return limit * 3 // max(pair.features, 3)


def check_comparisons(pair: kernels.Pair) -> None:
    """The largest L1 distance comes from all pairs, or from all signed sums."""
    nodes = sum(len(side[1]) for side in pair.signatures())
    comparisons = min(pair.n_pairs, nodes << min(pair.features - 1, 40))
    _refuse_over(
        _for_features(MAX_CANDIDATES, pair), comparisons, f"comparisons of {pair.features} channels", pair, SHRINK
    )


def priced(a: Nodes, b: Nodes, options: Options, tau: float) -> kernels.Pair:
    """With `a` as the rows."""
    model = named(options.model)
    pair, both = model.pair(options), packed(pack([a, b], model.precision))
    pair.take_from(both, both)
    pair.choose(0, 1)
    if not model.is_euclidean:
        check_comparisons(pair)
    pair.weigh(tau)
    return pair


def alike(pair: kernels.Pair, a: Nodes, b: Nodes) -> kernels.Pair:
    """Other signatures, at this pair's weights."""
    return pair.between(packed(pack([a])), packed(pack([b])))


def dense_costs(a: Nodes, b: Nodes, options: Options, like: kernels.Pair | None = None) -> Floats:
    """The whole (m, n) matrix C, for the callers that must return it. `like` gives another pair's weights."""
    pair, network = priced(a, b, options, np.inf) if like is None else alike(like, a, b), kernels.Network()
    _refuse_over(MAX_DENSE, pair.n_pairs, "entries in their cost matrix", pair, SHRINK)
    pair.supply(network)
    pair.trim(network, pair.n_pairs)
    return network.costs.reshape(len(a.masses), -1).copy()


def connect(pair: kernels.Pair, network: kernels.Network, options: Options) -> None:
    """Give a network that has its supplies a list of its pixel edges, or a pricer of them."""
    count = pair.count_candidates()
    if count >= SCAN_LEAST:
        setting, remedy = f"at tau={options.tau:g}", f"lower tau, or {SHRINK}"
        scans = can_scan(options) and count >= SCAN_FROM * (network.n_light + network.n_heavy)
        limit = _for_features(MAX_SCANNED if scans else MAX_CANDIDATES, pair)
        _refuse_over(limit, count, f"pixel pairs within reach {setting}", pair, remedy)
        if scans:
            network.pricer = PixelPricer(pair, options)
            return
        if count > MAX_EDGES // 8:
            count = pair.survey()[0]
            _refuse_over(MAX_EDGES, count, f"edges {setting}", pair, remedy)
    pair.trim(network, count)


class PixelPricer:
    """The `Pricer` of a large pair's edges. Its first potentials are those of the pair at half the size."""

    def __init__(self, pair: kernels.Pair, options: Options) -> None:
        self._pair, self._options, scan = pair, options, kernels.Scan(pair)
        self._light, self._heavy = (Nodes(*side) for side in pair.signatures())
        self.list_promising, self.sample_violated = scan.list_promising, scan.sample_violated
        self.list_violated = scan.list_violated
        self.grain = pair.position_weight / (min(max(self._light.shape), max(self._heavy.shape)) - 1 or 1)

    @cached_property
    def survey(self) -> tuple[int, float]:
        return self._pair.survey()[:2]

    def costs(self, rows: NDArray[np.int32], columns: NDArray[np.int32]) -> Floats:
        return self._pair.costs(rows, columns)

    def first_potentials(self, network: kernels.Network) -> Floats:
        light, heavy, coarse = halved(self._light), halved(self._heavy), kernels.Network()
        pair = alike(self._pair, light, heavy)
        pair.supply(coarse)
        connect(pair, coarse, self._options)
        for name in ("ground_cost", "hub_cost", "cost_scale"):
            setattr(coarse, name, getattr(network, name))
        potentials, hub = rough_potentials(coarse, replace(self._options, linear_solver="auto")), coarse.n_light
        rows = _doubled(potentials[:hub], light.shape, self._light.shape)
        columns = _doubled(potentials[hub + 1 : -1], heavy.shape, self._heavy.shape)
        return np.concatenate([rows, potentials[hub : hub + 1], columns, potentials[-1:]])


def _doubled(values: Floats, shape: tuple[int, int], finer: tuple[int, int]) -> Floats:
    """Bilinear interpolation to the pixels that `halved` had joined."""
    grid: Any = values.reshape(*shape, -1)
    for axis, length in enumerate(finer):
        places = np.arange(length)
        others = np.clip(places // 2 + 2 * (places % 2) - 1, 0, shape[axis] - 1)
        grid = 0.75 * grid.take(places // 2, axis) + 0.25 * grid.take(others, axis)
    return grid.reshape(finer[0] * finer[1], -1)  # type: ignore[no-any-return]
