"""The linear solvers' interface, conjugate gradients, and the automatic choice."""

from typing import Protocol

from modi_fast._base.kernels import kernels
from modi_fast._base.types import SolverName
from modi_fast._solver.network import Network

# An iteration with the forest as preconditioner costs about two with the diagonal, and growing
# the forest about ten. It pays once the diagonal needs this many on a network with few cycles.
DIAGONAL_ITERATIONS = 25
FEW_CYCLES = 3  # live edges for each node, of which the auxiliary nodes' are 1.5
# A factorization costs about as much as this many iterations.
STALLED = 300
# After solves of more iterations than this, the tolerance is tightened.
EASY = 4
# An edge under this share of the cost scale ties its ends together.
STIFF = 0.01
# With so few nodes the forest costs next to nothing, and is the safer choice.
TINY = 100


class LinearSolver(Protocol):
    def solve(self, tolerance: float) -> bool:
        """Set an assembled flow's potentials. Return whether the error's energy is under `tolerance`."""


class ConjugateGradients:
    """Matrix-free and warm-started. It changes to the forest preconditioner when that pays."""

    def __init__(self, flow: "kernels.Flow", forest: "kernels.Forest", limit: int, use_forest: bool) -> None:
        self._flow, self._forest, self._limit = flow, forest, limit
        self._use_forest, self._caution = use_forest, 1.0

    def solve(self, tolerance: float) -> bool:
        flow = self._flow
        if not self._use_forest:
            limit = DIAGONAL_ITERATIONS if flow.n_live < FEW_CYCLES * flow.n_nodes else STALLED
            count = kernels.conjugate_gradients(flow, None, tolerance * self._caution, limit)
            if count <= limit:
                # The residual understates the error by the condition number, which the count betrays.
                self._caution = (self._caution + (1 if count <= EASY else (EASY / count) ** 2)) / 2
                return True
            self._use_forest = True
        return kernels.conjugate_gradients(flow, self._forest, tolerance, self._limit) <= self._limit


class Automatic:
    """Conjugate gradients until they stall, and a direct solver from then on."""

    def __init__(self, flow: "kernels.Flow", forest: "kernels.Forest", use_forest: bool) -> None:
        self._flow = flow
        self._solver: LinearSolver = ConjugateGradients(flow, forest, STALLED, use_forest)

    def solve(self, tolerance: float) -> bool:
        if self._solver.solve(tolerance):
            return True
        from modi_fast._solver.direct import best_direct

        self._solver = best_direct(self._flow)
        return self._solver.solve(tolerance)


def _needs_forest(flow: "kernels.Flow", network: Network) -> bool:
    """Whether the network is tiny, or stiff edges tie three nodes or more together.

    The diagonal would hide the error in such a cluster's common potential, and CG would stop early.
    """
    return flow.n_nodes <= TINY or kernels.has_clusters(flow, STIFF * network.cost_scale)


def require(name: SolverName) -> None:
    """Refuse a solver that is not installed, before any work starts."""
    if name == "umfpack":
        from modi_fast._solver.direct import import_umfpack

        import_umfpack()


def make_solver(name: SolverName, flow: "kernels.Flow", forest: "kernels.Forest", network: Network) -> LinearSolver:
    if name == "auto":
        return Automatic(flow, forest, _needs_forest(flow, network))
    if name == "cg":
        return ConjugateGradients(flow, forest, 10 * STALLED, _needs_forest(flow, network))
    from modi_fast._solver.direct import SuperLU, Umfpack

    return Umfpack(flow) if name == "umfpack" else SuperLU(flow)
