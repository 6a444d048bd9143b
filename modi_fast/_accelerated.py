"""The default method: momentum in log x, inexact solves, and a flux that conserves mass exactly.

The constants come from a random search for the least work that kept every error under `tol`, on
some hundreds of photographs and awkward pairs. benchmarks/accuracy.py checks them on fresh pairs.
"""

import math

import numpy as np

from ._kernels import kernels
from ._network import Network
from ._options import Options
from ._rule import MISJUDGED, Rule, mass_unit
from ._types import Floats

# The constants below are for this tolerance, and scale from it.
USUAL_TOL = 1e-3
# A guess at the first value, for each node and as a share of the cost scale
FIRST_VALUE = 0.3
# Making the flux conserve mass may add this share of `tol` before the last solve is refined.
REPAIR = 0.1


class Accelerated(Rule):
    def __init__(self, network: Network, options: Options) -> None:
        super().__init__(network, options, mass_unit(network))
        self._tolerance = 0.0
        self._cost: float | None = None

    def _solve_to(self, accuracy: float, gain: float) -> tuple[float, float, float, float]:
        """Solve until the error's energy is `accuracy` times the value, and measure the flux.

        The tolerance follows the value, not the mass, which near-duplicates would make far too loose.
        """
        guess = self.values[-1] if self.values else FIRST_VALUE * self.scale * self.flow.n_nodes
        while True:
            self._tolerance = accuracy * guess
            self.solver.solve(self._tolerance)
            measures = kernels.measure(self.flow, self.negligible, gain)
            if not 0 < measures[0] < guess / MISJUDGED:
                return measures
            guess = measures[0]

    def cost(self) -> float:
        if self._cost is None:
            self._cost = kernels.conserve(self.flow, self.forest, self.negligible)
            for refinement in (1e-2, 1e-4, 1e-6):
                if self._cost <= self.values[-1] * (1 + REPAIR * self.options.tol):
                    break
                self.solver.solve(self._tolerance * refinement)
                self._cost = kernels.conserve(self.flow, self.forest, self.negligible)
        return self._cost

    def flux(self) -> Floats:
        self.cost()
        flux = np.zeros((self.flow.n_live + 1, self.flow.potentials.shape[1]))
        kernels.conserve(self.flow, self.forest, self.negligible, flux)
        return flux[:, : self.flow.channels]


