"""The linear solvers' interface, conjugate gradients, and the automatic choice."""

from typing import Protocol

from ._kernels import kernels
from ._network import Network
from ._types import SolverName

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
    """Matrix-free and warm-started. It changes to the forest preconditioner when that pays.

    With `may_go_direct`, which is "auto", a direct solver takes over for good once it stalls.
    """

    def __init__(self, flow: "kernels.Flow", forest: "kernels.Forest", use_forest: bool, may_go_direct: bool) -> None:
        self._flow, self._forest, self._use_forest = flow, forest, use_forest
        self._may_go_direct, self._caution, self._sparse = may_go_direct, 1.0, FEW_CYCLES * flow.n_nodes
        self._direct: LinearSolver | None = None

    def solve(self, tolerance: float) -> bool:
        flow = self._flow
        if not self._use_forest:
            limit = DIAGONAL_ITERATIONS if flow.n_live < self._sparse else STALLED
            count = kernels.conjugate_gradients(flow, None, tolerance * self._caution, limit)
            if count <= limit:
                # The residual understates the error by the condition number, which the count betrays.
                self._caution = (self._caution + (1.0 if count <= EASY else (EASY / count) ** 2)) / 2
                return True
            self._use_forest = True
        if self._direct is None:
            limit = STALLED if self._may_go_direct else 10 * STALLED
            solved = kernels.conjugate_gradients(flow, self._forest, tolerance, limit) <= limit
            if solved or not self._may_go_direct:
                return solved
            from ._direct import best_direct

            self._direct = best_direct(flow)
        return self._direct.solve(tolerance)


def _needs_forest(flow: "kernels.Flow", network: Network) -> bool:
    """Whether the network is tiny, or stiff edges tie three nodes or more together.

    The diagonal would hide the error in such a cluster's common potential, and CG would stop early.
    """
    return flow.n_nodes <= TINY or kernels.has_clusters(flow, STIFF * network.cost_scale)


def require(name: SolverName) -> None:
    """Refuse a solver that is not installed, before any work starts."""
    if name == "umfpack":
        from ._direct import import_umfpack

        import_umfpack()


def make_solver(name: SolverName, flow: "kernels.Flow", forest: "kernels.Forest", network: Network) -> LinearSolver:
    if name in ("auto", "cg"):
        return ConjugateGradients(flow, forest, _needs_forest(flow, network), may_go_direct=name == "auto")
    from ._direct import SuperLU, Umfpack

    return Umfpack(flow) if name == "umfpack" else SuperLU(flow)
