"""The full result of a run, in the caller's numbering and units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.options import Options
from modi_fast._base.types import Floats, Indices
from modi_fast._solver.bounds import lower_bound
from modi_fast._solver.dynamics import Run

_HISTORY = np.dtype([("value", np.float64), ("live_edges", np.int64)])


@dataclass(frozen=True, eq=False, repr=False)
class Transport:
    """A flux between two images, and its cost.

    The N nodes are a's pixels row by row, b's pixels, u1 and u2. With the default method `flux`
    conserves mass and `value` is its cost, so ``lower_bound <= optimum <= value``.

    Attributes
    ----------
    value : float
        The distance.
    lower_bound : float or None
        A proven bound on the optimum; None for beta > 1.
    converged : bool
        False if the run reached `max_iter`.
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

    __module__ = "modi_fast"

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


def _history(values: list[float], live_edges: list[int]) -> "np.recarray[Any, Any]":
    return np.array(list(zip(values, live_edges, strict=True)), _HISTORY).view(np.recarray)


def _node_table(rows: NDArray[Any], numbers: Indices) -> Floats:
    table = np.zeros((len(numbers), rows.shape[1]))
    table[numbers[:-1]] = rows
    return table + 0.0


def from_run(run: Run) -> Transport:
    rule = run.rule
    network, flow, unit = rule.network, rule.flow, rule.unit
    value = rule.value()
    light, heavy = network.n_light, network.n_heavy
    u1, sign = light + heavy, -1 if network.swapped else 1
    light_first, heavy_first = (heavy, 0) if network.swapped else (0, light)
    numbers = np.concatenate([light_first + np.arange(light), [u1 + 1], heavy_first + np.arange(heavy), [u1]])

    tails, heads = (numbers[ends] for ends in rule.live_edges())
    edges = np.column_stack([np.minimum(tails, heads), np.maximum(tails, heads)])
    order = np.lexsort((edges[:, 1], edges[:, 0], np.maximum(edges[:, 1], u1 - 1)))
    order = order[order != light]  # u2 has no edge to u1
    flux = rule.flux() * (np.where(tails < heads, sign, -sign) * unit)[:, None]
    values = [cost * unit**rule.gamma for cost in rule.values[1:]]
    values[-1:] = [value] if values else []
    potentials = np.asarray(flow.potentials)[:, : flow.channels]
    return Transport(
        value=value,
        converged=run.converged,
        n_iter=len(values),
        n_edges=network.n_edges,
        edges=edges[order],
        costs=rule.true_costs()[order],
        flux=flux[order] + 0.0,
        conductivity=rule.conductivity()[order] * unit ** (2 - rule.gamma),
        supply=_node_table(sign * network.supply, numbers),
        potentials=_node_table(sign * potentials * unit ** (rule.gamma - 1), numbers),
        history=_history(values, run.live_edges),
        lower_bound=lower_bound(run, value),
    )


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
