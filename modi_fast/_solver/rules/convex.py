"""The accelerated rule for beta <= 1: a guessed start, momentum in log x, pruning and revival.

The constants come from benchmarks/tune_rules.py, which searches for the least work that keeps the errors.
"""

import math

from modi_fast._base import kernels
from modi_fast._base.options import USUAL_TOL, Options
from modi_fast._solver import pricing
from modi_fast._solver.rules.accelerated import Accelerated
from modi_fast._solver.rules.stopping import StoppingRule

# A constant that is a list has a value for each kind of network. Between CELLS, unless u2 is cheaper, most of the cost
# goes through u1 and is right from the start. Images of over MANY nodes are LARGE, or PRICED if they list no edges.
USUAL, CELLS, LARGE, PRICED = range(4)
MANY = 3000
FINE = USUAL_TOL

# The start: see start_guessed. An edge needs a share of KEEP, or of RIVALS over the mean degree.
# Below beta = 1 the flux spreads out, and so does the guess.
SHARPNESS = [17.0, 19.0, 25.0, 17.0]
ROUNDS = 4
SPARE = [0.18, 0.33, 0.2, 0.18]
KEEP = 0.026
RIVALS = [1.5, 1.7, 3.8, 1.5]

# A step is LENGTH monotone steps long. After n in a row the momentum is n / (n + WARM_UP). A rise of the value by
# RISE tol drops it.
LENGTH = [2.4, 2.6, 2.3, 2.4]
WARM_UP = [2.7, 3.3, 3.5, 3.5]
RISE = 0.2

# Without colour in the costs many paths tie, and the value rests on plateaus. It must settle to this share of tol.
TIED = 0.3

# The error of solve k has ACCURACY / k^TIGHTENING of the value as its energy. With one channel
# the network is nearer a tree, and the error is harder to see.
ACCURACY = [0.008, 0.0027, 0.0075, 0.0035]
TIGHTENING = 2.2
ONE_CHANNEL = 0.45

# An edge is dead under DECAYED (1 + EARLY / k^2) tol of the typical x. A run that lasts past
# FADE steps may be held up by pruning, so the threshold then falls. ANCHORING: see prune.
DECAYED = [5.0, 3.8, 8.0, 5.0]
EARLY = 9.0
FADE = 16.0
ANCHORING = 0.015
# Pruning comes at every so many steps.
PRUNING = 3
# No weight falls under this many tol of the typical one.
FLOOR = 0.05

# Revivals come at step FIRST_REVIVAL and then at SPACING k + GAP. BOOST: see revive.
FIRST_REVIVAL = 2.0
SPACING = [1.4, 1.2, 2.5, 1.5]
GAP = 3.6
BOOST = [0.5, 0.41, 0.85, 0.5]

# A network with a pricer lists only some of the edges that would grow, so the saving is UNSEEN times theirs.
UNSEEN = 10.0

# After k solves, SWEEPS of repair give a bound that is about LOSS / k under the value, for a tenth of a run's work.
# These set a search's time, and never its result.
SWEEPS = 4
LOSS = 0.3
INFINITY = math.inf


