"""The paper's scheme: forward Euler steps from x = 1, along the path that modi-flows takes."""

import math

import numpy as np

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._solver.network import count_edges
from modi_fast._solver.rules.rule import Rule, mass_unit

# The scheme adds this to the Laplacian's diagonal, and takes at least this many steps.
SHIFT = 1e-5
LEAST_STEPS = 6
# The next constants keep the value well within 1e-6 of that from exact solves on all edges.
# A solve's error has ACCURACY of the whole energy, or less if its noise could end the run on
# another step. It has FINE for beta > 1, where errors grow, and under an urgency of NEAR_END.
ACCURACY = 1e-11
NOISE = 1e-3
FINE = 1e-16
NEAR_END = 1.3
# An edge whose ratio is under FALLING is dead at DECAYED of the typical cost, times an urgency
# of up to FAR_FROM_END: it would fall at least that much more before the end.
DECAYED = 1e-7
FALLING = 0.9
FAR_FROM_END = 30
# However large the masses, the start at x = 1 must not look dead.
LARGEST_TYPICAL = 100
# The potentials move smoothly, so a solve starts this far along their last change.
EXTRAPOLATION = 0.9
# Each solve gains five digits on a misjudged energy, so more than these would not help.
ATTEMPTS = 30


class Euler(Rule):
    def __init__(self, network: kernels.Network, options: Options) -> None:
        Rule.__init__(self, network, options)
        self._shift, self._most_cost = SHIFT, math.inf

    def start(self) -> int:
        network = self.network
        self._energy = mass_unit(network) ** 2 * self.scale * self.flow.n_nodes
        # Flux runs downhill, so no edge carries more than all the mass. A higher value is overflow.
        self._ceiling = 1 + 2 * count_edges(network) * self.highest * network.mass**self.gamma
        # The last change of the value, over the change at which the run stops
        self._urgency = math.inf
        # The last two solutions with u1 held at 0
        self._grounded = self._before = np.zeros_like(self.flow.potentials)
        return kernels.start_uniform(self.flow)

    def solve(self) -> int:
        kernels.assemble(self.flow)
        start, last, dt = self._grounded, self.values.last, self.options.dt
        if self.values.count > LEAST_STEPS:
            start = start + EXTRAPOLATION * (start - self._before)
        self._before = self._grounded
        accuracy = ACCURACY if self.beta <= 1 else FINE
        if last > self.tol:
            accuracy = min(accuracy, NOISE * (self.tol * dt / last) ** 2)
        value = self._solve_from(start, max(accuracy, FINE))
        self._urgency = abs(value - last) / dt / self.tol if self.values.count >= LEAST_STEPS else math.inf
        if self._urgency < NEAR_END or self.values.count >= self.max_iter:
            value = self._solve_from(self._grounded, FINE)
            self._urgency = abs(value - last) / dt / self.tol if self.values.count >= LEAST_STEPS else math.inf
        return self.values.append(value)

    def _solve_from(self, start: Floats, accuracy: float) -> float:
        """Solve to `accuracy` of the energy, which is known only afterwards, and return the cost."""
        for _ in range(ATTEMPTS):
            self.flow.potentials[:], guess = start, abs(self._energy)
            try:
                self.solver.solve(accuracy * guess)
            except RuntimeError as singular:
                raise self._overflow() from singular
            self._grounded, self._energy = kernels.float_ground(self.flow)
            if self._energy == 0 or not self._energy < guess / 4:
                break
            # A negative energy is rounding, left by a start that was far too large.
            start = self._grounded if self._energy > 0 else np.zeros_like(start)
        kernels.measure(self.flow, 0, 0)
        value = self.flow.value
        if not (value <= self._ceiling and 0 <= self._energy < math.inf):
            raise self._overflow()
        return value

    def _overflow(self) -> ValueError:
        return ValueError(
            f'method="euler" overflowed with dt={self.options.dt:g} and beta={self.beta:g}; use a smaller '
            'dt, smaller masses, or method="accelerated"'
        )

    def settled(self) -> bool:
        return self._urgency < 1

    def step(self) -> int:
        return kernels.step_euler(self.flow, self.options.dt)

    def prune(self) -> int:
        share = DECAYED * min(max(self._urgency, 1), FAR_FROM_END)
        threshold = (share * min(self.typical_flux(), LARGEST_TYPICAL)) ** max(1, 1 / self.gamma)
        return kernels.prune(self.flow, threshold, FALLING, 0)

    def flux(self) -> Floats:
        flow, potentials = self.flow, self.flow.potentials[:, : self.flow.channels]
        return flow.weights[:, None] * (potentials[flow.tails] - potentials[flow.heads])