class Convex(Accelerated):
    """beta <= 1. The optimum is unique, so any start will do, and a pruned edge may come back."""

    # The start: see start_guessed. An edge needs a share of KEEP, or of RIVALS over the mean degree.
    DECAY = 5
    GROUND = 0.038
    LEAST_MASS = 0.001
    KEEP = 0.025
    RIVALS = 1.1
    # Step lengths, in monotone steps. After n steps in a row the momentum is n / (n + WARM_UP).
    FIRST_LENGTH = 1.2
    LENGTH = 2.2
    WARM_UP = 3
    FRICTION = 0.03
    # A rise of this many tol drops the momentum.
    RISE = 0.35
    # The error of solve k has ACCURACY / k^TIGHTENING of the value as its energy.
    ACCURACY = 0.0059
    TIGHTENING = 2.3
    # An edge is dead under DECAYED (1 + EARLY / k^2) tol of the typical x, unless its ratio is over
    # RISING, and never above CROWD of the mean live x. No weight falls under FLOOR tol of the typical.
    DECAYED = 4
    EARLY = 15
    CROWD = 1.5
    ANCHORING = 0.12
    EVERY_STEP = 9
    RISING = 0.96
    FLOOR = 0.035
    # With fewer costly edges than this share of the nodes, as for a small spot, the flux must find
    # its way through empty pixels, and pruning holds back.
    CONCENTRATED = 0.63
    # Revivals come at step FIRST_REVIVAL and then after SPACING k + GAP. One that raises the value
    # leaves only SETBACK of the boost to the next.
    FIRST_REVIVAL = 2.7
    SPACING = 1.3
    GAP = 2.1
    BOOST = 0.59
    QUIET = 0.23
    REST = 1.4
    SETBACK = 0.12
    # The stopping rule: see `settled`.
    LEAST_STEPS = 10
    MORE_STEPS = 14
    WINDOW = 0.7
    LAG = 1
    CHANGE = 0.9
    GREY = 0.5
    FADE = 14
    LATE = 0.7
    DRIFT = 3.4
    SAVING = 5.1
    FEW_FOR_CHANGE = 83
    FEW_FOR_DRIFT = 54

    def __init__(self, network: Network, options: Options) -> None:
        super().__init__(network, options)
        degree = len(network.costs) / math.sqrt(network.n_light * network.n_heavy)
        keep = min(self.KEEP, self.RIVALS / degree) if options.prune else 0
        kernels.start_guessed(self.flow, self.DECAY / self.scale, self.GROUND, self.LEAST_MASS, keep)
        self._strictness = min(1, options.tol / USUAL_TOL)
        # The step's eigenvalues lie between (1 - beta) / (3 - beta) and 1, which sets the best heavy ball.
        root = math.sqrt((1 - self.beta) / (3 - self.beta))
        self._length = min(self.LENGTH, 3.6 / (1 + root) ** 2)
        self._most_momentum = min(1 - self.FRICTION * math.sqrt(self._strictness), ((1 - root) / (1 + root)) ** 2)
        self._streak, self._revived, self._boost = 0, 0, self.BOOST
        self._next_revival: float = self.FIRST_REVIVAL
        self._drift = self._last_drift = self._saving = self._sharers = self._threshold = self._rising = 0.0

    def solve(self) -> None:
        accuracy = (
            self.ACCURACY / (len(self.values) + 1) ** self.TIGHTENING * (self.GREY if self.flow.channels == 1 else 1)
        )
        self._last_drift = self._drift
        cost, slack, self._drift, self._sharers = self._solve_to(accuracy, 1 / self._length)
        # Sending the residual to where it belongs would cost about gamma <phi, r> more.
        self.values.append(cost + self.gamma * slack if abs(slack) < cost / 2 else cost)

    def settled(self) -> bool:
        """Stop when the value has been level for a share of the run, and nothing is on the move.

        The error falls about as 1 / k^2, so the change over such a window measures it. A long run
        falls more slowly, and a cost that few edges share moves in steps: both need a finer test.
        """
        k, value, tol = len(self.values), self.values[-1], min(self.options.tol, 10 * USUAL_TOL)
        if value == 0:
            return True
        least = self.LEAST_STEPS + self.MORE_STEPS / (1 + self._sharers / self.FEW_FOR_CHANGE)
        if k < least * max(tol / USUAL_TOL, 1e-3) ** -0.4:
            return False
        allowed = value * tol / (1 + self.FEW_FOR_DRIFT / self._sharers)
        if self._drift + self._last_drift > self.DRIFT * allowed or self._saving > self.SAVING * allowed:
            return False
        tol *= math.pow(self._strictness, 0.1) / (1 + self.FEW_FOR_CHANGE / self._sharers)
        recent = self.values[max(0, int(self.WINDOW * k - self.LAG)) :]
        last = self.values[-4:]
        change = math.sqrt((max(recent) - min(recent)) * (max(last) - min(last)) * k / 3)
        return change <= self.CHANGE * value * tol * min(1, max(self.LATE / (k * math.sqrt(tol)), 0.25))

    def step(self) -> None:
        k, flow, tol = len(self.values), self.flow, min(self.options.tol, 3 * USUAL_TOL)
        typical = self.typical_flux() ** (1 / (2 - self.beta))
        spread = min(1, self._sharers / (self.CONCENTRATED * flow.n_nodes))
        share = (
            self.DECAYED * tol * self._strictness**0.1 * (1 + self.EARLY / k**2) * max(min(1, self.FADE / k) ** 2, 0.1)
        )
        self._threshold = typical * spread * min(share, self.CROWD * flow.n_nodes / flow.n_live)
        self._rising = self.RISING * spread**0.15
        floor = self.FLOOR * tol * typical / self.dearest
        if k >= self._next_revival:
            self._saving = kernels.revive(flow, self.forest, self._threshold, self._boost)
            self._revived, self._next_revival = k, self.SPACING * k + self.GAP
            if spread == 1 and self._saving < self.QUIET * tol * self.values[-1]:
                self._next_revival *= self.REST
        if k == 1:
            kernels.step_momentum(flow, self.FIRST_LENGTH, 0, floor)
        elif self._streak and self.values[-1] > self.values[-2] * (1 + self.RISE * tol):
            self._streak = 0
            self._boost *= self.SETBACK if self._revived == k - 1 else 1
            kernels.step_momentum(flow, 1, 0, floor)
        else:
            self._streak += 1
            momentum = min(self._streak / (self._streak + self.WARM_UP), self._most_momentum)
            kernels.step_momentum(flow, self._length, momentum, floor)

    def prune(self) -> None:
        # Late in a run, few edges die in a step.
        if len(self.values) < self.EVERY_STEP or len(self.values) % 3 == 0:
            kernels.prune(self.flow, self._threshold, self._rising, self.ANCHORING)

    def sharpen_potentials(self) -> None:
        """The value hardly depends on the potentials where little flows, but a lower bound does.

        Monotone steps, with tight solves and a revival each, settle them.
        """
        flow, typical = self.flow, self.typical_flux() ** (1 / (2 - self.beta))
        for _ in range(10):
            kernels.measure(flow, 0, 0)
            kernels.revive(flow, self.forest, 1e-3 * typical, self.BOOST)
            kernels.step_momentum(flow, 1, 0, 1e-6 * typical / self.dearest)
            kernels.assemble(flow)
            self.solver.solve(1e-12 * self.values[-1])


