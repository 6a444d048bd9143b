"""What every update rule holds: the flow, its linear solver, and the units that it works in."""

import numpy as np

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats, Indices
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


class Rule:
    """One run of the dynamics. The flow's masses are the network's divided by `unit`."""

    def __init__(self, network: kernels.Network, options: Options, unit: float, shift: float = 0.0) -> None:
        self.network, self.options, self.unit = network, options, unit
        self.beta, self.tol, self.max_iter, self.prunes = options.beta, options.tol, options.max_iter, options.prune
        self.gamma = 2 * (2 - self.beta) / (3 - self.beta)
        least = max(LEAST_COST * network.cost_scale, SMALLEST_COST)
        self.scale = max(network.cost_scale, least)
        self.highest = max(network.ground_cost, network.hub_cost, self.scale)
        self.least_cost, self.most_cost, self.lists_all = 0.0, np.inf, network.pricer is None
        if min(network.cheapest, network.hub_cost) < least:
            costs = np.append(network.costs, network.hub_cost)
            zero = 0 if options.method == "proven" else ZERO_COST * self.scale
            self.least_cost = max(min(zero, costs[costs > 0].min(initial=np.inf) / 100), least)
        if not network.is_of_images and options.method != "euler":
            most = MOST_COST * self.scale * max(options.alpha, 1.0)
            if max(self.highest, network.highest_cost()) > most:
                self.most_cost = self.highest = most
        if self._is_clipped():
            network = network.with_costs_within(self.least_cost, self.most_cost)
        self.flow = kernels.Flow(network, unit, self.beta, shift)
        self.solver = LinearSolver(options.linear_solver, self.flow, self.scale)
        # The cost after each solve, in the flow's units, and the number of live edges after each step
        self.values, self.live_edges = kernels.History(), kernels.History()
        # Edges with x up to this carry no flux.
        self.negligible = 0.0
        # The cost of `flux`, in the flow's units and with its costs
        self.cost, self.converged = 0.0, False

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
        if self.most_cost == np.inf:
            return kernels.conserved_flux(self.flow, self.negligible)
        weights, kept = self.flow.weights, self.flow.weights.copy()
        weights[(self.flow.costs == self.most_cost) & (self.conductivity() < UNUSED)] = 0
        flux = kernels.conserved_flux(self.flow, self.negligible)
        weights[:] = kept
        return flux

    def _is_clipped(self) -> bool:
        return self.least_cost > 0 or self.most_cost < np.inf

    def count_live(self) -> int:
        return self.flow.n_slots - 1

    def typical_flux(self) -> float:
        """The flux for each node at which edges of the usual cost would give the current value."""
        return self.values.last / (self.scale * self.flow.n_nodes)

    def value(self) -> float:
        if not self._is_clipped():
            return float(self.cost * self.unit**self.gamma)
        norms = np.sqrt(np.square(self.flux()).sum(axis=1))
        return float((self.true_costs() * norms**self.gamma).sum() * self.unit**self.gamma)

    def listed_places(self) -> Indices:
        """Where a network that lists all its edges has each live pixel edge."""
        network, flow, n = self.network, self.flow, np.int64(self.flow.n_nodes)
        keys = network.rows * n + network.columns + flow.n_rows
        return np.searchsorted(keys, (flow.tails * n + flow.heads)[flow.first_listed :])

    def true_costs(self) -> Floats:
        """The network's cost of each slot."""
        flow, costs = self.flow, self.flow.costs.copy()
        costs[: flow.n_nodes] = self.network.ground_cost
        costs[flow.n_nodes : flow.first_listed] = self.network.hub_cost
        if self._is_clipped() and self.lists_all:
            costs[flow.first_listed :] = self.network.costs[self.listed_places()]
        return costs

    def conductivity(self) -> Floats:
        """The x of each slot."""
        return self.flow.weights * self.flow.costs


def mass_unit(network: kernels.Network) -> float:
    """About a node's mean mass. In these units the rules' constants hold at any scale."""
    return float(network.mass / ((network.n_light + 1 + network.n_heavy) * network.channels**0.5)) or 1.0
