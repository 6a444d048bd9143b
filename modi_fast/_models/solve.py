"""Transport between any masses at any costs."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from modi_fast._base import checks
from modi_fast._base.kernels import Network
from modi_fast._base.options import DEFAULT, DEFAULT_MAX_ITER, Options, given
from modi_fast._base.types import Method, ModelName, SolverName
from modi_fast._models.model import named
from modi_fast._solver.dynamics import iterate
from modi_fast._solver.linear import require
from modi_fast._solver.network import STRANDED, check_problem, check_solvable, from_costs, no_solution
from modi_fast._solver.result import Transport, checked, from_run, is_near_bound
from modi_fast._solver.rules.simplex import Simplex
from modi_fast._solver.runs import run

# A value with a bound under this share of it is sought again by the proving rule.
DOUBTED = 0.9
# No cost between pixels is this high.
OTHER_SCALE = 2


def solve(
    G: ArrayLike,
    H: ArrayLike,
    C: Any,
    *,
    model: ModelName = DEFAULT.model,
    tau: float = DEFAULT.tau,
    beta: float = DEFAULT.beta,
    alpha: float = DEFAULT.alpha,
    normalize: bool = DEFAULT.normalize,
    method: Method = DEFAULT.method,
    tol: float | None = None,
    dt: float = DEFAULT.dt,
    linear_solver: SolverName = DEFAULT.linear_solver,
    prune: bool = DEFAULT.prune,
    max_iter: int | None = None,
    directed: bool = False,
) -> Transport:
    """Transport any masses at any costs.

    The network is built as for images: entries of C from `tau` up are trimmed, u1 joins every
    node at cost tau / 2, and u2 supplies the difference in mass. Nothing is added to C.

    Parameters
    ----------
    G, H : array (m, M) and (n, M), or (m,) and (n,)
        Non-negative masses.
    C : array or SciPy sparse array (m, n)
        Non-negative costs of any range; set `tau` to suit them, or to inf. There is no edge where C is inf, or
        where a sparse C stores nothing. A stored zero is a free edge.
    model : str
        Here it only chooses the rule for the cost of u2's edges.
    tau, beta, alpha, normalize, method, tol, dt, linear_solver, prune, max_iter
        As for `distance`.
    directed : bool
        Let mass move only from G to H, as in the usual transport problem. Otherwise it may relay along edges in
        both directions, which is cheaper where the costs are no metric. It needs one channel and beta = 1.

    Returns
    -------
    Transport

    Examples
    --------
    >>> round(solve([[3, 4]], [[3, 4]], [[0.1]], tau=1).value, 3)
    0.5
    >>> squares = [[0, 1, 4], [1, 0, 1], [4, 1, 0]]
    >>> solve([1, 0, 0], [0, 0, 1], squares, tau=float("inf"), directed=True).value
    4.0
    """
    arguments = locals()
    options, is_directed = Options.checked(arguments), checks.flag("directed", directed)
    require(options.linear_solver)
    problem = check_problem(G, H, C, ("G", "H", "C"))
    is_linear = problem.G.shape[1] == 1 and options.beta == 1 and options.method != "euler"
    if is_directed and not is_linear:
        raise ValueError(
            f'directed=True needs one channel, beta=1 and a method other than "euler"; got {problem.G.shape[1]} '
            f"channel(s), beta={options.beta:g} and method={options.method!r}"
        )
    network = from_costs(problem, options, named(options.model).prices_hub_by_kept)
    network.directed = is_directed
    lacks_edges = options.tau == math.inf and network.n_listed < network.n_light * network.n_heavy
    if lacks_edges:
        check_solvable(network)
    _warn_of_trimming(network, problem.C, options.tau, "tau" in given(arguments))
    result = from_run(rule := run(network, options))
    if lacks_edges and is_directed:
        stranded = np.abs(result.flux[result.costs == network.ground_cost]).sum()
        if stranded > STRANDED * network.mass and result.converged:
            raise no_solution(stranded / 2)
    if options.method == "accelerated" and rule.converged and not is_near_bound(result, DOUBTED):
        # Stalling in another way, the second run may still have the better value or bound.
        proven = from_run(run(network, replace(options, method="proven")))
        bound = max(result.lower_bound or 0.0, proven.lower_bound or 0.0)
        result = replace(min(result, proven, key=lambda each: each.value), lower_bound=bound, converged=True)
    if is_linear and not is_directed and result.converged:
        _warn_of_relaying(network, result, options)
    return checked(result, options)


def _warn_of_trimming(network: Network, C: Any, tau: float, is_chosen: bool) -> None:
    """With no pixel edge the value says nothing about the costs, and the default tau is meant for those of images."""
    values = C if isinstance(C, np.ndarray) else C.data
    if (is_chosen and network.n_listed) or not (values := values[np.isfinite(values)]).size:
        return
    span = f"the costs run from {values.min():g} to {values.max():g}"
    advice = "Set tau to suit them; inf keeps them all."
    if network.n_listed == 0:
        checks.warn(f"every edge was trimmed: {span}, and none is under tau={tau:g}. {advice}")
    elif values.max() > OTHER_SCALE:
        checks.warn(f"{span}, but no mass pays more than the default tau={tau:g}, which is meant for images. {advice}")


def _warn_of_relaying(network: Network, result: Transport, options: Options) -> None:
    """Metric costs may relay too, but gain nothing by it."""
    backward = -result.flux[(result.edges[:, 1] < len(result.supply) - 2) & (result.flux[:, 0] < 0)].sum()
    if backward * 2 * network.ground_cost > options.tol * result.value:
        value = iterate(Simplex(network, replace(options, max_iter=DEFAULT_MAX_ITER), forwards=True)).value()
        if value > result.value * (1 + options.tol) + STRANDED * network.cost_scale * network.mass:
            checks.warn(
                f"mass relays through other nodes, against the edges' direction from G to H, which lowers the value "
                f"from {value:.6g} to {result.value:.6g}. For the usual transport problem, pass directed=True"
            )
