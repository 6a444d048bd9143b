"""The paper's scheme: forward Euler steps from x = 1, along the path that modi-flows takes."""

import math

import numpy as np

from ._kernels import kernels
from ._network import Network
from ._options import Options
from ._rule import MISJUDGED, Rule, mass_unit
from ._types import Floats

# The scheme adds this to the Laplacian's diagonal, and takes at least this many steps.
SHIFT = 1e-5
LEAST_STEPS = 6
# These keep the value within 1e-6 of that from exact solves on all edges: the energy of a
# solve's error as a share of the whole, and the x of a dead edge as a share of the typical flux.
ACCURACY = 1e-10
DECAYED = 1e-7
FALLING = 0.9


class Euler(Rule):
    def __init__(self, network: Network, options: Options) -> None:
        super().__init__(network, options, unit=1.0, shift=SHIFT)
        kernels.start_uniform(self.flow)
        self._energy = mass_unit(network) ** 2 * self.scale * self.flow.n_nodes
        self._grounded: Floats | None = None

    def solve(self) -> None:
        potentials = np.asarray(self.flow.potentials)
        guess = math.inf
        while self._energy < guess / MISJUDGED:
            if self._grounded is not None:
                potentials[:] = self._grounded
            guess = self._energy
            self.solver.solve(ACCURACY * guess)
            self._grounded, self._energy = kernels.float_ground(self.flow)
        value = kernels.measure(self.flow, 0, 0)[0]
        if not (math.isfinite(value) and math.isfinite(self._energy)):
            raise ValueError(
                f'method="euler" overflowed with dt={self.options.dt:g} and beta={self.beta:g}; use a smaller '
                'dt, smaller masses, or method="accelerated"'
            )
        self.values.append(value)

    def settled(self) -> bool:
        values, options = self.values, self.options
        return len(values) > LEAST_STEPS and abs(values[-1] - values[-2]) / options.dt < options.tol

    def step(self) -> None:
        kernels.step_euler(self.flow, self.options.dt)

    def prune(self) -> None:
        kernels.prune(self.flow, DECAYED * min(self.typical_flux(), 1 / DECAYED**0.5), FALLING, math.inf)

    def cost(self) -> float:
        return self.values[-1]

    def flux(self) -> Floats:
        tails, heads = self.live_edges()
        potentials = np.pad(np.asarray(self.flow.potentials)[:, : self.flow.channels], ((0, 1), (0, 0)))
        flux: Floats = np.asarray(self.flow.weight)[: len(tails), None] * (potentials[tails] - potentials[heads])
        return flux
