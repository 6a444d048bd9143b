"""From two images, or two sets of masses and their costs, to the transport network."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._features import SHRINK, Features
from ._kernels import kernels
from ._options import Options
from ._types import Floats

# Two flat 128 x 128 images have 38 million edges at the defaults, and an edge takes up to 50 bytes.
MAX_EDGES = 50_000_000
# Pixel pairs within reach of each other; looking at this many takes about a second.
MAX_CANDIDATES = 400_000_000
# Entries of a cost matrix that is given or returned whole; a copy takes 800 MB.
MAX_DENSE = 100_000_000
# The kernels write four edges at a time.
_SPARE = 4


@dataclass(eq=False, slots=True)
class Network:
    """A bipartite network as compressed rows.

    The rows are the lighter side's pixels and then u2; the columns are the heavier side's pixels.
    Every pixel also has an edge to u1, which is not listed.
    """

    starts: NDArray[np.int32]
    columns: NDArray[np.int32]
    costs: Floats
    supply: Floats  # rows, then columns; the lighter side is positive
    mass: float  # the sum of all supplies' magnitudes
    ground_cost: float  # of an edge to u1
    hub_cost: float  # of an edge to u2
    cost_scale: float  # min(tau, max C), or tau if that is 0
    cheapest: float  # no pixel edge costs less
    swapped: bool  # whether the rows are the caller's second argument
    is_of_images: bool = True  # whether the costs are distances between pixels

    @property
    def n_light(self) -> int:
        return len(self.starts) - 2

    @property
    def n_heavy(self) -> int:
        return len(self.supply) - self.n_light - 1

    @property
    def n_edges(self) -> int:
        return len(self.costs) + len(self.supply) - 1

    def rows(self) -> NDArray[np.int32]:
        """The row of each listed edge."""
        return np.repeat(np.arange(self.n_light + 1, dtype=np.int32), np.diff(self.starts))


def _refuse_over(limit: int, count: int, what: str, a: Features, b: Features, remedy: str) -> None:
    if count > limit:
        shapes = " and ".join("{} x {}".format(*image.shape) for image in (a, b))
        raise ValueError(f"images of {shapes} pixels have {count:,} {what}, and the limit is {limit:,}; {remedy}")


def _candidate_limit(image: Features) -> int:
    return MAX_CANDIDATES * 3 // max(len(image.colours), 3)


def pixel_costs(a: Features, b: Features, options: Options, tau: float) -> "kernels.PixelCosts":
    m, n, features = len(a.masses), len(b.masses), len(a.colours)
    if features > 3:
        # The largest colour distance comes from all pairs, or from all signed sums.
        comparisons = min(m * n, (m + n) << min(features - 1, 40))
        _refuse_over(_candidate_limit(a), comparisons, f"comparisons of {features} channels", a, b, SHRINK)
    grids = kernels.Grid(a.colours, *a.shape), kernels.Grid(b.colours, *b.shape)
    return kernels.PixelCosts(*grids, options.theta, tau, options.model == "lab")


def _room_for_edges(costs: "kernels.PixelCosts", a: Features, b: Features, options: Options) -> int:
    """An upper bound on the pixel edges, which is exact if it is large."""
    count = costs.count_candidates()
    setting, remedy = f"at tau={options.tau:g}", f"lower tau, or {SHRINK}"
    _refuse_over(_candidate_limit(a), count, f"pixel pairs within reach {setting}", a, b, remedy)
    if count > MAX_EDGES // 8:
        row = len(b.masses) + _SPARE
        starts = np.empty(len(a.masses) + 1, np.int32)
        count = costs.trim(starts, np.empty(row, np.int32), np.empty(row), False)
        _refuse_over(MAX_EDGES, count, f"edges {setting}", a, b, remedy)
    return count


def dense_costs(a: Features, b: Features, options: Options) -> Floats:
    """The whole (m, n) matrix C, for the callers that must return or draw it."""
    m, n = len(a.masses), len(b.masses)
    _refuse_over(MAX_DENSE, m * n, "entries in their cost matrix", a, b, SHRINK)
    costs = np.empty(m * n + _SPARE)
    pairs = pixel_costs(a, b, options, np.finfo(float).max)
    pairs.trim(np.empty(m + 1, np.int32), np.empty(len(costs), np.int32), costs)
    return costs[: m * n].reshape(m, n)


def from_images(a: Features, b: Features, options: Options) -> Network:
    swapped = a.heavier_than(b)
    light, heavy = (b, a) if swapped else (a, b)
    pairs = pixel_costs(light, heavy, options, options.tau)
    room = _room_for_edges(pairs, light, heavy, options) + len(heavy.masses) + _SPARE
    starts = np.empty(len(light.masses) + 2, np.int32)
    columns, costs = kernels.workspace(room, np.int32), kernels.workspace(room, np.float64)
    pairs.trim(starts, columns, costs)
    supply = kernels.stack_supply(light.masses, light.totals, heavy.masses, heavy.totals)
    return _with_auxiliary_nodes(starts, columns, costs, supply, options, kernels.COST_OFFSET, swapped)


def check_dense(C: NDArray[Any], name: str) -> None:
    if C.size > MAX_DENSE:
        raise ValueError(f"{name} has {C.size:,} entries, and the limit at any tau is {MAX_DENSE:,}")


def from_costs(G: Floats, H: Floats, C: Floats, options: Options, swapped: bool | None = None) -> Network:
    """Trim a dense cost matrix. `swapped` overrides the choice of the heavier side."""
    weights = float(G.sum()), float(H.sum())
    if swapped is None:
        swapped = weights[0] > weights[1]
        if weights[0] == weights[1]:
            keys = (G.shape, G.tobytes()), (H.shape, H.tobytes())
            swapped = keys[0] > keys[1] if keys[0] != keys[1] else C.tobytes() > C.T.tobytes()
    if options.normalize:
        G, H = G / (weights[0] or 1), H / (weights[1] or 1)
    light, heavy, C = (H, G, C.T) if swapped else (G, H, C)
    kept = np.less(C, options.tau)
    lengths = kept.sum(axis=1)
    count = int(lengths.sum())
    if count > MAX_EDGES:
        raise ValueError(
            f"C has {count:,} entries under tau={options.tau:g}, and the limit is {MAX_EDGES:,}; lower tau"
        )
    starts = np.zeros(len(light) + 2, np.int32)
    starts[1:-1] = np.cumsum(lengths)
    columns, costs = np.empty(count + len(heavy), np.int32), np.empty(count + len(heavy))
    columns[:count] = np.broadcast_to(np.arange(len(heavy), dtype=np.int32), C.shape)[kept]
    costs[:count] = C[kept]
    supply = kernels.stack_supply(light, kernels.channel_totals(light)[0], heavy, kernels.channel_totals(heavy)[0])
    network = _with_auxiliary_nodes(starts, columns, costs, supply, options, float(C.min()), swapped)
    network.is_of_images = False
    return network


def _with_auxiliary_nodes(
    starts: NDArray[np.int32],
    columns: NDArray[np.int32],
    costs: Floats,
    supplies: tuple[Floats, float],
    options: Options,
    cheapest: float,
    swapped: bool,
) -> Network:
    """Write u2's row after the pixel edges, where the arrays have room for it."""
    n_light, (supply, mass) = len(starts) - 2, supplies
    n_heavy, count = len(supply) - n_light - 1, int(starts[n_light])
    dearest = kernels.value_range(costs[:count])[1] if count else options.tau
    # If any pair was trimmed, then max C >= tau.
    scale = dearest if count == n_light * n_heavy else options.tau
    hub_cost = options.alpha * (dearest if options.model == "modi-flows" else scale)
    stop = starts[-1] = count + n_heavy
    columns[count:stop], costs[count:stop] = np.arange(n_heavy), hub_cost
    ground_cost, scale = options.tau / 2, scale or options.tau
    return Network(starts, columns[:stop], costs[:stop], supply, mass, ground_cost, hub_cost, scale, cheapest, swapped)
