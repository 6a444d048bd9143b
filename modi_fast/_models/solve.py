"""Transport between any masses at any costs."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from modi_fast._base.options import DEFAULT, Options
from modi_fast._base.types import Method, ModelName, SolverName
from modi_fast._models.model import named
from modi_fast._solver.linear import require
from modi_fast._solver.network import check_problem, from_costs, warn_of_trimming
from modi_fast._solver.result import Transport, checked, from_run, is_near_bound
from modi_fast._solver.runs import run

# A value with a bound under this share of it is sought again by the proving rule.
DOUBTED = 0.9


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
) -> Transport:
    """Transport any masses at any costs.

    The network is built as for images: entries of C from `tau` up are trimmed, u1 joins every
    node at cost tau / 2, and u2 supplies the difference in mass. Nothing is added to C.

    Parameters
    ----------
    G, H : array (m, M) and (n, M), or (m,) and (n,)
        Non-negative masses.
    C : array or SciPy sparse array (m, n)
        Non-negative costs of any range; set `tau` to suit them. There is no edge where C is inf, or
        where a sparse C stores nothing. A stored zero is a free edge.
    model : str
        Here it only chooses the rule for the cost of u2's edges.
    tau, beta, alpha, normalize, method, tol, dt, linear_solver, prune, max_iter
        As for `distance`.

    Returns
    -------
    Transport

    Examples
    --------
    >>> round(solve([[3, 4]], [[3, 4]], [[0.1]], tau=1).value, 3)
    0.5
    """
    options = Options.checked(locals())
    require(options.linear_solver)
    problem = check_problem(G, H, C, ("G", "H", "C"))
    network = from_costs(problem, options, named(options.model).prices_hub_by_kept)
    warn_of_trimming(network, problem.C, options, "tau")
    rule = run(network, options)
    result = from_run(rule)
    if options.method == "accelerated" and rule.converged and not is_near_bound(result, DOUBTED):
        # Stalling in another way, the second run may still have the better value or bound.
        proven = from_run(run(network, replace(options, method="proven")))
        bound = max(result.lower_bound or 0.0, proven.lower_bound or 0.0)
        result = replace(min(result, proven, key=lambda each: each.value), lower_bound=bound, converged=True)
    return checked(result, options)
