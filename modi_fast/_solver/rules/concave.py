"""The accelerated rule for beta > 1."""

from modi_fast._base import kernels
from modi_fast._base.options import USUAL_TOL, Options
from modi_fast._solver.rules.accelerated import Accelerated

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

    def __init__(self, network: kernels.Network, options: Options) -> None:
        Accelerated.__init__(self, network, options)
        self._tol = min(self.tol, USUAL_TOL)

    def start(self) -> int:
        self._accuracy, self._typical = ACCURACY * self._tol, 1.0
        return kernels.start_uniform(self.flow)

    def solve(self) -> int:
        self._solve_to(self._accuracy, 0)
        return self.values.append(self.flow.value)

    def settled(self) -> bool:
        k, value = self.values.count, self.values.last
        spread = self.values.spread(k - WINDOW - k // 10)
        return value == 0 or (spread <= self.tol * value and k > MONOTONE_STEPS + WINDOW)

    def step(self) -> int:
        self._typical = min(max(self.typical_flux(), 1e-6), 1.0) ** (2 / (3 - self.beta))
        floor = FLOOR * self._typical / self.highest
        self.negligible = 2 * FLOOR * self._typical
        if self.values.count > MONOTONE_STEPS:
            if self.values.last <= self.values.previous * (1 + self._tol / 10):
                return kernels.step_momentum(self.flow, LENGTH, MOMENTUM, floor)
            # A concave cost magnifies the solves' errors, which may be the cause of the rise.
            self._accuracy = max(self._accuracy / 2, 1e-16)
        return kernels.step_momentum(self.flow, 1, 0, floor)

    def prune(self) -> int:
        return kernels.prune(self.flow, DECAYED * self._tol * self._typical, 1, 0)
