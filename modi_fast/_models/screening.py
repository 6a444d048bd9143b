"""Proven lower bounds on the distance of two images, for far less work than their network."""

import numpy as np

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._models.model import named
from modi_fast._models.network import MAX_SCANNED, pixel_costs
from modi_fast._models.nodes import Nodes

# These set the search's time, and never its result. The rough bound compares only the pixels within REACH of tau,
# and the tight one makes an entropic plan: see `kernels.Screen`.
REACH = 0.7
SHARPNESS = 20.0
ROUNDS = 4
# The most costs that it may hold, at 8 bytes each
ROOM = 1 << 24


def has_bounds(options: Options) -> bool:
    """Euler's value may lie under the optimum, and so under a bound."""
    return options.beta == 1 and options.method != "euler"


def _least_highest(image: Nodes, options: Options) -> float:
    """No pair with this image prices u2's edges by a lower cost. Its furthest pixels cost the position's weight."""
    model = named(options.model)
    spans = len(image.masses) > 1 and not model.prices_hub_by_kept
    return min(options.tau, model.position_weight(options) * spans + kernels.COST_OFFSET)


def excess_bounds(image: Nodes, totals: Floats, options: Options) -> Floats:
    """For images with these totals: the difference in mass must pass through u2's edges."""
    excess: Floats = np.linalg.norm(totals - image.totals, axis=1)
    return (1 - 1e-9) * options.alpha * _least_highest(image, options) * excess


def screen(a: Nodes, b: Nodes, options: Options, is_tight: bool) -> float:
    """A rough bound, or for several times the work a tight one."""
    light, heavy = (b, a) if a.heavier_than(b) else (a, b)
    tau, highest = options.tau, _least_highest(a, options)
    costs = pixel_costs(light, heavy, options, tau if is_tight else REACH * tau)
    if len(light.masses) * len(heavy.masses) > MAX_SCANNED and costs.count_candidates() > MAX_SCANNED:
        return 0.0  # Its network will be refused.
    by_kept = named(options.model).prices_hub_by_kept
    ceiling = tau - 2 * kernels.COST_OFFSET if by_kept else np.inf if highest < tau else 0
    found = kernels.Screen(costs, light.supply, heavy.supply, ceiling, ROOM * is_tight)
    if ceiling > 0 and (is_tight or found.highest >= 0):
        highest = max(highest, min(tau, found.highest if found.highest >= 0 else tau - 3 * kernels.COST_OFFSET))
    hub_cost = options.alpha * highest
    return found.plan_bound(hub_cost, SHARPNESS, ROUNDS) if is_tight else found.radius_bound(hub_cost)
