"""When a convex run is within `tol` of its optimum: an estimate, since a proof would cost far more."""

from modi_fast._base import kernels
from modi_fast._base.options import USUAL_TOL

# No run ends before this many steps.
LEAST_STEPS = 11
# A cost that about FEW edges share, or fewer, falls in stairs, so every test is finer for it.
FEW = 80
# With one channel the flux is a tree, and the stairs are longer.
FEW_IN_GREY = 400
# The tests are also finer, down to the share FINEST, if those edges number under THIN of the nodes.
# Much of the image is then background, through which a cheaper path is slow to appear.
THIN, FINEST = 0.6, 0.2
# The error falls about as 1 / k^2, so the change in the last 28% of the steps measures it, as does k times
# the last steps' change. Their geometric mean must be under CHANGE tol.
CHANGE = 0.95
# Conductivities can be on the move while the value is level. These limits are in units of tol.
DRIFT = 3.0
SAVING = 1.0
# Between cells, u1's edges share most of the cost from the first step on, and only the drift tells much.
CELL_STEPS, CELL_FEW, CELL_CHANGE, CELL_DRIFT = 6.0, 7.2, 1.4, 2.0
# Noise can fail those tests for ever. A run of LONG times the least steps also ends if its lowest
# value has moved by less than STALLED tol in its last third, and it is near that value now.
LONG = 8
STALLED = 0.1


class StoppingRule:
    def __init__(self, flow: kernels.Flow, values: kernels.History) -> None:
        self._flow, self._values, self._usual_tol = flow, values, USUAL_TOL

    def reset(self, tol: float, of_cells: bool) -> int:
        self._tol, self._last_drift = min(tol, 10 * self._usual_tol), 0.0
        ratio = self._tol / self._usual_tol
        self._least_steps = (CELL_STEPS if of_cells else LEAST_STEPS) * max(max(ratio, 1e-3) ** -0.55, 0.5)
        self._thin = THIN * self._flow.n_nodes
        self._few = CELL_FEW if of_cells else FEW_IN_GREY if self._flow.channels == 1 else FEW
        # At a fine tolerance there are more plateaus to mistake for the end, and the drift is mostly noise.
        self._change = (CELL_CHANGE if of_cells else CHANGE) * min(ratio, 1.0) ** 0.15
        self._drift = (CELL_DRIFT if of_cells else DRIFT) * min(ratio, 1.0) ** -0.2
        return 0

    def needs_drift(self) -> bool:
        """Whether the next `measure` is one of the two on which a run could end."""
        return self._values.count + 2 >= self._least_steps

    def is_met(self, saving: float) -> bool:
        """Ask after each `measure`. The `saving` is that of the last `revive`."""
        k, value, effective_edges = self._values.count, self._values.last, self._flow.effective_edges
        drift, self._last_drift = self._flow.drift + self._last_drift, self._flow.drift
        least = self._least_steps
        if k < least or value == 0:
            return value == 0
        if k > LONG * least and k % 4 == 0:
            before, since = self._values.lowest(k // 3, 2 * k // 3), self._values.lowest(2 * k // 3, k)
            if abs(before - since) + value - since <= STALLED * self._tol * value:
                return True
        tol = (
            self._tol
            * effective_edges
            / (effective_edges + self._few)
            * min(max((effective_edges / self._thin) ** 2, FINEST), 1.0)
        )
        if drift > self._drift * tol * value or saving > SAVING * tol * value:
            return False
        last = max(4, k // 8)
        recent, latest = self._values.spread(72 * k // 100 - 1) / value, self._values.spread(k - last) / value
        allowed = self._change * tol
        return recent * latest * k / (last - 1) <= allowed * allowed  # type: ignore[no-any-return]
