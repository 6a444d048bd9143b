"""From two described images to their network."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._models.model import SHRINK, named
from modi_fast._models.nodes import Nodes, halved
from modi_fast._solver.network import MAX_DENSE, MAX_EDGES, price_auxiliary_edges
from modi_fast._solver.runs import can_scan, rough_potentials

# Pixel pairs within reach of each other. Listing this many takes about a second, and a scan of
# MAX_SCANNED, which two images of 512 x 512 pixels stay under at the defaults, about five.
MAX_CANDIDATES = 400_000_000
MAX_SCANNED = 16_000_000_000
# With this many for each node, scanning for edges is faster than listing them all.
SCAN_FROM = 700
# Fewer than this take little time either way.
SCAN_LEAST = 1_000_000


def _refuse_over(limit: int, count: int, what: str, a: Nodes, b: Nodes, remedy: str) -> None:
    if count > limit:
        shapes = " and ".join("{} x {}".format(*image.shape) for image in (a, b))
        raise ValueError(f"images of {shapes} pixels have {count:,} {what}, and the limit is {limit:,}; {remedy}")


def _for_features(limit: int, image: Nodes) -> int:
    return limit * 3 // max(image.descriptors.shape[1], 3)


def pixel_costs(a: Nodes, b: Nodes, options: Options, tau: float) -> kernels.PixelCosts:
    model, features = named(options.model), a.descriptors.shape[1]
    if features > 3 and not model.is_euclidean:
        # The largest colour distance comes from all pairs, or from all signed sums.
        m, n = len(a.masses), len(b.masses)
        comparisons = min(m * n, (m + n) << min(features - 1, 40))
        _refuse_over(_for_features(MAX_CANDIDATES, a), comparisons, f"comparisons of {features} channels", a, b, SHRINK)
    return model.costs(a, b, options, tau)


def dense_costs(a: Nodes, b: Nodes, options: Options, like: kernels.PixelCosts | None = None) -> Floats:
    """The whole (m, n) matrix C, for the callers that must return it. `like` gives another pair's weights."""
    m, n = len(a.masses), len(b.masses)
    _refuse_over(MAX_DENSE, m * n, "entries in their cost matrix", a, b, SHRINK)
    network = kernels.Network(a.supply, b.supply)
    (pixel_costs(a, b, options, np.inf) if like is None else like.between(a.grid, b.grid)).trim(network, m * n)
    return network.costs.reshape(m, n).copy()


def from_images(a: Nodes, b: Nodes, options: Options) -> kernels.Network:
    swapped = a.heavier_than(b)
    light, heavy = (b, a) if swapped else (a, b)
    network = _connect(light, heavy, pixel_costs(light, heavy, options, options.tau), options)
    network.swapped, model = swapped, named(options.model)
    if network.pricer is None:
        count, highest = network.n_listed, network.highest_cost()
    elif model.prices_hub_by_kept or options.tau > model.position_weight(options):
        count, highest = network.pricer.survey
    else:  # The pixels furthest apart are not joined.
        count, highest = 0, 0.0
    price_auxiliary_edges(network, options, count, highest, model.prices_hub_by_kept)
    return network


def _connect(light: Nodes, heavy: Nodes, costs: kernels.PixelCosts, options: Options) -> kernels.Network:
    """A network that lists its pixel edges, or has a pricer of them."""
    network, count = kernels.Network(light.supply, heavy.supply), costs.count_candidates()
    network.cheapest, network.is_of_images = kernels.COST_OFFSET, True
    if count >= SCAN_LEAST:
        setting, remedy = f"at tau={options.tau:g}", f"lower tau, or {SHRINK}"
        scans = can_scan(options) and count >= SCAN_FROM * (network.n_light + network.n_heavy)
        limit = _for_features(MAX_SCANNED if scans else MAX_CANDIDATES, light)
        _refuse_over(limit, count, f"pixel pairs within reach {setting}", light, heavy, remedy)
        if scans:
            network.pricer = PixelPricer(light, heavy, costs, options)
            return network
        if count > MAX_EDGES // 8:
            count = costs.survey()[0]
            _refuse_over(MAX_EDGES, count, f"edges {setting}", light, heavy, remedy)
    costs.trim(network, count)
    return network


class PixelPricer:
    """The `Pricer` of a large pair's edges. Its first potentials are those of the pair at half the size."""

    def __init__(self, light: Nodes, heavy: Nodes, costs: kernels.PixelCosts, options: Options) -> None:
        self._light, self._heavy, self._costs, self._options = light, heavy, costs, options
        scan = kernels.Scan(costs)
        self.list_promising, self.sample_violated, self.list_violated = (
            scan.list_promising,
            scan.sample_violated,
            scan.list_violated,
        )
        self.grain = costs.position_weight / (min(max(light.shape), max(heavy.shape)) - 1 or 1)

    @cached_property
    def survey(self) -> tuple[int, float]:
        return self._costs.survey()

    def first_potentials(self, network: kernels.Network) -> Floats:
        light, heavy = halved(self._light), halved(self._heavy)
        coarse = _connect(light, heavy, self._costs.between(light.grid, heavy.grid), self._options)
        coarse.ground_cost, coarse.hub_cost, coarse.cost_scale = (
            network.ground_cost,
            network.hub_cost,
            network.cost_scale,
        )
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
