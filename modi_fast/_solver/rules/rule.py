"""What every update rule holds: the flow, its linear solver, and the units that it works in."""

import math

import numpy as np

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._solver.linear import LinearSolver

# A weight is x / C, so the dynamics sees a cost of zero as ZERO_COST of the network's scale, or
# less if other costs come near that, and no cost as under LEAST_COST. The value has the true costs.
ZERO_COST = 1e-6
LEAST_COST = 1e-9
# Among arbitrary costs it sees none as over MOST_COST, beside which rounding would hide the others. An optimum that
# does not use those edges is the true one, so in the end they get no flux if their x is under UNUSED.
MOST_COST = 1e7
UNUSED = 0.01
# The squares of potentials must not underflow.
SMALLEST_COST = 1e-120
# The dynamics resolves costs down to this share of the network's scale.
RESOLUTION = 1e-3
INFINITY = math.inf


class Rule:
    """Runs of the dynamics on one network, which may be refilled between them.

    The flow's masses are the network's divided by `unit`.
    """

    def __init__(self, network: kernels.Network, options: Options) -> None:
        self.network, self.options, self._clipped = network, options, kernels.Network()
        self.beta, self.tol, self.max_iter, self.prunes = options.beta, options.tol, options.max_iter, options.prune
        self.gamma = 2 * (2 - self.beta) / (3 - self.beta)
        self._zero_cost, self._least_cost, self._most_cost = ZERO_COST, LEAST_COST, MOST_COST * max(options.alpha, 1.0)
        self._shift, self.resolution = 0.0, RESOLUTION
        # A run may end with an infinite cost once its optimum is proven to pass this.
        self.ceiling = INFINITY
        # It counts as settled after so many steps, if another rule will take over.
        self.enough = INFINITY
        self.flow = kernels.Flow()
        self.solver = LinearSolver(options.linear_solver, self.flow)
        # The cost after each solve, in the flow's units, and the number of live edges after each step
        self.values, self.live_edges = kernels.History(), kernels.History()

    def prepare(self) -> int:
        """Forget the last run, and load the flow."""
        self.unit = 1.0 if self._shift else mass_unit(self.network)
        self.scale = max(self.network.cost_scale, SMALLEST_COST)
        self.highest = max(self.network.ground_cost, self.network.hub_cost, self.scale)
        self.least_cost, self.most_cost, self.lists_all = 0.0, INFINITY, self.network.pricer is None
        least = max(self._least_cost * self.scale, SMALLEST_COST)
        if self._least_cost and self._has_costs_under(least):
            lowest = self.network.least_cost_over(0) if self.lists_all else self.scale
            self.least_cost = max(min(self._zero_cost * self.scale, lowest / 100), least)
        most = self._most_cost * self.scale
        if not self.network.is_of_images and max(self.highest, self.network.costliest) > most:
            self.most_cost = self.highest = most
        self.is_clipped = self.least_cost > 0 or self.most_cost < INFINITY
        if self.is_clipped:
            self._clipped.copy_clipped(self.network, self.least_cost, self.most_cost)
            self.flow.load(self._clipped, self.unit, self.beta, self._shift)
        else:
            self.flow.load(self.network, self.unit, self.beta, self._shift)
        self.solver.reset(self.scale)
        self.values.clear()
        self.live_edges.clear()
        # Edges with x up to this carry no flux.
        self.negligible = 0.0
        # The cost of `flux`, in the flow's units and with its costs
        self.cost, self.converged = 0.0, False
        # What the rule itself has proven of the optimum, in the same units
        self.bound = 0.0
        return 0

    def _has_costs_under(self, least: float) -> bool:
        if min(self.network.cheapest, self.network.hub_cost) >= least:
            return False
        return not self.lists_all or self.network.least_cost_over(-1) < least

    def start(self) -> int:
        """Set the first conductivities."""
        return kernels.start_uniform(self.flow)

    def solve(self) -> int:
        """Solve Kirchhoff's law, and append the flux's cost to `values`."""
        raise NotImplementedError

    def settled(self) -> bool:
        """Whether the run can stop."""
        raise NotImplementedError

    def step(self) -> int:
        """Move the conductivities."""
        raise NotImplementedError

    def prune(self) -> int:
        """Drop the edges that have decayed."""
        return 0

    def finish(self) -> int:
        """Set `cost`."""
        self.cost = self.values.last
        return 0

    def flux(self) -> Floats:
        """The final flux in each slot, from row to column or ground, in the flow's units."""
        if self.most_cost == INFINITY:
            return kernels.conserved_flux(self.flow, self.negligible)
        weights, kept = self.flow.weights, self.flow.weights.copy()
        weights[(self.flow.costs == self.most_cost) & (self.conductivity() < UNUSED)] = 0
        flux = kernels.conserved_flux(self.flow, self.negligible)
        weights[:] = kept
        return flux

    def count_live(self) -> int:
        return self.flow.n_slots - 1

    def typical_flux(self) -> float:
        """The flux for each node at which edges of the usual cost would give the current value."""
        return self.values.last / (self.scale * self.flow.n_nodes)

    def value(self) -> float:
        """The flux's cost in the network."""
        return self.worth()

    def worth(self) -> float:
        """The same, for compiled callers."""
        cost = self.cost
        if self.is_clipped and cost < INFINITY:
            if self.lists_all and self.most_cost == INFINITY:
                cost = kernels.cost_at(self.flow, self.network)
            else:
                cost = self._true_cost()
        return cost * self.unit**self.gamma  # type: ignore[no-any-return]

    def _true_cost(self) -> float:
        return float((self.true_costs() * np.sqrt(np.square(self.flux()).sum(axis=1)) ** self.gamma).sum())

    def true_costs(self) -> Floats:
        """The network's cost of each slot."""
        flow, costs = self.flow, self.flow.costs.copy()
        costs[: flow.n_nodes] = self.network.ground_cost
        costs[flow.n_nodes : flow.first_listed] = self.network.hub_cost
        if self.is_clipped and self.lists_all:
            costs[flow.first_listed :] = self.network.costs[kernels.listed_places(flow)]
        elif self.is_clipped:
            rows, columns = flow.tails[flow.first_listed :], flow.heads[flow.first_listed :] - flow.n_rows
            costs[flow.first_listed :] = self.network.pricer.costs(rows, columns)
        return costs

    def conductivity(self) -> Floats:
        """The x of each slot."""
        return self.flow.weights * self.flow.costs


def mass_unit(network: kernels.Network) -> float:
    """About a node's mean mass. In these units the rules' constants hold at any scale."""
    unit: float = network.mass / ((network.n_light + 1 + network.n_heavy) * (1.0 * network.channels) ** 0.5)
    return unit if unit > 0 else 1.0
