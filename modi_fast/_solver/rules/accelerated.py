"""The default method: inexact solves, and a flux that conserves mass exactly."""

from modi_fast._base import kernels
from modi_fast._solver.rules.rule import Rule

# A guess at the first value, for each node and as a share of the cost scale
FIRST_VALUE = 0.3
# A solve whose tolerance came from a cost this many times too high is repeated.
MISJUDGED = 4.0
# Making the flux conserve mass may add this share of `tol` before the last solve is refined.
REPAIR = 0.1


class Accelerated(Rule):
    def _solve_to(self, accuracy: float, gain: float) -> int:
        """Solve until the error's energy is `accuracy` times the value, and measure the flux.

        The tolerance follows the value, not the mass, which near-duplicates would make far too loose.
        """
        kernels.assemble(self.flow)
        guess = self.values.last if self.values.count else FIRST_VALUE * self.scale * self.flow.n_nodes
        while True:
            self._tolerance = accuracy * guess
            self.solver.solve(self._tolerance)
            kernels.measure(self.flow, self.negligible, gain)
            if not 0 < self.flow.value < guess / MISJUDGED:
                return 0
            guess = self.flow.value

    def finish(self) -> int:
        self.cost = kernels.conserve(self.flow, self.negligible)
        for _ in range(3):
            if self.cost <= self.values.last * (1 + REPAIR * self.tol):
                break
            self._tolerance /= 100
            self.solver.solve(self._tolerance)
            self.cost = kernels.conserve(self.flow, self.negligible)
        return 0
