"""Which rule solves a network, and which runs are checked by another."""

import math
from dataclasses import replace
from typing import Any

import cython

from modi_fast._base import kernels
from modi_fast._base.kernels import Network
from modi_fast._base.options import DEFAULT_MAX_ITER, USUAL_TOL, Options
from modi_fast._solver.dynamics import converge, iterate
from modi_fast._solver.rules.concave import Concave
from modi_fast._solver.rules.convex import Convex
from modi_fast._solver.rules.euler import Euler
from modi_fast._solver.rules.newton import Newton
from modi_fast._solver.rules.rule import Rule
from modi_fast._solver.rules.simplex import Simplex

# Checkpoints record this. Raise it with any change that moves a value, even within `tol`.
REVISION = 3

# On thousands of sparse pairs, errors passed 3 `tol` only when fewer edges than this shared the cost.
FEW_EDGES = 100
FINE = USUAL_TOL
# Under this tolerance, Newton's method is faster than the dynamics.
FINEST = 1e-5
# It needs no more steps of the dynamics than these before it on a small network.
FIRST_STEPS = 6
# Images also need more than the share HOLLOW of their pixels to have under EMPTY of the mean mass.
HOLLOW, EMPTY = 0.05, 0.02
# The check may need most edges, and on more than these it would take seconds.
MOST_CHECKED = 200_000
# More steps than these make the potentials no better as a start.
ROUGH_STEPS = 14
# A pivot visits a share of all nodes. Beyond this many the dynamics is faster on pixels, and where one side has
# LOPSIDED times the nodes of the other.
MOST_PIVOTED, LOPSIDED = 4000, 50
# A run whose mass paid less than its rule resolves is repeated at a scale of HEADROOM times what it paid.
# Each repeat gains two powers of ten or more, and costs span 200.
HEADROOM = 10
REPEATS = 100

DYNAMICS, SIMPLEX, NEWTON, OTHER = range(4)
INFINITY = math.inf


class Runner:
    """Solves one network, again and again as it is refilled. It makes each rule when it is first needed."""

    def __init__(self, network: Network, options: Options) -> None:
        self._network, self._options = network, options
        self._is_convex = options.beta <= 1 and options.method != "euler"
        self._proves = options.method == "proven" or options.tol < FINEST
        self._may_pivot = can_scan(options) and options.linear_solver == "auto"
        self.converged = False
        self._dynamics: Any = None
        self._simplex: Any = None
        self._newton: Any = None
        self._other: Any = None

    def run(self, ceiling: float) -> float:
        """Return the value, and set `converged`. A value that would pass `ceiling` may be infinite instead."""
        self._run_once(ceiling)
        if not self._network.is_of_images and self._paid < self._resolution * self._network.cost_scale:
            self._run_at_its_scale()
        return self._value

    def _run_once(self, ceiling: float) -> int:
        if self._network.directed or (self._may_pivot and suits_simplex(self._network)):
            if self._simplex is None:
                self._make(SIMPLEX)
            converge(self._simplex)
            return self._accept(self._simplex, SIMPLEX)
        if self._dynamics is None:
            self._make(DYNAMICS)
        # Among arbitrary costs a network of so few nodes is always in doubt.
        proves = not self._network.is_of_images and self._network.n_light + self._network.n_heavy < FEW_EDGES
        self._dynamics.ceiling, self._dynamics.enough = ceiling, FIRST_STEPS if proves else INFINITY
        converge(self._dynamics)
        self._accept(self._dynamics, DYNAMICS)
        is_open = self._is_convex and self.converged and 0 < self._value < INFINITY
        if is_open and (proves or self._proves or is_doubtful(self._dynamics)):
            if self._newton is None:
                self._make(NEWTON)
            converge(self._newton)
            self._dynamics.bound, self._dynamics.converged = self._newton.bound, self._newton.converged
            if self._newton.is_better():
                return self._accept(self._newton, NEWTON)
            self.converged = self._newton.converged
        return 0

    def _make(self, kind: int) -> int:
        network, options = self._network, self._options
        if kind == SIMPLEX:
            self._simplex = Simplex(network, options)
        elif kind == NEWTON:
            self._newton = Newton(self._dynamics, options)
        elif self._is_convex:
            self._dynamics = Convex(network, replace(options, tol=max(options.tol, FINE)) if self._proves else options)
        else:
            self._dynamics = (Euler if options.method == "euler" else Concave)(network, options)
        return 0

    def _accept(self, rule: Rule, kind: int) -> int:
        self._kind, self._value, self.converged, self._resolution = kind, rule.worth(), rule.converged, rule.resolution
        self._paid = min(rule.cost, self._value / rule.unit**rule.gamma) / rule.flow.n_nodes
        return 0

    def _run_at_its_scale(self) -> int:
        """The highest cost says little about those that are paid."""
        network, best, last = self._network, self.rule, self
        # Under this scale every cost but 0 is expensive already.
        least = min(network.least_cost_over(0), network.ground_cost) if network.pricer is None else 0.0
        for _ in range(REPEATS):
            if last._paid == 0 or max(last._paid, least * last._resolution) >= last._resolution * network.cost_scale:
                break
            network.cost_scale, last = max(HEADROOM * last._paid, least), Runner(network, self._options)
            with cython.nogil:
                last._run_once(INFINITY)
            best = last.rule if last._value <= best.value() * (1 + best.tol) else best
        network.cost_scale, self._other = best.scale, best
        return self._accept(best, OTHER)

    @property
    def rule(self) -> Rule:
        """The finished run whose value was given."""
        return (self._dynamics, self._simplex, self._newton, self._other)[self._kind]  # type: ignore[no-any-return]


def run(network: Network, options: Options) -> Rule:
    runner = Runner(network, options)
    with cython.nogil:
        runner.run(INFINITY)
    return runner.rule


def suits_simplex(network: Network) -> bool:
    fewer, more = min(network.n_light, network.n_heavy), max(network.n_light, network.n_heavy)
    if network.pricer is None and fewer + more <= MOST_PIVOTED:
        return network.channels == 1
    return network.channels == 1 and not network.is_of_images and more < LOPSIDED * fewer


def can_scan(options: Options) -> bool:
    """Whether the run needs only the edges that its potentials call for."""
    return options.beta == 1 and options.prune and options.method != "euler"


def rough_run(network: Network, options: Options) -> Rule:
    """A short run, as the start of a finer one."""
    options = replace(options, method="accelerated", tol=USUAL_TOL, max_iter=ROUGH_STEPS)
    if network.channels == 1 and not network.is_of_images:
        return iterate(Simplex(network, replace(options, max_iter=DEFAULT_MAX_ITER)))
    return iterate(Convex(network, options))


def is_doubtful(rule: Rule) -> bool:
    """Whether few edges share the cost, and a cheaper path may lead through empty nodes."""
    is_fine = rule.tol < FINE
    few = FEW_EDGES * (FINE / rule.tol) ** 0.25 if is_fine else FEW_EDGES
    if rule.flow.effective_edges >= few or rule.network.n_listed > MOST_CHECKED or not rule.lists_all or rule.cost == 0:
        return False
    # Among arbitrary costs, or at a fine tolerance, a detour through any node may matter.
    if is_fine or not rule.network.is_of_images:
        return True
    return kernels.count_lighter(rule.flow, EMPTY) > 1 + HOLLOW * rule.flow.n_nodes
