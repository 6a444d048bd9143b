"""The linear solvers' interface, conjugate gradients, and the automatic choice."""

from typing import Protocol

from ._kernels import kernels
from ._types import SolverName

DIAGONAL_ITERATIONS = 25
SPARSE = 3.0
STALLED = 300
STAT = [0, 0, 0]


class LinearSolver(Protocol):
    def solve(self, tolerance: float) -> bool:
        """Set an assembled flow's potentials. Return whether the error's energy is under `tolerance`."""


class ConjugateGradients:
    """Matrix-free and warm-started. It changes to the forest preconditioner when that pays."""

    def __init__(self, flow: "kernels.Flow", forest: "kernels.Forest", limit: int) -> None:
        self._flow, self._forest, self._limit = flow, forest, limit
        self._tree_like = False

    def solve(self, tolerance: float) -> bool:
        flow = self._flow
        if not self._tree_like:
            sparse = flow.n_live < SPARSE * flow.n_nodes
            limit = DIAGONAL_ITERATIONS if sparse else self._limit
            c = kernels.conjugate_gradients(flow, None, tolerance, limit); STAT[0] += c
            if c <= limit:
                return True
            self._tree_like = True
        c = kernels.conjugate_gradients(flow, self._forest, tolerance, self._limit); STAT[1] += c
        return c <= self._limit


class Automatic:
    """Conjugate gradients until they stall, and a direct solver from then on."""

    def __init__(self, flow: "kernels.Flow", forest: "kernels.Forest") -> None:
        self._flow = flow
        self._solver: LinearSolver = ConjugateGradients(flow, forest, STALLED)

    def solve(self, tolerance: float) -> bool:
        if self._solver.solve(tolerance):
            return True
        from ._direct import best_direct
        STAT[2] += 1

        self._solver = best_direct(self._flow)
        return self._solver.solve(tolerance)


def require(name: SolverName) -> None:
    """Refuse a solver that is not installed, before any work starts."""
    if name == "umfpack":
        from ._direct import import_umfpack

        import_umfpack()


def make_solver(name: SolverName, flow: "kernels.Flow", forest: "kernels.Forest") -> LinearSolver:
    if name == "auto":
        return Automatic(flow, forest)
    if name == "cg":
        return ConjugateGradients(flow, forest, 10 * STALLED)
    from ._direct import SuperLU, Umfpack

    return Umfpack(flow) if name == "umfpack" else SuperLU(flow)
