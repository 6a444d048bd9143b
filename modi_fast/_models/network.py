"""The networks of large pairs: their limits, and whether their edges are listed or priced."""

import numpy as np

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._models.model import SHRINK, named
from modi_fast._models.nodes import Nodes, pack, packed
from modi_fast._models.pricers import PixelPricer, PointPricer, alike
from modi_fast._solver.network import MAX_DENSE, MAX_EDGES
from modi_fast._solver.runs import can_scan

# Pixel pairs within reach of each other. Listing this many takes about a second, and a scan of
# MAX_SCANNED, which two images of 512 x 512 pixels stay under at the defaults, about five.
MAX_CANDIDATES = 400_000_000
MAX_SCANNED = 16_000_000_000
# With this many for each node, scanning for edges is faster than listing them all.
SCAN_FROM = 700
# Fewer than this take little time either way.
SCAN_LEAST = 1_000_000
# The same for points, whose tiles rule out little in more than TILE_AXES dimensions
TILE_FROM, TILE_LEAST, TILE_AXES = 100, 100_000, 4


def _refuse_over(limit: int, count: int, what: str, pair: kernels.Pair, remedy: str) -> None:
    if count > limit:
        (a, *_), (b, *_) = pair.signatures()
        sizes = f"images of {a[0]} x {a[1]} and {b[0]} x {b[1]} pixels"
        if not (a[1] and b[1]):
            sizes, remedy = f"sets of {a[0] * (a[1] or 1):,} and {b[0] * (b[1] or 1):,} points", "use fewer points"
            what = what.replace("pixel pairs within reach", f"pairs in {pair.features} dimensions")
        raise ValueError(f"{sizes} have {count:,} {what}, and the limit is {limit:,}; {remedy}")


def _for_features(limit: int, pair: kernels.Pair) -> int:
    return limit * 3 // max(pair.features, 3)


def check_comparisons(pair: kernels.Pair) -> None:
    """The largest L1 distance comes from all pairs, or from all signed sums."""
    if pair.features <= 3:
        return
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


def dense_costs(a: Nodes, b: Nodes, options: Options, like: kernels.Pair | None = None) -> Floats:
    """The whole (m, n) matrix C, for the callers that must return it. `like` gives another pair's weights."""
    pair, network = priced(a, b, options, np.inf) if like is None else alike(like, a, b), kernels.Network()
    _refuse_over(MAX_DENSE, pair.n_pairs, "entries in their cost matrix", pair, SHRINK)
    pair.supply(network)
    pair.trim(network, pair.n_pairs)
    return network.costs.reshape(len(a.masses), -1).copy()


def connect(pair: kernels.Pair, network: kernels.Network, options: Options) -> None:
    """Give a network that has its supplies a list of its pixel edges, or a pricer of them."""
    count, nodes = pair.count_candidates(), network.n_light + network.n_heavy
    if count >= (SCAN_LEAST if pair.on_grids else TILE_LEAST):
        setting, remedy = f"at tau={options.tau:g}", f"lower tau, or {SHRINK}"
        if pair.on_grids:
            scans = can_scan(options) and count >= SCAN_FROM * nodes
        else:
            scans = (
                can_scan(options) and count >= TILE_FROM * nodes and (pair.features <= TILE_AXES or count > MAX_EDGES)
            )
        limit = _for_features(MAX_SCANNED, pair) if scans or not pair.on_grids else _for_features(MAX_CANDIDATES, pair)
        _refuse_over(limit, count, f"pixel pairs within reach {setting}", pair, remedy)
        if scans:
            network.pricer = (PixelPricer if pair.on_grids else PointPricer)(pair, options, connect)
            return
        if count > MAX_EDGES // 8:
            count = count if options.tau == np.inf else pair.survey()[0]
            _refuse_over(MAX_EDGES, count, f"edges {setting}", pair, remedy)
    pair.trim(network, count)
