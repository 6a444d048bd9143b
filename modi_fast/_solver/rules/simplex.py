"""One channel at beta = 1, where the optimal flux is a tree: pivots from the guessed start's strongest tree."""

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._solver.rules.rule import Rule

# The start: see start_guessed. Only its strongest edges can be in the tree, and one channel needs no spare mass.
SHARPNESS = 17.0
ROUNDS = 4
KEEP = 0.15
# Potentials are sums of costs, and resolve them down to this share of the highest.
DIGITS = 1e-10


class Simplex(Rule):
    """A step is a sweep of pivots. Once no edge has a g over 1 + tol / 2, the potentials prove the value."""

    def __init__(self, network: kernels.Network, options: Options) -> None:
        Rule.__init__(self, network, options)
        self._tree, self._least_cost = kernels.Tree(self.flow, network.directed, network.directed), 0.0

    def start(self) -> int:
        self._pivots, self.resolution = 1, DIGITS * self.highest / self.scale
        kernels.start_guessed(self.flow, self.scale, SHARPNESS, ROUNDS, KEEP, 0, False)
        return kernels.plant(self._tree)

    def solve(self) -> int:
        return self.values.append(self._tree.value)

    def settled(self) -> bool:
        return self._pivots == 0

    def step(self) -> int:
        self._pivots = kernels.sweep(self._tree, 1 + self.tol / 2)
        return 0

    def count_live(self) -> int:
        return self.flow.first_listed - 1 + self._tree.n_pixel_edges

    def finish(self) -> int:
        kernels.adopt(self._tree)
        self.cost = self._tree.value
        return 0

    def flux(self) -> Floats:
        return self.flow.fluxes

    def conductivity(self) -> Floats:
        return abs(self.flow.fluxes[:, 0])
