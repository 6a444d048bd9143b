"""Newton's method for beta <= 1. It takes over from a run of the dynamics, and goes on until it has proven `tol`.

It works on the edges that the run left alive, and adds any other that comes near to being violated. The kernels in
cones.pxi have the algebra.
"""

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._solver import pricing
from modi_fast._solver.rules.rule import Rule

# The gap to start from, as a share of the value. With less, the first steps are cut short by the cones.
FIRST_GAP = 0.05
# A step goes this share of the way to the nearest cone's boundary.
BOLDNESS = 0.98
# Empty nodes' potentials may be far off. After a step no longer than STUCK, or a few without progress, a network of up
# to MOST_RESTARTED edges starts again from potentials of 0, with all of them. A larger one does so on the edges that it
# has, and only while its bound is of no use.
STUCK, MOST_RESTARTED = 0.05, 20_000
# An edge is added from this g up. A row gains at most ADDED in a step, or below beta = 1 all that matter.
NEARLY = 0.96
ADDED = 6
# The error of a solve has this share of the gap as its energy. A direct one is refined once the gap is under
# REFINED of the value.
ACCURACY, REFINED = 1e-6, 1e-5
# With more channels, or more numbers in all, a weight is one number for all channels and only preconditions.
MOST_CHANNELS, MOST_NUMBERS = 24, 2e7
# A core of up to MOST_FACTORIZED unknowns goes to a direct solver after a solve of STALLED iterations. At beta = 1,
# where the blocks grow ever stiffer, it also does if it is SMALL, or once the gap is under REFINED.
SMALL, STALLED, MOST_FACTORIZED, MOST_ITERATIONS = 1000, 300, 60_000, 2000
# Rounding is in the way once so many steps have not halved what is still unproven.
PATIENCE = 20
# Raising the costs of 0 may take this share of `tol`, but they stay over TINY of the scale.
RAISING, TINY = 0.05, 1e-14
# Where costs may be 0, so may the optimum. A mass that pays under this share of the scale pays only for rounding.
NOTHING = 1e-12