class Convex(Accelerated):
    """The optimum is unique, so any start will do, and a pruned edge may come back."""

    def __init__(self, network: kernels.Network, options: Options) -> None:
        Accelerated.__init__(self, network, options)
        self._tol = min(self.tol, 3 * USUAL_TOL)
        self._decayed = self._tol * min(1.0, self.tol / USUAL_TOL) ** 0.1
        # The step's eigenvalues lie between (1 - beta) / (3 - beta) and 1, which sets the best heavy ball.
        root = ((1 - self.beta) / (3 - self.beta)) ** 0.5
        self._longest = 3.6 / (1 + root) ** 2
        self._most_momentum = ((1 - root) / (1 + root)) ** 2
        self._strictness = TIED if options.theta == 0 else 1.0
        self._stopping = StoppingRule(self.flow, self.values)

    def prepare(self) -> int:
        Accelerated.prepare(self)
        kind = self._kind = self._kind_of_network()
        self._accuracy = ACCURACY[kind] * (ONE_CHANNEL if self.flow.channels == 1 else 1)
        self._length = min(LENGTH[kind], self._longest)
        self._streak, self._next_revival, self._loss = 0, FIRST_REVIVAL, LOSS
        self._saving = self._typical = self._threshold = self._floor = 0.0
        return self._stopping.reset(self.tol * self._strictness, kind == CELLS)

    def _kind_of_network(self) -> int:
        if not self.lists_all:
            return PRICED
        if self.beta < 1 or self.tol < FINE or not self.network.is_of_images:
            return USUAL
        if self.network.is_of_cells and self.network.ground_cost <= self.network.hub_cost:
            return CELLS
        return LARGE if self.flow.n_nodes > MANY else USUAL

    def start(self) -> int:
        # An empty pixel that starts with no edges hangs on u1, which is too weak a hold if u1 is very expensive.
        return self._guess(self.prunes and self.network.ground_cost <= self.scale)

    def _guess(self, prunes: bool) -> int:
        if not self.lists_all:
            return self._guess_from_pricer()
        rows, columns = self.network.n_light, self.network.n_heavy
        degree = (self.network.n_listed + columns) / (1.0 * rows * columns) ** 0.5
        keep = min(KEEP, RIVALS[self._kind] / degree) if prunes else 0.0
        sharpness = SHARPNESS[self._kind] * self.beta
        return kernels.start_guessed(self.flow, self.scale, sharpness, ROUNDS, keep, SPARE[self._kind], False)

    def solve(self) -> int:
        gain = 1 / self._length if self._stopping.needs_drift() else 0.0
        self._solve_to(self._accuracy / (self.values.count + 1.0) ** TIGHTENING, gain)
        cost, slack = self.flow.value, self.flow.slack
        # Sending the residual to where it belongs would cost about gamma <phi, r> more.
        return self.values.append(cost + self.gamma * slack if -cost < 2 * slack < cost else cost)

    def settled(self) -> bool:
        return self.values.count > self.enough or self._stopping.is_met(self._saving) or self._passes_ceiling()

    def _passes_ceiling(self) -> bool:
        k, value, ceiling = self.values.count, self.values.last, self.ceiling / self.unit
        can_prove = self.beta == 1 and 2 <= self.flow.channels <= 4 and self.lists_all and not self.is_clipped
        if can_prove and k > 1 and value * (1 - self._loss / k) > ceiling:
            bound = kernels.quick_bound(self.flow, SWEEPS)
            self.cost = INFINITY if bound > ceiling else 0.0
            # The next try waits until this pair's own loss would do.
            self._loss = 1.2 * k * (1 - bound / value)
        return self.cost == INFINITY

    def finish(self) -> int:
        return 0 if self.cost == INFINITY else Accelerated.finish(self)

    def step(self) -> int:
        k = self.values.count
        if k >= self._next_revival:
            self._saving, self._next_revival = self._revive(self._threshold), SPACING[self._kind] * k + GAP
        if k == 1:
            self._take_stock()
        if k == 1 or (self._streak and self.values.last > self.values.previous * (1 + RISE * self._tol)):
            self._streak = 0
            return kernels.step_momentum(self.flow, 1.0, 0.0, self._floor)
        self._streak += 1
        momentum = min(self._streak / (self._streak + WARM_UP[self._kind]), self._most_momentum)
        return kernels.step_momentum(self.flow, self._length, momentum, self._floor)

    def prune(self) -> int:
        if self.values.count % PRUNING:
            return 0
        self._take_stock()
        return kernels.prune(self.flow, self._threshold, 1, ANCHORING)

    def _take_stock(self) -> int:
        """Bring the thresholds up to date with the value."""
        k, nodes = self.values.count, self.flow.n_nodes
        typical = self._typical = self.typical_flux() ** (1 / (2 - self.beta))
        share = DECAYED[self._kind] * self._decayed * (1 + EARLY / (k * k))
        if k > FADE:
            share *= max((FADE / k) ** 2, 0.1)
        else:
            share = min(share, nodes / self.flow.n_slots)  # In a dense network the flux is at first spread thinly.
        self._threshold, self._floor = typical * share, FLOOR * self._tol * typical / self.highest
        return 0

    def _revive(self, threshold: float) -> float:
        if self.lists_all:
            return kernels.revive(self.flow, threshold, BOOST[self._kind])
        self._sample()
        return UNSEEN * kernels.revive(self.flow, threshold, BOOST[self._kind])

    def _sample(self) -> int:
        pricing.sample(self.flow)
        return 0

    def _guess_from_pricer(self) -> int:
        pricing.start(self.flow, self.scale, SHARPNESS[PRICED], SPARE[PRICED])
        return 0
