"""From two images, or two sets of masses and their costs, to the transport network."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.kernels import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats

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
