"""From two packed signatures to their distance, or to a lower bound on it. Only large pairs take the GIL."""

import math

import numpy as np

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._models import network as large
from modi_fast._models.model import named
from modi_fast._models.nodes import Nodes
from modi_fast._solver.auxiliary import Tariff
from modi_fast._solver.runs import Runner

# These set the search's time, and never its result. The rough bound compares only the pixels within REACH of tau,
# and the tight one makes an entropic plan: see `kernels.Screen`.
REACH = 0.7
SHARPNESS = 20.0
ROUNDS = 4
# The most costs that it may hold, at 8 bytes each
ROOM = 1 << 24
OFFSET, INFINITY = kernels.COST_OFFSET, math.inf


class Comparer:
    """Compares any of the `firsts` with any of the `seconds`, in memory that it keeps. It serves one thread."""

    def __init__(self, firsts: kernels.Packed, seconds: kernels.Packed, options: Options) -> None:
        model, self._options = named(options.model), options
        self.pair, self.network, self._screen = model.pair(options), kernels.Network(), kernels.Screen()
        self.pair.take_from(firsts, seconds)
        self.runner, self._alpha = Runner(self.network, options), options.alpha
        self._tariff = Tariff(options.tau, options.alpha, options.beta, model.prices_hub_by_kept)
        self._is_euclidean, self._span = model.is_euclidean, model.position_weight(options)
        self._many, self._too_many = min(large.SCAN_LEAST, large.TILE_LEAST), large.MAX_SCANNED

    def distance(self, first: int, second: int, ceiling: float) -> float:
        """It also sets `converged`, and `differ`. A distance over `ceiling` may be given as infinite."""
        self.converged = True
        if not self.choose(first, second, self._tariff.tau):
            return 0.0
        self.connect()
        value = self.runner.run(ceiling)
        self.converged = self.runner.converged
        return value

    def choose(self, first: int, second: int, tau: float) -> bool:
        """Return whether they differ."""
        self.pair.choose(first, second)
        if not self._is_euclidean and self.pair.features > 3 and self.pair.n_pairs > self._many:
            self._check_comparisons()
        self.differ = self.pair.order()
        self.pair.weigh(tau)
        return self.differ

    def connect(self) -> int:
        """Make the chosen pair's network."""
        self.pair.supply(self.network)
        count = self.pair.count_candidates()
        if count >= self._many:
            return self._connect_large()
        self.pair.trim(self.network, count)
        return self._price_listed()

    def _price_listed(self) -> int:
        """The highest cost matters only if no edge was trimmed, or if the model or the user's scale calls for it."""
        count = self.network.n_listed
        matters = count == self.pair.n_pairs or self._tariff.by_kept or not self.network.is_of_images
        return self._tariff.apply(self.network, count, self.network.highest_cost() if matters else 0.0)

    def _check_comparisons(self) -> int:
        large.check_comparisons(self.pair)
        return 0

    def _connect_large(self) -> int:
        network = self.network
        large.connect(self.pair, network, self._options)
        if network.pricer is None:
            return self._price_listed()
        if self._tariff.by_kept or self._tariff.tau > self._span or not self.pair.on_grids:
            count, highest = network.pricer.survey
        else:  # The pixels furthest apart are not joined.
            count, highest = 0, 0.0
        return self._tariff.apply(network, count, highest)

    def bound(self, first: int, second: int, is_tight: bool) -> float:
        """A proven lower bound at beta = 1: a rough one, or for several times the work a tight one.

        Off the grid both would cost about the same, so each is tight. `is_tight` tells which was given.
        """
        tau, self.is_tight = self._tariff.tau, is_tight
        if not self.choose(first, second, tau if is_tight else REACH * tau):
            self.is_tight = True
            return 0.0
        if not self.pair.on_grids:
            self.is_tight = True
            self.pair.weigh(tau)
            if not self.pair.swapped:  # The bound holds either way round, and a query's planes are laid only once.
                self.pair.turn()
        if self.pair.n_pairs > self._too_many and self.pair.count_candidates() > self._too_many:
            return 0.0  # Its network will be refused.
        # The pixels furthest apart cost the position's weight.
        highest = min(tau, self._span + OFFSET) if self.pair.spans_grid() and not self._tariff.by_kept else 0.0
        ceiling = tau - 2 * OFFSET if self._tariff.by_kept else INFINITY if highest < tau else 0
        self._screen.load(self.pair, ceiling, ROOM if self.is_tight else 0)
        if ceiling > 0 and self._screen.highest >= 0:
            highest = max(highest, min(tau, self._screen.highest))
        elif ceiling > 0 and is_tight and self.pair.on_grids and tau < INFINITY:
            highest = max(highest, tau - 3 * OFFSET)
        if self.is_tight:
            return self._screen.plan_bound(self._alpha * highest, SHARPNESS, ROUNDS)
        return self._screen.radius_bound(self._alpha * highest)


def has_bounds(options: Options) -> bool:
    """Euler's value may lie under the optimum, and so under a bound."""
    return options.beta == 1 and options.method != "euler"


def excess_bounds(item: Nodes, totals: Floats, options: Options) -> Floats:
    """For signatures with these totals: the difference in mass must pass through u2's edges."""
    model = named(options.model)
    if not item.shape[1] or len(item.masses) == 1 or model.prices_hub_by_kept or model.precision != np.float64:
        return np.zeros(len(totals))
    excess: Floats = np.linalg.norm(totals - item.totals, axis=1)
    return (1 - 1e-9) * options.alpha * min(options.tau, model.position_weight(options) + OFFSET) * excess
