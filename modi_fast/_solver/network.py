"""From two sets of masses and their costs to the transport network."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from modi_fast._base import checks, kernels
from modi_fast._base.kernels import Network
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._solver.auxiliary import Tariff

# A listed edge takes up to 60 bytes.
MAX_EDGES = 50_000_000
# Entries of a cost matrix that is given or returned whole; a copy takes 800 MB.
MAX_DENSE = 100_000_000
# A cost may lie this many units in the last place under 0.
ROUNDINGS = 16
# Under this share of the mass, what cannot be sent is rounding.
STRANDED = 1e-12


class Pricer(Protocol):
    """Finds the pixel edges of a network that has too many to list. See `kernels.Scan` for the lists."""

    grain: float  # the cost of a step to the next node

    @property
    def survey(self) -> tuple[int, float]:
        """The number of edges, and the highest cost."""

    def costs(self, rows: NDArray[np.int32], columns: NDArray[np.int32]) -> Floats:
        """Of these edges."""

    def list_first(self, network: Network, window: float, most: int) -> Floats:
        """List the edges to start from, and return a guess of the potentials of each node and the ground."""

    def sample_violated(self, network: Network, potentials: Floats, most: int) -> None: ...
    def list_violated(self, network: Network, potentials: Floats, gradient: float, most: int) -> float: ...


class Problem(NamedTuple):
    """Checked masses, and costs that are a dense array or a SciPy array of compressed rows."""

    G: Floats
    H: Floats
    C: Any


def check_problem(G: object, H: object, C: Any, names: tuple[str, str, str]) -> Problem:
    first, second = checks.real_array(names[0], G), checks.real_array(names[1], H)
    for name, masses in zip(names, (first, second), strict=False):
        if masses.ndim not in (1, 2):
            raise ValueError(f"{name} must have shape (nodes,) or (nodes, channels), got {masses.shape}")
    first, second = first.reshape(len(first), -1), second.reshape(len(second), -1)
    if first.shape[1] != second.shape[1]:
        raise ValueError(
            f"{names[0]} has {first.shape[1]} channel(s) and {names[1]} has {second.shape[1]}; "
            "the numbers of channels must be equal"
        )
    costs = C if checks.is_sparse(C) else checks.real_array(names[2], C)
    if costs.shape != (len(first), len(second)):
        raise ValueError(f"{names[2]} must have shape {len(first), len(second)}, got {costs.shape}")
    first, second = checks.nonnegative(names[0], first)[0], checks.nonnegative(names[1], second)[0]
    return Problem(first, second, _check_costs(costs, names[2]))


def _check_costs(C: Any, name: str) -> Any:
    rounding = ROUNDINGS * np.finfo(np.float32 if C.dtype == np.float32 else np.float64).eps
    if checks.is_sparse(C):
        from scipy.sparse import csr_array

        checks.real_array(name, np.zeros(1, C.dtype))
        C = csr_array(C.astype(np.float64))
        C.sum_duplicates()
        values = C.data
    elif C.size > MAX_DENSE:
        raise ValueError(f"{name} has {C.size:,} entries, and the limit is {MAX_DENSE:,}; pass a SciPy sparse array")
    else:
        values = C = np.asarray(C, np.float64, order="C")
    if values.size and not (lowest := values.min()) > 0:
        # One minus a dot product of unit vectors, or a square by the binomial formula, may fall just under 0.
        highest = values.max(initial=0, where=np.isfinite(values)) if lowest < 0 else 0
        bar = -rounding * (max(highest, 1) if highest > -100 * lowest or highest == 0 else 0)
        if lowest >= bar:
            values = np.maximum(values, 0.0) + 0.0  # -0.0 becomes 0.0
            return type(C)((values, C.indices, C.indptr), C.shape) if checks.is_sparse(C) else values
        place = int(np.argmin(values >= bar))
        if values is C:
            index = divmod(place, C.shape[1])
        else:
            index = int(np.searchsorted(C.indptr, place, "right")) - 1, int(C.indices[place])
        found = f"{values.flat[place]:g}".replace("nan", "NaN").replace("inf", "infinity")
        raise ValueError(f"{name} holds {found} at index {index}; costs must be non-negative, or inf for no edge")
    return C


def _kept_edges(C: Any, tau: float) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats]:
    """The entries under tau, as compressed rows."""
    if isinstance(C, np.ndarray):
        kept, costs, columns = np.less(C, tau), C, np.broadcast_to(np.arange(C.shape[1], dtype=np.int32), C.shape)
        starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
    else:
        C = C.tocsr().sorted_indices()
        kept, costs, columns = C.data < tau, C.data, C.indices
        starts = np.concatenate([[0], np.cumsum(kept)])[C.indptr]
    if starts[-1] > MAX_EDGES:
        raise ValueError(f"C has {starts[-1]:,} entries under tau={tau:g}, and the limit is {MAX_EDGES:,}; lower tau")
    return starts.astype(np.int32), columns[kept].astype(np.int32), costs[kept]


def _is_heavier(problem: Problem, tau: float) -> bool:
    """Whether G is the heavier side. A tie is broken by content, so that the order of the sides never matters."""
    G, H, C = problem
    if G.sum() != H.sum():
        return bool(G.sum() > H.sum())
    keys: Any = (G.shape, G.tobytes()), (H.shape, H.tobytes())
    if keys[0] == keys[1]:
        keys = [[part.tobytes() for part in _kept_edges(costs, tau)] for costs in (C, C.T)]
    return bool(keys[0] > keys[1])


def from_costs(problem: Problem, options: Options, by_kept: bool = False, swapped: bool | None = None) -> Network:
    """Trim a cost matrix. `swapped` overrides the choice of the heavier side."""
    G, H, C = problem
    if swapped is None:
        swapped = _is_heavier(problem, options.tau)
    if options.normalize:
        G, H = G / (G.sum() or 1), H / (H.sum() or 1)
    network, costs = Network(), C.T if swapped else C
    network.set_masses(*((H, G) if swapped else (G, H)), kernels.BALANCED * (options.tau == math.inf))
    if isinstance(C, np.ndarray) and C.size <= MAX_EDGES:
        network.list_matrix(costs, options.tau, C.size)
    else:
        network.list_edges(*_kept_edges(costs, options.tau))
    network.swapped = swapped
    Tariff(options.tau, options.alpha, options.beta, by_kept).apply(network, network.n_listed, network.highest_cost())
    return network


def count_edges(network: Network) -> int:
    """All edges, listed or not, with those to u1 and u2."""
    pixel_edges = network.n_listed if network.pricer is None else network.pricer.survey[0]
    return pixel_edges + network.n_light + 2 * network.n_heavy


def check_solvable(network: Network) -> None:
    """Without u1, each connected part of the network must balance in every channel."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    hub, supply = network.n_light, network.supply
    spokes = np.arange(network.n_heavy if network.hub_cost < network.ground_cost else 0)
    ends = np.append(network.rows, 0 * spokes + hub), np.append(network.columns, spokes) + hub + 1
    count, parts = connected_components(coo_matrix((np.ones(len(ends[0])), ends), (len(supply),) * 2), False)
    left = np.array([np.bincount(parts, channel, count) for channel in supply.T])
    if np.abs(left).max() > STRANDED * network.mass:
        raise no_solution(float(np.abs(left).sum() / 2))


def no_solution(stranded: float) -> ValueError:
    return ValueError(
        f"with tau=inf this problem has no solution: a mass of {stranded:g} has no path to where it is needed, or "
        "the totals differ while some cost is infinite. Give a finite tau, the price of moving mass without an edge"
    )
