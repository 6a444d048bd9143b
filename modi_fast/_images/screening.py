"""Proven lower bounds on the distance of two images, for far less work than their network."""

import numpy as np

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._images.features import Features, position_weight
from modi_fast._images.network import MAX_SCANNED, pixel_costs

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


def _least_dearest(image: Features, options: Options) -> float:
    """No pair with this image prices u2's edges by a lower cost. Its furthest pixels cost the position's weight."""
    spans = len(image.masses) > 1 and options.model != "modi-flows"
    return min(options.tau, position_weight(options) * spans + kernels.COST_OFFSET)


def excess_bounds(image: Features, totals: Floats, options: Options) -> Floats:
    """For images with these totals: the difference in mass must pass through u2's edges."""
    excess: Floats = np.linalg.norm(totals - image.totals, axis=1)
    return (1 - 1e-9) * options.alpha * _least_dearest(image, options) * excess


def screen(a: Features, b: Features, options: Options, is_tight: bool) -> float:
    """A rough bound, or for several times the work a tight one."""
    light, heavy = (b, a) if a.heavier_than(b) else (a, b)
    tau, dearest = options.tau, _least_dearest(a, options)
    costs = pixel_costs(light, heavy, options, tau if is_tight else REACH * tau)
    if len(light.masses) * len(heavy.masses) > MAX_SCANNED and costs.count_candidates() > MAX_SCANNED:
        return 0.0  # Its network will be refused.
    # "modi-flows" prices u2's edges by the dearest edge that is kept, and as the others do if none is.
    ceiling = tau - 2 * kernels.COST_OFFSET if options.model == "modi-flows" else np.inf if dearest < tau else 0
    found = kernels.Screen(costs, light.supply, heavy.supply, ceiling, ROOM * is_tight)
    if ceiling > 0 and (is_tight or found.dearest >= 0):
        dearest = max(dearest, min(tau, found.dearest if found.dearest >= 0 else tau - 3 * kernels.COST_OFFSET))
    hub_cost = options.alpha * dearest
    return found.plan_bound(hub_cost, SHARPNESS, ROUNDS) if is_tight else found.radius_bound(hub_cost)
