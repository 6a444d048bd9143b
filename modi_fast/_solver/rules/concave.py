"""The accelerated rule for beta > 1."""

import math

from modi_fast._base.kernels import kernels
from modi_fast._base.options import Options
from modi_fast._solver.network import Network
from modi_fast._solver.rules.accelerated import USUAL_TOL, Accelerated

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


class Concave(Accelerated):
    """beta > 1. The local minimum depends on the path, so start from x = 1 and hurry only a little."""

    def __init__(self, network: Network, options: Options) -> None:
        super().__init__(network, options)
        kernels.start_uniform(self.flow)
        self._tol = min(options.tol, USUAL_TOL)
        self._accuracy = ACCURACY * self._tol
        self._typical = 1.0

    def solve(self) -> None:
        self.values.append(self._solve_to(self._accuracy, 0)[0])

    def settled(self) -> bool:
        k, value = len(self.values), self.values[-1]
        recent = self.values[-(WINDOW + k // 10) :]
        level = max(recent) - min(recent) <= self.options.tol * value
        return value == 0 or (level and k > MONOTONE_STEPS + WINDOW)

    def step(self) -> None:
        self._typical = min(max(self.typical_flux(), 1e-6), 1) ** (2 / (3 - self.beta))
        floor = FLOOR * self._typical / self.dearest
        self.negligible = 2 * FLOOR * self._typical
        if len(self.values) <= MONOTONE_STEPS:
            kernels.step_momentum(self.flow, 1, 0, floor)
        elif self.values[-1] > self.values[-2] * (1 + self._tol / 10):
            # A concave cost magnifies the solves' errors, which may be the cause.
            self._accuracy = max(self._accuracy / 2, 1e-16)
            kernels.step_momentum(self.flow, 1, 0, floor)
        else:
            kernels.step_momentum(self.flow, LENGTH, MOMENTUM, floor)

    def prune(self) -> None:
        kernels.prune(self.flow, DECAYED * self._tol * self._typical, 1, math.inf)
