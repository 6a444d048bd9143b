"""A slower rule for beta <= 1 that proves its error, as a check on runs whose cost few edges share.

There the estimate of `StoppingRule` can miss a cheaper path through empty nodes, whose edges have
all decayed and whose potentials are noise. Here no edge decays: each is held up by a barrier, as in
an interior-point method, so that the potentials are always nearly feasible for the dual problem.
"""

import math

import numpy as np

from modi_fast._base.kernels import kernels
from modi_fast._base.options import Options
from modi_fast._solver.network import Network
from modi_fast._solver.rules.accelerated import USUAL_TOL, Accelerated
from modi_fast._solver.rules.convex import LENGTH, ROUNDS, SHARPNESS, SPARE, WARM_UP, Convex
from modi_fast._solver.rules.rule import dual_bound

# On thousands of sparse pairs, errors passed 3 `tol` only when fewer edges than this shared the cost.
FEW_SHARERS = 100
# Images also need more than the share HOLLOW of their pixels to have under EMPTY of the mean mass.
HOLLOW, EMPTY = 0.05, 0.02
# The check keeps every edge, and on more than these it would take seconds.
MOST_EDGES = 200_000
# A proof takes up to about 5 / sqrt(tol) steps. After PATIENCE / sqrt(tol) rounding is in its way.
PATIENCE = 20

# The barrier adds the same cost to each edge. Together they are at most this share of the gap
# between the value and the bound, and they fall by no more than STEADY in a step.
BARRIER = 0.3
STEADY = 0.7
# A solve's error has this share of one edge's barrier as its energy, so every potential counts.
ACCURACY = 1e-3
MOST_MOMENTUM = 0.99


def is_doubtful(rule: Convex) -> bool:
    """Whether a converged run needs the check."""
    network = rule.network
    few = FEW_SHARERS * max(USUAL_TOL / rule.options.tol, 1) ** 0.25
    if rule.sharers >= few or network.n_edges > MOST_EDGES or rule.values[-1] == 0:
        return False
    # Among arbitrary costs, or at a fine tolerance, a detour through any node may matter.
    if not network.is_of_images or rule.options.tol < USUAL_TOL:
        return True
    masses = np.abs(network.supply).sum(axis=1)
    return bool(np.count_nonzero(masses < EMPTY * network.mass / len(masses)) > 1 + HOLLOW * len(masses))


class Barrier(Accelerated):
    """It settles once its own cost, or the `rival` cost of another run, is proven within `tol`."""

    def __init__(self, network: Network, options: Options, rival: float = math.inf) -> None:
        super().__init__(network, options)
        flow = self.flow
        kernels.start_guessed(flow, self.scale, SHARPNESS * self.beta, ROUNDS, 0, SPARE)
        self._rival, self.bound, self._barrier, self._streak = rival, 0.0, 0.0, 0
        self._weights, self._costs, self._ratios = (
            np.asarray(array)[: flow.n_live + 1] for array in (flow.weight, flow.cost, flow.ratio)
        )
        self._before = self._weights.copy()
        self._hub = flow.n_rows - 1  # the place of the edge from u2 to u1, which does not exist

    def solve(self) -> None:
        accuracy = ACCURACY * self._barrier / self.values[-1] if self.values else ACCURACY
        cost, slack = self._solve_to(accuracy, 0)[:2]
        self.values.append(cost)
        self._ratios[self._hub] = 0
        if cost > 0:
            self.bound = max(self.bound, self._dual_value(slack))
        wanted = BARRIER * max(cost - self.bound, self.options.tol * cost) / len(self._costs)
        self._barrier = min(self._barrier or wanted, max(wanted, STEADY * self._barrier))

    def _dual_value(self, slack: float) -> float:
        x = self.conductivity()
        gradients = self._ratios * x ** ((1 - self.beta) / 2)
        work = float((x * self._costs * gradients**2).sum()) + slack
        return dual_bound(work, gradients, self._costs, self.gamma) if work > 0 and gradients.any() else 0.0

    def settled(self) -> bool:
        tol, cost = self.options.tol, self.values[-1]
        if len(self.values) > PATIENCE / math.sqrt(tol) and cost * (1 + tol / 2) >= self._rival:
            return True
        # Half of the tolerance is left for making the flux conserve mass.
        return min(self._rival, cost * (1 + tol / 2)) <= self.bound * (1 + tol)

    def beats_rival(self) -> bool:
        return self._rival > self.bound * (1 + self.options.tol) and self.cost() < self._rival

    def step(self) -> None:
        """An edge whose cost at rest is J_e comes to rest at ratio^2 = 1 - barrier / J_e."""
        weights, ratios = self._weights, self._ratios
        shares = self._costs * self.conductivity() ** (2 - self.beta)
        with np.errstate(all="ignore"):
            ratios[:] = np.sqrt(ratios**2 + self._barrier / shares)
            downhill = np.nansum(shares * (ratios - 1) * (weights / self._before - 1))
        self._streak = self._streak + 1 if downhill >= 0 else 0
        self._before[:] = weights
        momentum = min(self._streak / (self._streak + WARM_UP), MOST_MOMENTUM)
        kernels.step_momentum(self.flow, LENGTH if self._streak else 1.0, momentum, 0)

    def prune(self) -> None:
        """Every edge stays, since the bound needs them all."""
