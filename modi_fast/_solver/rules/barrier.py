"""A slower rule for beta <= 1 that proves its error: `method="proven"`, and the check on doubtful runs.

`StoppingRule` can miss a cheaper path through empty nodes, whose edges have all decayed and whose
potentials are noise. Here no edge decays: each is held up by a barrier, as in an interior-point
method, so that the potentials are always nearly feasible for the dual problem.
"""

import math

import numpy as np

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._solver import pricing
from modi_fast._solver.duality import dual_bound
from modi_fast._solver.rules.convex import Convex

# A proof takes up to about 5 / sqrt(tol) steps. After PATIENCE / sqrt(tol) rounding is in its way.
PATIENCE = 20

# The barrier adds the same cost to each edge. Together they are at most this share of the gap
# between the value and the bound, and they fall by no more than STEADY in a step.
BARRIER = 0.3
STEADY = 0.7
# A solve's error has this share of one edge's barrier as its energy, so every potential counts.
ACCURACY = 1e-3
LENGTH, WARM_UP, MOST_MOMENTUM = 2.4, 2.7, 0.99
# A network with a pricer is searched for violated edges at these intervals, and only then is there a bound.
LOOK_EVERY = 8
# See revive.
BOOST = 0.5


class Barrier(Convex):
    """It settles once its own cost, or the `rival` cost of another run, is proven within `tol`."""

    def __init__(self, network: kernels.Network, options: Options) -> None:
        Convex.__init__(self, network, options)
        self._rival = math.inf
        if options.method == "proven":
            self._zero_cost = 0

    def start(self) -> int:
        self.bound, self._barrier, self._has_looked = 0.0, 0.0, False
        self._guess(False)
        self._before = self.flow.weights.copy()
        return 0

    def solve(self) -> int:
        self._solve_to(ACCURACY * self._barrier / self.values.last if self.values.count else ACCURACY, 0)
        cost = self.flow.value
        self.flow.ratios[self.flow.n_rows - 1] = 0  # the edge from u2 to u1, which does not exist
        self._has_looked = not self.lists_all and self.values.count % LOOK_EVERY == 1
        if cost > 0 and (self.lists_all or self._has_looked):
            self.bound = max(self.bound, self._dual_value())
        wanted = BARRIER * max(cost - self.bound, self.tol * cost) / self.flow.n_slots
        self._barrier = min(self._barrier or wanted, max(wanted, STEADY * self._barrier))
        return self.values.append(cost)

    def _dual_value(self) -> float:
        x, costs = self.conductivity(), self.flow.costs
        gradients = self.flow.ratios * x ** ((1 - self.beta) / 2)
        work = float((x * costs * gradients**2).sum()) + self.flow.slack
        if not self.lists_all:
            gradients = np.append(gradients, self._highest_unlisted())
        return dual_bound(work, gradients, costs, self.gamma) if work > 0 and gradients.any() else 0.0

    def _highest_unlisted(self) -> float:
        """List the violated edges of a network with a pricer, and return the highest g that any edge has."""
        flow, network = self.flow, self.flow.network
        rest = pricing.list_violated(network, flow.potentials, 1.0)
        flow.make_room()
        ends = np.column_stack([network.rows, network.columns + flow.n_rows])
        drops = kernels.potential_drops(flow.potentials.copy(), ends)
        return float((drops / network.costs).max(initial=rest))

    def settled(self) -> bool:
        tol, cost = self.tol, self.values.last
        if self.values.count > PATIENCE / math.sqrt(tol) and cost * (1 + tol / 2) >= self._rival:
            return True
        # Half of the tolerance is left for making the flux conserve mass.
        return min(self._rival, cost * (1 + tol / 2)) <= self.bound * (1 + tol)

    def true_bound(self) -> float:
        """`bound` is for the flow's costs, which may have been raised. No edge carries more than all there is."""
        costs = np.append(self.network.costs, np.full(self.network.n_heavy, self.network.hub_cost))
        most_flux = np.linalg.norm(np.abs(self.flow.supplies).sum(axis=0)) / 2
        return float(self.bound - np.maximum(self.least_cost - costs, 0).sum() * most_flux**self.gamma)

    def beats_rival(self) -> bool:
        return self._rival > self.bound * (1 + self.tol) and self.cost < self._rival

    def step(self) -> int:
        """An edge whose cost at rest is J_e comes to rest at ratio^2 = 1 - barrier / J_e."""
        if self._has_looked:
            kernels.revive(self.flow, 1, BOOST)
            self._before = self.flow.weights.copy()
        weights, ratios = self.flow.weights, self.flow.ratios
        shares = self.flow.costs * self.conductivity() ** (2 - self.beta)
        with np.errstate(all="ignore"):
            ratios[:] = np.sqrt(ratios**2 + self._barrier / shares)
            downhill = np.nansum(shares * (ratios - 1) * (weights / self._before - 1))
        self._streak = self._streak + 1 if downhill >= 0 else 0
        self._before[:] = weights
        momentum = min(self._streak / (self._streak + WARM_UP), MOST_MOMENTUM)
        return kernels.step_momentum(self.flow, LENGTH if self._streak else 1.0, momentum, 0)

    def prune(self) -> int:
        """Every edge stays, since the bound needs them all."""
        return 0
