"""What every update rule holds: the flow, its linear solver, and the units that it works in."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.kernels import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats, Indices
from modi_fast._solver.linear import make_solver
from modi_fast._solver.network import Network

# A weight is x / C, so the dynamics sees a cost of zero as ZERO_COST of the network's scale, or
# less if other costs come near that, and no cost as under LEAST_COST. The value has the true costs.
ZERO_COST = 1e-6
LEAST_COST = 1e-9
# The squares of potentials must not underflow.
SMALLEST_COST = 1e-120
# A solve whose tolerance came from a cost this many times too high is repeated.
MISJUDGED = 4


class Rule(ABC):
    """One run of the dynamics. The flow's masses are the network's divided by `unit`."""

    def __init__(self, network: Network, options: Options, unit: float, shift: float = 0.0) -> None:
        self.network, self.options, self.unit = network, options, unit
        self.beta, self.gamma = options.beta, 2 * (2 - options.beta) / (3 - options.beta)
        least = max(LEAST_COST * network.cost_scale, SMALLEST_COST)
        self.scale = max(network.cost_scale, least)
        self.dearest = max(network.ground_cost, network.hub_cost, self.scale)
        costs, self.raised = network.costs, min(network.cheapest, network.hub_cost) < least
        if self.raised:
            stand_in = min(ZERO_COST * self.scale, costs[costs > 0].min(initial=np.inf) / 100)
            costs = np.maximum(costs, max(stand_in, least))
        self.flow = kernels.Flow(
            network.starts, network.columns, costs, network.ground_cost, network.supply, unit, self.beta, shift
        )
        self.forest = kernels.Forest(self.flow)
        self.solver = make_solver(options.linear_solver, self.flow, self.forest, network)
        # The cost after each solve, in the flow's units
        self.values: list[float] = []
        # Edges with x up to this carry no flux.
        self.negligible = 0.0

    @abstractmethod
    def solve(self) -> None:
        """Solve Kirchhoff's law on the assembled flow, and append the flux's cost to `values`."""

    @abstractmethod
    def settled(self) -> bool:
        """Whether the run can stop."""

    @abstractmethod
    def step(self) -> None:
        """Move the conductivities."""

    @abstractmethod
    def prune(self) -> None:
        """Drop the edges that have decayed."""

    @abstractmethod
    def cost(self) -> float:
        """The cost of `flux`, in the flow's units and with its costs."""

    @abstractmethod
    def flux(self) -> Floats:
        """The final flux on each live edge, from row to column or ground, in the flow's units."""

    def value(self) -> float:
        if not self.raised:
            return float(self.cost() * self.unit**self.gamma)
        norms = np.sqrt(np.square(self.flux()).sum(axis=1))
        return float((self.true_costs() * norms**self.gamma).sum() * self.unit**self.gamma)

    def live_edges(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """The two ends of each live edge, in the flow's numbering."""
        flow = self.flow
        start = np.asarray(flow.start)[: flow.n_rows + 1]
        nodes = np.arange(flow.n_nodes, dtype=np.int32)
        tails = np.concatenate([nodes, np.repeat(nodes[: flow.n_rows], np.diff(start))])
        return tails, np.array(flow.head[: start[-1]])

    def live_places(self) -> Indices:
        """Where the network lists each live edge but those to the ground."""
        network, n = self.network, np.int64(self.flow.n_nodes)
        tails, heads = self.live_edges()
        keys = network.rows() * n + network.columns + self.flow.n_rows
        return np.searchsorted(keys, tails[n:] * n + heads[n:])

    def true_costs(self) -> Floats:
        """The network's cost of each live edge."""
        costs = np.array(self.flow.cost[: self.flow.n_live + 1])
        if self.raised:
            costs[self.flow.n_nodes :] = self.network.costs[self.live_places()]
        return costs

    def conductivity(self) -> Floats:
        """The x of each live edge."""
        live = slice(self.flow.n_live + 1)
        return np.multiply(self.flow.weight[live], self.flow.cost[live])  # type: ignore[no-any-return]

    def typical_flux(self) -> float:
        """The flux for each node at which edges of the usual cost would give the current value."""
        return self.values[-1] / (self.scale * self.flow.n_nodes)


def mass_unit(network: Network) -> float:
    """About a node's mean mass. In these units the rules' constants hold at any scale."""
    nodes, channels = network.supply.shape
    return network.mass / (nodes * math.sqrt(channels)) or 1.0


def dual_bound(work: float, gradients: Floats, costs: Floats, gamma: float) -> float:
    """The best bound from a multiple t of potentials with <phi, S> = `work` and these g, not all 0.

    It is the maximum over t of  gamma t <phi, S> - (gamma - 1) sum C (t g)^(gamma / (gamma - 1)).
    """
    steepest = float(gradients.max())
    bound = work / steepest
    if gamma > 1:
        bound *= (bound / float((costs * (gradients / steepest) ** (gamma / (gamma - 1))).sum())) ** (gamma - 1)
    return bound
