"""From two described images to their network."""

import numpy as np

from modi_fast._base.kernels import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._images.features import SHRINK, Features
from modi_fast._solver.network import _SPARE, MAX_CANDIDATES, MAX_DENSE, MAX_EDGES, Network, _with_auxiliary_nodes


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
