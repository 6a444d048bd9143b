"""One channel at beta = 1, where the optimal flux is a tree: pivots from the guessed start's strongest tree."""

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._solver import pricing
from modi_fast._solver.rules.rule import Rule

# The start: see start_guessed. Only its strongest edges can be in the tree, and one channel needs no spare mass.
SHARPNESS = 17.0
ROUNDS = 4
KEEP = 0.15
# Other costs are mostly far under their scale, which is the highest. Their start is so many times as fine.
FINER = 3
# Potentials are sums of costs, and resolve them down to this share of the highest.
DIGITS = 1e-10
# A pricer is asked for new edges once a sweep's pivots have fallen to this share of the first sweep's on the last ones.
STALE = 0.1
# See sweep. NEAR is a share of what a node's mass pays.
FEW, NEAR = 0.15, 0.15


class Simplex(Rule):
    """A step is a sweep of pivots. Once no edge has a g over 1 + tol / 2, the potentials prove the value.

    With `forwards`, the pixel edges lead only towards the columns, even in a network that is not directed.
    """

    def __init__(self, network: kernels.Network, options: Options, forwards: bool = False) -> None:
        Rule.__init__(self, network, options)
        # Distances obey the triangle inequality, so mass gains nothing by going backwards.
        is_one_way = network.directed or forwards or network.is_of_points
        self._tree, self._least_cost = kernels.Tree(self.flow, is_one_way, network.directed), 0.0

    def start(self) -> int:
        self._pivots, self._first_pivots, self._is_fresh = 1, 0, False
        self.resolution, self._gradient = DIGITS * self.highest / self.scale, 1 + self.tol / 2
        if self.lists_all:
            finer = 1 if self.network.is_of_images else FINER
            kernels.start_guessed(self.flow, self.scale, finer * SHARPNESS, finer * ROUNDS, KEEP, 0, False)
        else:
            self._guess_from_pricer()
        return kernels.plant(self._tree)

    def solve(self) -> int:
        return self.values.append(self._tree.value)

    def settled(self) -> bool:
        if self.lists_all or (self._pivots == 0 and self._is_fresh):
            return self._pivots == 0
        self._is_fresh = self._pivots <= STALE * self._first_pivots
        if self._is_fresh:
            self._ask_pricer()
        return self._is_fresh and self._tree.value <= kernels.forward_bound(self._tree) * self._gradient

    def step(self) -> int:
        self._pivots = kernels.sweep(self._tree, self._gradient, FEW, NEAR * self.typical_flux() * self.scale)
        if self._is_fresh or self.values.count == 1:
            self._first_pivots = self._pivots
        return 0

    def _guess_from_pricer(self) -> int:
        pricing.start(self.flow, self.scale, SHARPNESS, 0)
        return 0

    def _ask_pricer(self) -> int:
        pricing.add_best(self.flow)
        return 0

    def count_live(self) -> int:
        return self.flow.first_listed - 1 + self._tree.n_pixel_edges

    def finish(self) -> int:
        kernels.adopt(self._tree)
        self.cost = self._tree.value
        self.bound = (
            self.cost / self._gradient - 1e-3 * DIGITS * self.highest * self.flow.n_nodes if self.converged else 0
        )
        return 0

    def flux(self) -> Floats:
        return self.flow.fluxes

    def conductivity(self) -> Floats:
        return abs(self.flow.fluxes[:, 0])
