"""The accelerated rule for beta <= 1: a guessed start, momentum in log x, pruning and revival.

The constants come from a random search for the least work that kept the error well under `tol`
on photographs and awkward pairs. benchmarks/accuracy.py checks them on fresh pairs.
"""

import math

from modi_fast._base.kernels import kernels
from modi_fast._base.options import Options
from modi_fast._solver.network import Network
from modi_fast._solver.rules.accelerated import USUAL_TOL, Accelerated
from modi_fast._solver.rules.stopping import StoppingRule

# The start: see start_guessed. An edge needs a share of KEEP, or of RIVALS over the mean degree.
# Below beta = 1 the flux spreads out, and so does the guess.
SHARPNESS = 17.0
ROUNDS = 4
SPARE = 0.18
KEEP = 0.026
RIVALS = 1.5

# Step lengths, in monotone steps. After n steps in a row the momentum is n / (n + WARM_UP), and
# at most 1 - FRICTION. A rise of the value by RISE tol drops it.
FIRST_LENGTH = 1.04
LENGTH = 2.4
WARM_UP = 2.7
FRICTION = 0.03
RISE = 0.2

# The error of solve k has ACCURACY / k^TIGHTENING of the value as its energy. With one channel
# the network is nearer a tree, and the error is harder to see.
ACCURACY = 0.008
TIGHTENING = 2.2
ONE_CHANNEL = 0.45

# An edge is dead under DECAYED (1 + EARLY / k^2) tol of the typical x. A run that lasts past
# FADE steps may be held up by pruning, so the threshold then falls. RISING and ANCHORING: see prune.
DECAYED = 3.9
EARLY = 9.0
FADE = 16.0
RISING = 0.94
ANCHORING = 0.015
# From this step on few edges die, and every third step prunes.
LATE_PRUNING = 8
# No weight falls under this many tol of the typical one.
FLOOR = 0.05
# With fewer costly edges than this share of the nodes, as for a small spot, the flux must find
# its way through empty pixels, and pruning holds back.
CONCENTRATED = 0.5

# Revivals come at step FIRST_REVIVAL and then at SPACING k + GAP. One that raises the value
# leaves only SETBACK of the boost to the next.
FIRST_REVIVAL = 2
SPACING = 1.4
GAP = 3.6
BOOST = 0.5
SETBACK = 0.1


class Convex(Accelerated):
    """The optimum is unique, so any start will do, and a pruned edge may come back."""

    def __init__(self, network: Network, options: Options) -> None:
        super().__init__(network, options)
        degree = len(network.costs) / math.sqrt(network.n_light * network.n_heavy)
        # An empty pixel that starts with no edges hangs on u1, which is too weak a hold if u1 is very dear.
        keep = min(KEEP, RIVALS / degree) if options.prune and network.ground_cost <= self.scale else 0
        kernels.start_guessed(self.flow, self.scale, SHARPNESS * self.beta, ROUNDS, keep, SPARE)
        self._tol = min(options.tol, 3 * USUAL_TOL)
        strictness = min(1, options.tol / USUAL_TOL)
        self._decayed = DECAYED * self._tol * math.pow(strictness, 0.1)
        self._accuracy = ACCURACY * (ONE_CHANNEL if self.flow.channels == 1 else 1)
        # The step's eigenvalues lie between (1 - beta) / (3 - beta) and 1, which sets the best heavy ball.
        root = math.sqrt((1 - self.beta) / (3 - self.beta))
        self._length = min(LENGTH, 3.6 / (1 + root) ** 2)
        self._most_momentum = min(1 - FRICTION * math.sqrt(strictness), ((1 - root) / (1 + root)) ** 2)
        self._stopping = StoppingRule(options.tol, self.flow.n_nodes, self.flow.channels)
        self._streak, self._revived, self._boost = 0, 0, BOOST
        self._next_revival: float = FIRST_REVIVAL
        self._drift = self._saving = self.sharers = 0.0
        self._typical = self._threshold = self._rising = self._floor = 0.0

    def solve(self) -> None:
        accuracy = self._accuracy / (len(self.values) + 1) ** TIGHTENING
        cost, slack, self._drift, self.sharers = self._solve_to(accuracy, 1 / self._length)
        # Sending the residual to where it belongs would cost about gamma <phi, r> more.
        self.values.append(cost + self.gamma * slack if -cost < 2 * slack < cost else cost)

    def settled(self) -> bool:
        return self._stopping.is_met(self.values, self._drift, self._saving, self.sharers)

    def step(self) -> None:
        values, flow = self.values, self.flow
        k = len(values)
        if k >= self._next_revival:
            self._revive(k)
        if k == 1:
            self._take_stock()
            kernels.step_momentum(flow, FIRST_LENGTH, 0.0, self._floor)
        elif self._streak and values[-1] > values[-2] * (1 + RISE * self._tol):
            self._streak = 0
            self._boost *= SETBACK if self._revived == k - 1 else 1
            kernels.step_momentum(flow, 1.0, 0.0, self._floor)
        else:
            self._streak += 1
            momentum = min(self._streak / (self._streak + WARM_UP), self._most_momentum)
            kernels.step_momentum(flow, self._length, momentum, self._floor)

    def prune(self) -> None:
        k = len(self.values)
        if k < LATE_PRUNING or k % 3 == 0:
            self._take_stock()
            kernels.prune(self.flow, self._threshold, self._rising, ANCHORING)

    def _take_stock(self) -> None:
        """Bring the thresholds up to date with the value."""
        k, nodes = len(self.values), self.flow.n_nodes
        typical = self._typical = self.typical_flux() ** (1 / (2 - self.beta))
        share, spread = self._decayed * (1 + EARLY / (k * k)), self.sharers / (CONCENTRATED * nodes)
        if k > FADE:
            share *= max((FADE / k) ** 2, 0.1)
        elif share * self.flow.n_live > nodes:
            share = nodes / self.flow.n_live  # In a dense network the flux is at first spread thinly.
        self._threshold, self._rising = typical * share, RISING
        if spread < 1:
            self._threshold, self._rising = spread * self._threshold, RISING * spread**0.15
        self._floor = FLOOR * self._tol * typical / self.dearest

    def _revive(self, k: int) -> None:
        self._saving = kernels.revive(self.flow, self.forest, self._threshold, self._boost)
        self._revived, self._next_revival = k, SPACING * k + GAP

    def sharpen_potentials(self) -> None:
        """The value hardly depends on the potentials where little flows, but a lower bound does.

        Monotone steps, with tight solves and a revival each, settle them.
        """
        flow, typical = self.flow, self._typical
        for _ in range(10):
            kernels.measure(flow, 0, 0)
            kernels.revive(flow, self.forest, 1e-3 * typical, BOOST)
            kernels.step_momentum(flow, 1, 0, 1e-6 * typical / self.dearest)
            kernels.assemble(flow)
            self.solver.solve(1e-12 * self.values[-1])
