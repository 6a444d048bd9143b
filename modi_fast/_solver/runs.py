"""Which rule solves a network, and which runs are checked by another."""

import math
from dataclasses import replace

from modi_fast._base import kernels
from modi_fast._base.kernels import Network
from modi_fast._base.options import USUAL_TOL, Options
from modi_fast._base.types import Floats
from modi_fast._solver.dynamics import iterate
from modi_fast._solver.rules.barrier import Barrier
from modi_fast._solver.rules.capped import Capped
from modi_fast._solver.rules.concave import Concave
from modi_fast._solver.rules.convex import Convex
from modi_fast._solver.rules.euler import Euler
from modi_fast._solver.rules.rule import Rule
from modi_fast._solver.rules.simplex import Simplex

# Checkpoints record this. Raise it with any change that moves a value, even within `tol`.
REVISION = 2

# On thousands of sparse pairs, errors passed 3 `tol` only when fewer edges than this shared the cost.
FEW_EDGES = 100
# Images also need more than the share HOLLOW of their pixels to have under EMPTY of the mean mass.
HOLLOW, EMPTY = 0.05, 0.02
# The check keeps every edge, and on more than these it would take seconds.
MOST_CHECKED = 200_000
# More steps than these make the potentials no better as a start.
ROUGH_STEPS = 14
# A pivot visits a share of all nodes, and beyond this many the dynamics is faster.
MOST_PIVOTED = 4000


def run(network: Network, options: Options, ceiling: float = math.inf) -> Rule:
    """A finished run. If its value would pass `ceiling`, it may be infinite instead."""
    if options.method == "euler":
        return iterate(Euler(network, options))
    if options.beta > 1:
        return iterate(Concave(network, options))
    is_small = network.pricer is None and network.n_light + network.n_heavy <= MOST_PIVOTED
    if network.channels == 1 and is_small and can_scan(options) and options.linear_solver == "auto":
        return iterate(Simplex(network, options))
    if options.method == "proven":
        return iterate(Barrier(network, options))
    rule = iterate(Convex(network, options) if ceiling == math.inf else Capped(network, options, ceiling))
    if rule.converged and rule.cost < math.inf and is_doubtful(rule):
        check = Barrier(network, options, rule.cost)
        iterate(check)
        if check.beats_rival():
            return check
    return rule


def can_scan(options: Options) -> bool:
    """Whether the run needs only the edges that its potentials call for."""
    return options.beta == 1 and options.prune and options.method != "euler"


def rough_potentials(network: Network, options: Options) -> Floats:
    """Those of a short run, as the start of a finer one."""
    options = replace(options, method="accelerated", tol=USUAL_TOL, max_iter=ROUGH_STEPS)
    return iterate(Convex(network, options)).flow.potentials


def is_doubtful(rule: Rule) -> bool:
    """Whether few edges share the cost, and a cheaper path may lead through empty nodes."""
    network, flow, is_fine = rule.network, rule.flow, rule.tol < USUAL_TOL
    few = FEW_EDGES * (USUAL_TOL / rule.tol) ** 0.25 if is_fine else FEW_EDGES
    if flow.effective_edges >= few or network.n_listed > MOST_CHECKED or not rule.lists_all or rule.cost == 0:
        return False
    # Among arbitrary costs, or at a fine tolerance, a detour through any node may matter.
    return is_fine or not network.is_of_images or kernels.count_lighter(flow, EMPTY) > 1 + HOLLOW * flow.n_nodes