class Concave(Accelerated):
    """beta > 1. The local minimum depends on the path, so start from x = 1 and hurry only a little."""

    # Monotone steps choose the basin; then come longer ones with momentum.
    MONOTONE_STEPS = 4
    LENGTH = 1.3
    MOMENTUM = 0.5
    # In units of tol: the energy of a solve's error, and the x of a dead edge beside the typical one
    ACCURACY = 0.02
    DECAYED = 0.2
    # The ground edges never die; this share of the typical x stands for zero.
    FLOOR = 1e-9
    # The value must stay within tol for this many steps, and a tenth of the run.
    WINDOW = 3

    def __init__(self, network: Network, options: Options) -> None:
        super().__init__(network, options)
        kernels.start_uniform(self.flow)
        self._tol = min(options.tol, USUAL_TOL)
        self._accuracy = self.ACCURACY * self._tol
        self._typical = 1.0

    def solve(self) -> None:
        self.values.append(self._solve_to(self._accuracy, 0)[0])

    def settled(self) -> bool:
        k, value = len(self.values), self.values[-1]
        recent = self.values[-(self.WINDOW + k // 10) :]
        level = max(recent) - min(recent) <= self.options.tol * value
        return value == 0 or (level and k > self.MONOTONE_STEPS + self.WINDOW)

    def step(self) -> None:
        self._typical = min(max(self.typical_flux(), 1e-6), 1) ** (2 / (3 - self.beta))
        floor = self.FLOOR * self._typical / self.dearest
        self.negligible = 2 * self.FLOOR * self._typical
        if len(self.values) <= self.MONOTONE_STEPS:
            kernels.step_momentum(self.flow, 1, 0, floor)
        elif self.values[-1] > self.values[-2] * (1 + self._tol / 10):
            # A concave cost magnifies the solves' errors, which may be the cause.
            self._accuracy = max(self._accuracy / 2, 1e-16)
            kernels.step_momentum(self.flow, 1, 0, floor)
        else:
            kernels.step_momentum(self.flow, self.LENGTH, self.MOMENTUM, floor)

    def prune(self) -> None:
        kernels.prune(self.flow, self.DECAYED * self._tol * self._typical, 1, math.inf)
