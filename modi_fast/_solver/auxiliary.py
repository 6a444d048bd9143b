"""The costs of the edges to u1 and u2."""

import math

from modi_fast._base import kernels

# Below beta = 1 every route carries some flux. One that is this many times too long carries under 1e-12 of it.
UNINVITING = 1e4
INFINITY = math.inf


class Tariff:
    """If it goes `by_kept`, u2's edges are priced by the costliest edge that is kept, and else by min(tau, max C)."""

    def __init__(self, tau: float, alpha: float, beta: float, by_kept: bool) -> None:
        self.tau, self._alpha, self._beta, self.by_kept = tau, alpha, beta, by_kept

    def apply(self, network: kernels.Network, count: int, highest: float) -> int:
        """Set them, given the number of pixel edges and the highest cost.

        No edge has an infinite cost. For tau = inf one stands in that is longer than any path through the nodes.
        """
        is_complete = count == 1.0 * network.n_light * network.n_heavy
        # If any pair was trimmed, then max C >= tau.
        scale = highest if is_complete else self.tau
        network.ground_cost, network.costliest = self.tau / 2, highest
        network.hub_cost = self._alpha * (highest if count and self.by_kept else scale) if self._alpha else 0.0
        if self.tau == INFINITY:
            steps = 2 if is_complete else network.n_light + network.n_heavy
            network.ground_cost, scale = steps * highest * (UNINVITING if self._beta < 1 else 1), highest
            if highest == 0 and not is_complete:
                network.ground_cost = 1
            if network.hub_cost == INFINITY:
                network.hub_cost = network.ground_cost
        network.cost_scale = scale if scale > 0 else self.tau if self.tau < INFINITY else 1
        return 0
