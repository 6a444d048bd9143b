"""The choice of linear solver, and of the preconditioner for conjugate gradients."""

from modi_fast._base import kernels
from modi_fast._base.types import SolverName

# An iteration with the forest as preconditioner costs about two with the diagonal, and growing
# the forest about ten. It pays once the diagonal needs this many on a network with few cycles.
DIAGONAL_ITERATIONS = 25
FEW_CYCLES = 3  # live edges for each node, of which the auxiliary nodes' are 1.5
# A factorization costs about as much as this many iterations.
STALLED = 300
# On more nodes than this, its fill would take far more time and memory than that.
MOST_FACTORIZED = 20_000
# After solves of more iterations than this, the tolerance is tightened.
EASY = 4.0
# An edge under this share of the cost scale ties its ends together.
STIFF = 0.01
# With so few nodes the forest costs next to nothing, and is the safer choice.
TINY = 100
# Nodes of up to so many neighbours are eliminated, and fewer if the user has named a solver for the rest.
NEIGHBOURS, NAMED_NEIGHBOURS = 64, 16


def require(name: SolverName) -> None:
    """Refuse a solver that is not installed, before any work starts."""
    if name == "umfpack":
        from modi_fast._solver.direct import import_umfpack

        import_umfpack()


class LinearSolver:
    """Warm-started conjugate gradients, or a direct solver. "auto" changes to the second if the first stall."""

    def __init__(self, name: SolverName, flow: kernels.Flow) -> None:
        self._flow, self._name = flow, name
        self.is_named, self.is_auto = name not in ("auto", "cg"), name == "auto"
        self._factor, self._shapes = kernels.Factor(flow), -1

    def reset(self, scale: float) -> int:
        """Call this when the flow has been loaded."""
        self._is_direct, self._stiff = self.is_named, STIFF * scale
        self._may_factorize = self.is_auto and self._flow.n_nodes <= MOST_FACTORIZED
        self._is_first, self._use_forest, self._caution = True, False, 1.0
        return 0

    def solve(self, tolerance: float) -> int:
        """Set an assembled flow's potentials, so that the error's energy is under `tolerance`."""
        if not self._is_direct and not self._iterate(tolerance):
            self._is_direct = self._may_factorize
        return self._factorize() if self._is_direct else 0

    def _iterate(self, tolerance: float) -> bool:
        if self._is_first:
            # Where stiff edges tie three nodes or more together, the diagonal would hide the error
            # in their common potential, and CG would stop early.
            self._use_forest = self._flow.n_nodes <= TINY or kernels.has_clusters(self._flow, self._stiff)
            self._is_first = False
        if not self._use_forest:
            limit = DIAGONAL_ITERATIONS if self._flow.n_slots <= FEW_CYCLES * self._flow.n_nodes else STALLED
            count = kernels.conjugate_gradients(self._flow, False, tolerance * self._caution, limit)
            if count <= limit:
                # The residual understates the error by the condition number, which the count betrays.
                ease = min(EASY / count, 1.0)
                self._caution = (self._caution + ease * ease) / 2
                return True
            self._use_forest = True
        limit = STALLED if self._may_factorize else 10 * STALLED
        return kernels.conjugate_gradients(self._flow, True, tolerance, limit) <= limit

    def _factorize(self) -> int:
        if self._shapes != self._flow.n_shapes:
            self._shapes = self._flow.n_shapes
            self.analyse(self._factor, False, True)
        self._factor.take_weights()
        return self._factor.set_potentials()

    def analyse(self, factor: kernels.Factor, by_blocks: bool, is_exact: bool) -> int:
        """Order the nodes. A solver that the user has named gets the core; otherwise only one that must be exact."""
        factor.analyse(NAMED_NEIGHBOURS if self.is_named else NEIGHBOURS, by_blocks)
        is_needed = self.is_named or (is_exact and factor.n_core > 1)
        if is_needed != (factor.core_solver is not None):
            self._set_core_solver(factor, is_needed)
        return 0

    def _set_core_solver(self, factor: kernels.Factor, is_needed: bool) -> int:
        from modi_fast._solver.direct import make_direct

        factor.core_solver = make_direct(self._name) if is_needed else None
        return 0