class Newton(Rule):
    """It settles once its own cost, or that of the `rival` run, is proven within `tol`."""

    def __init__(self, rival: Rule, options: Options) -> None:
        Rule.__init__(self, rival.network, options)
        self.rival, self._cones, self._zero_cost = rival, kernels.Cones(self.flow), 0.0

    def prepare(self) -> int:
        # No path has more edges than there are nodes, and none of them carries more than all the mass.
        self._most_load = self.rival.flow.n_nodes * (self.network.mass / self.rival.unit / 2) ** self.gamma
        self._target = self.rival.worth() / self.rival.unit**self.gamma
        share = RAISING * self.tol * self.rival.cost / (self._most_load * self.rival.scale)
        self._least_cost = max(min(share, self.rival._least_cost), TINY)
        return Rule.prepare(self)

    def start(self) -> int:
        self.values.copy(self.rival.values, self.rival.values.count - 1)
        self.live_edges.copy(self.rival.live_edges, self.rival.live_edges.count)
        kernels.take_over(self._cones, self.rival.flow)
        if self.is_clipped and not self.lists_all:
            self._reprice()
        self._is_exact = self._was_slow = self._is_own = False
        self._nothing = 0.0 if self.network.is_of_images else NOTHING * self.scale * self.flow.n_nodes
        self._may_restart, self._is_small = True, self.lists_all and self.network.n_listed <= MOST_RESTARTED
        self._analysed, self._unproven, self._waited = 0, 1e300, 0
        return kernels.centre(self._cones, FIRST_GAP * self.rival.cost / self.flow.n_slots)

    def solve(self) -> int:
        """Kirchhoff's law holds from step to step, so all that is left is to see what is proven."""
        mu, unlisted = self._cones.gap / self.flow.n_slots, 0.0 if self.lists_all else self._list_nearly_violated()
        if self.beta == 1:
            bound = kernels.survey(self._cones, unlisted, NEARLY, ADDED, mu)
        else:
            bound = kernels.survey(self._cones, 0, (mu / self.scale) ** (1 - 1 / self.gamma), self.flow.n_nodes, mu)
        self.bound = max(self.bound, bound - self.least_cost * self._most_load)
        return self.values.append(self._cones.cost())

    def settled(self) -> bool:
        enough = self._enough()
        if self._target > enough and (self.values.last <= enough or self._cones.gap <= self._nothing):
            self._is_own = self._conserve() <= enough
        unproven = min(self._target, max(self.values.last, self.bound + self._cones.gap)) - self.bound
        self._waited = 0 if unproven < self._unproven / 2 else self._waited + 1
        self._unproven = self._unproven if self._waited else unproven
        return self._is_own or self._target <= enough or self._waited > PATIENCE

    def step(self) -> int:
        if self._analysed != self.flow.n_slots:
            self._analyse()
        unknowns = self._cones.factor.n_core * self.flow.channels
        is_hard = self._was_slow or (self.beta == 1 and (unknowns <= SMALL or self._cones.gap < REFINED * self._target))
        may_go_direct = self.solver.is_auto and unknowns <= MOST_FACTORIZED
        if is_hard and may_go_direct and not (self._is_direct or self._is_exact):
            self._is_exact = True
            self._analyse()
        self._cones.linearize()
        gap = self._cones.gap
        self._cones.aim(0, False, 100 * ACCURACY * gap, 0 if self._is_direct else MOST_ITERATIONS)
        share = self._cones.gap_after(min(self._cones.primal_room, 1.0), min(self._cones.dual_room, 1.0)) / gap
        mu = max(min(share, 1.0) ** 3 * gap, self.tol * self.bound / 10) / self.flow.n_slots
        limit = 0 if self._is_direct and gap > REFINED * self.values.last else MOST_ITERATIONS
        self._was_slow = self._cones.aim(mu, True, ACCURACY * gap, limit) > STALLED
        primal, dual = min(BOLDNESS * self._cones.primal_room, 1.0), min(BOLDNESS * self._cones.dual_room, 1.0)
        is_stuck = not max(primal, dual) > STUCK or self._waited > PATIENCE // 4
        if is_stuck and self._may_restart and (self._is_small or self.bound < self.rival.cost / 2):
            return self._restart()
        if self.beta < 1:
            primal = dual = min(primal, dual)
        if 0 < self._cones.gap_after(primal, dual) < 1e6 * gap:
            return self._cones.advance(primal, dual)
        self._waited = PATIENCE
        return self._restart() if self._may_restart else 0

    def _analyse(self) -> int:
        self._analysed, channels = self.flow.n_slots, self.flow.channels
        by_blocks = 1 < channels <= MOST_CHANNELS and 1.0 * self.flow.n_slots * channels * channels <= MOST_NUMBERS
        self.solver.analyse(self._cones.factor, by_blocks, self._is_exact)
        is_whole = self._cones.factor.n_core == 1 or self._cones.factor.core_solver is not None
        self._is_direct = is_whole and (by_blocks or channels == 1)
        return 0

    def finish(self) -> int:
        enough = self._enough()
        if self._target > enough and not self._is_own:
            self._is_own = self._conserve() < self._target
        self.converged = (self.worth() / self.unit**self.gamma if self._is_own else self._target) <= enough
        return 0

    def is_better(self) -> bool:
        """Whether its flux is to be given in place of the rival's."""
        return self._is_own

    def _enough(self) -> float:
        return max(self.bound * (1 + self.tol), self._nothing)

    def _conserve(self) -> float:
        self.cost = kernels.conserve(self.flow, 0)
        return self.worth() / self.unit**self.gamma  # type: ignore[no-any-return]

    def _restart(self) -> int:
        if self._is_small:
            kernels.survey(self._cones, 0, 0, self.flow.n_nodes, 1)
        self.flow.potentials[:] = self.flow.weights[:] = 0
        self._may_restart, self._unproven, self._waited = False, 1e300, 0
        return kernels.centre(self._cones, self.rival.cost / self.flow.n_nodes)

    def _reprice(self) -> int:
        self.flow.costs[:] = self.true_costs().clip(self.least_cost, self.most_cost)
        return 0

    def _list_nearly_violated(self) -> float:
        unlisted = pricing.list_violated(self.flow.network, self.flow.potentials, NEARLY)
        self.flow.make_room()
        return unlisted
