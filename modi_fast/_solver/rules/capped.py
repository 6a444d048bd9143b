"""The convex rule for a search, which has no use for a value over its ceiling."""

import math

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._solver.rules.convex import Convex

# After k solves, SWEEPS of repair give a bound that is about LOSS / k under the value, for a tenth of a run's work.
# These set a search's time, and never its result.
SWEEPS = 4
LOSS = 0.3
BEYOND = math.inf


class Capped(Convex):
    """It takes the same steps, but ends with an infinite cost once the optimum is proven to pass the `ceiling`."""

    def __init__(self, network: kernels.Network, options: Options, ceiling: float) -> None:
        Convex.__init__(self, network, options)
        can_prove = self.beta == 1 and 2 <= network.channels <= 4 and self.lists_all and not self._is_clipped()
        self._ceiling, self._loss = ceiling / self.unit if can_prove else math.inf, LOSS

    def settled(self) -> bool:
        k, value = self.values.count, self.values.last
        if Convex.settled(self):
            return True
        if k > 1 and value * (1 - self._loss / k) > self._ceiling:
            bound = kernels.quick_bound(self.flow, SWEEPS)
            self.cost = BEYOND if bound > self._ceiling else 0.0
            # The next try waits until this pair's own loss would do.
            self._loss = 1.2 * k * (1 - bound / value)
        return self.cost == BEYOND

    def finish(self) -> int:
        return 0 if self.cost == BEYOND else Convex.finish(self)
