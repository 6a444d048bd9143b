"""The default method: inexact solves, and a flux that conserves mass exactly."""

import numpy as np

from modi_fast._base.kernels import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._solver.network import Network
from modi_fast._solver.rules.rule import MISJUDGED, Rule, mass_unit

# The rules' constants are for this tolerance, and scale from it.
USUAL_TOL = 1e-3
# A guess at the first value, for each node and as a share of the cost scale
FIRST_VALUE = 0.3
# Making the flux conserve mass may add this share of `tol` before the last solve is refined.
REPAIR = 0.1


class Accelerated(Rule):
    def __init__(self, network: Network, options: Options) -> None:
        super().__init__(network, options, mass_unit(network))
        self._tolerance = 0.0
        self._cost: float | None = None

    def _solve_to(self, accuracy: float, gain: float) -> tuple[float, float, float, float]:
        """Solve until the error's energy is `accuracy` times the value, and measure the flux.

        The tolerance follows the value, not the mass, which near-duplicates would make far too loose.
        """
        guess = self.values[-1] if self.values else FIRST_VALUE * self.scale * self.flow.n_nodes
        while True:
            self._tolerance = accuracy * guess
            self.solver.solve(self._tolerance)
            measures = kernels.measure(self.flow, self.negligible, gain)
            if not 0 < measures[0] < guess / MISJUDGED:
                return measures
            guess = measures[0]

    def cost(self) -> float:
        if self._cost is None:
            self._cost = kernels.conserve(self.flow, self.forest, self.negligible)
            for refinement in (1e-2, 1e-4, 1e-6):
                if self._cost <= self.values[-1] * (1 + REPAIR * self.options.tol):
                    break
                self.solver.solve(self._tolerance * refinement)
                self._cost = kernels.conserve(self.flow, self.forest, self.negligible)
        return self._cost

    def flux(self) -> Floats:
        self.cost()
        flux = np.zeros((self.flow.n_live + 1, self.flow.potentials.shape[1]))
        kernels.conserve(self.flow, self.forest, self.negligible, flux)
        return flux[:, : self.flow.channels]
