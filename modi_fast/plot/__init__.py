"""Pictures of flows, costs, neighbours and scores. Each function draws on axes and returns them."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError("plots need matplotlib: pip install matplotlib, or the extra [plot]") from error

from modi_fast.plot._flows import flows
from modi_fast.plot._neighbors import clusters, landscape, nearest
from modi_fast.plot._pair import convergence, cost_matrix
from modi_fast.plot._scores import confusion, cv_grid, sensitivity

__all__ = [
    "clusters",
    "confusion",
    "convergence",
    "cost_matrix",
    "cv_grid",
    "flows",
    "landscape",
    "nearest",
    "sensitivity",
]
