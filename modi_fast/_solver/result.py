"""The full result of a run, in the caller's numbering and units."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.checks import ConvergenceWarning, warn
from modi_fast._base.options import USUAL_TOL, Options
from modi_fast._base.pickling import Stored
from modi_fast._base.types import Floats, Indices
from modi_fast._solver.bounds import lower_bound
from modi_fast._solver.network import count_edges
from modi_fast._solver.rules.rule import Rule

_HISTORY = np.dtype([("value", np.float64), ("live_edges", np.int64)])
# Bounds are usually over 0.95 of the value. One under this share is worth a warning.
FAR_UNDER = 0.8
# A flux under this share of the supplies is what is left on edges that an optimum of 0 does not use.
NOISE = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Transport(Stored):
    """A flux between two images, and its cost.

    The N nodes are a's pixels row by row (or its points), b's, u1 and u2. With the default method `flux`
    conserves mass and `value` is its cost, so ``lower_bound <= optimum <= value``.

    Attributes
    ----------
    value : float
        The distance.
    lower_bound : float or None
        A proven bound on the optimum; None for beta > 1.
    converged : bool
        False if the run reached `max_iter`, or if rounding kept it from a proof.
    n_iter : int
        The number of steps.
    n_edges : int
        The number of edges before pruning, with those to u1 and u2.
    edges : ndarray (E, 2)
        The edges still alive, each with its lower node first.
    costs, conductivity : ndarray (E,)
    flux : ndarray (E, M)
        Positive from an edge's first node to its second.
    supply : ndarray (N, M)
        a's masses, minus b's, 0, and the excess of b over a.
    potentials : ndarray (N, M)
        Zero at u1.
    history : record array (n_iter,)
        The fields `value` and `live_edges` after each step.
    """

    value: float
    lower_bound: float | None
    converged: bool
    n_iter: int
    n_edges: int
    edges: Indices
    costs: Floats
    flux: Floats
    conductivity: Floats
    supply: Floats
    potentials: Floats
    history: "np.recarray[Any, Any]"

    def __repr__(self) -> str:
        bound = "None" if self.lower_bound is None else f"{self.lower_bound:.6g}"
        return (
            f"Transport(value={self.value:.6g}, lower_bound={bound}, converged={self.converged}, "
            f"n_iter={self.n_iter}, live edges: {len(self.edges)} of {self.n_edges})"
        )


def _history(values: list[float], live_edges: list[float]) -> "np.recarray[Any, Any]":
    return np.array(list(zip(values, live_edges, strict=True)), _HISTORY).view(np.recarray)


def _node_table(rows: NDArray[Any], numbers: Indices) -> Floats:
    table = np.zeros((len(numbers), rows.shape[1]))
    table[numbers[:-1]] = rows
    return table + 0.0


def _edge_order(edges: Indices, u1: int) -> Indices:
    """The pixel edges, then u1's and then u2's."""
    return np.lexsort((edges[:, 1], edges[:, 0], np.maximum(edges[:, 1], u1 - 1)))


def from_run(rule: Rule) -> Transport:
    network, flow, unit = rule.network, rule.flow, rule.unit
    value = rule.value()
    light, heavy = network.n_light, network.n_heavy
    u1, sign = light + heavy, -1 if network.swapped else 1
    light_first, heavy_first = (heavy, 0) if network.swapped else (0, light)
    numbers = np.concatenate([light_first + np.arange(light), [u1 + 1], heavy_first + np.arange(heavy), [u1]])

    tails, heads = (numbers[ends] for ends in (flow.tails, flow.heads))
    edges = np.column_stack([np.minimum(tails, heads), np.maximum(tails, heads)])
    order = _edge_order(edges, u1)
    order = order[order != light]  # u2 has no edge to u1
    flux = rule.flux() * (np.where(tails < heads, sign, -sign) * unit)[:, None]
    values = [cost * unit**rule.gamma for cost in rule.values.tolist()[1:]]
    values[-1:] = [value] if values else []
    potentials = flow.potentials[:-1, : flow.channels]
    return Transport(
        value=value,
        converged=rule.converged,
        n_iter=len(values),
        n_edges=count_edges(network),
        edges=edges[order],
        costs=rule.true_costs()[order],
        flux=flux[order] + 0.0,
        conductivity=rule.conductivity()[order] * unit ** (2 - rule.gamma),
        supply=_node_table(sign * network.supply, numbers),
        potentials=_node_table(sign * potentials * unit ** (rule.gamma - 1), numbers),
        history=_history(values, rule.live_edges.tolist()),
        lower_bound=lower_bound(rule),
    )


def renumbered(result: Transport, numbers: Indices) -> Transport:
    """With these numbers for the nodes before u1."""
    numbers = np.append(numbers, [len(numbers), len(numbers) + 1])
    edges, nodes = numbers[result.edges], np.argsort(numbers)
    order = _edge_order(edges, len(numbers) - 2)
    by_edge = {name: getattr(result, name)[order] for name in ("costs", "flux", "conductivity")}
    return replace(
        result, edges=edges[order], supply=result.supply[nodes], potentials=result.potentials[nodes], **by_edge
    )


def is_near_bound(result: Transport, share: float) -> bool:
    """Whether the bound is at least this share of the value, as far as rounding in the flux can tell."""
    if result.lower_bound is None or result.lower_bound >= share * result.value:
        return True
    paid = np.abs(result.flux[result.costs > 0]).sum()
    return result.lower_bound == 0 and bool(paid <= NOISE * np.abs(result.supply).sum())


def unconverged(options: Options) -> str:
    rounding = ", or rounding was in the way of a proof" * (options.method == "proven" or options.tol < USUAL_TOL)
    return f"within max_iter={options.max_iter} steps{rounding}"


def warn_of_cap(options: Options) -> None:
    warn(f"the run did not converge {unconverged(options)}; raise max_iter or tol", ConvergenceWarning)


def checked(result: Transport, options: Options) -> Transport:
    """Warn if the run was cut short, or if its bound does not bear its value out."""
    is_proven = options.method == "proven"
    if not result.converged:
        warn_of_cap(options)
    elif not is_near_bound(result, 1 / (1 + options.tol) if is_proven else FAR_UNDER):
        advice = "rounding is in the way of a proof at this tol" if is_proven else 'method="proven" goes on'
        warn(
            f"the value {result.value:.9g} may be too high: only {result.lower_bound:.9g} is proven; {advice}",
            ConvergenceWarning,
        )
    return result


def identity(masses: Floats, n_edges: int, options: Options) -> Transport:
    """Between identical images every pixel stays in place, for nothing."""
    pixels, channels = masses.shape
    supply = np.concatenate([masses, -masses, np.zeros((2, channels))]) + 0.0
    return Transport(
        value=0.0,
        lower_bound=0.0 if options.beta <= 1 else None,
        converged=True,
        n_iter=0,
        n_edges=n_edges,
        edges=np.arange(2 * pixels).reshape(2, pixels).T.copy(),
        costs=np.zeros(pixels),
        flux=masses.copy(),
        conductivity=np.linalg.norm(masses, axis=1) ** (2 / (3 - options.beta)),
        supply=supply,
        potentials=np.zeros_like(supply),
        history=_history([], []),
    )
