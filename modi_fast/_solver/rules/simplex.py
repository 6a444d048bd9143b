"""One channel at beta = 1, where the optimal flux is a tree: pivots from the guessed start's strongest tree."""

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._solver.rules.rule import Rule, mass_unit

# The start: see start_guessed. Only its strongest edges can be in the tree, and one channel needs no spare mass.
SHARPNESS = 17.0
ROUNDS = 4
KEEP = 0.15


class Simplex(Rule):
    """A step is a sweep of pivots. Once no edge has a g over 1 + tol / 2, the potentials prove the value."""

    def __init__(self, network: kernels.Network, options: Options) -> None:
        Rule.__init__(self, network, options, mass_unit(network))
        self._tree, self._pivots = kernels.Tree(self.flow), 1

    def start(self) -> int:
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
        self.cost = kernels.conserve(self.flow, 0)
        return 0
