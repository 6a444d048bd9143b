"""The compiled kernels; `_avx2` has the same interface."""

from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Ints: TypeAlias = NDArray[np.int32]
# A Cython memory view
_View: TypeAlias = Any

COST_OFFSET: float

@final
class Grid:
    def __init__(self, colours: _Floats, height: int, width: int) -> None: ...

@final
class PixelCosts:
    def __init__(self, a: Grid, b: Grid, theta: float, tau: float, euclidean: bool) -> None: ...
    def count_candidates(self) -> int: ...
    def trim(self, starts: _Ints, columns: _Ints, costs: _Floats, keep: bool = True) -> int: ...

@final
class Flow:
    n_rows: int
    n_nodes: int
    channels: int
    beta: float
    shift: float
    start: _View
    head: _View
    cost: _View
    weight: _View
    ratio: _View
    supply: _View
    potentials: _View
    degree: _View
    leak: _View
    def __init__(
        self,
        starts: _Ints,
        columns: _Ints,
        costs: _Floats,
        ground_cost: float,
        supply: _Floats,
        beta: float,
        shift: float,
    ) -> None: ...
    @property
    def n_live(self) -> int: ...

@final
class Forest:
    def __init__(self, flow: Flow) -> None: ...

def has_avx2() -> bool: ...
def smooth(image: _Floats, taps: _Floats) -> _Floats: ...
def assemble(flow: Flow) -> None: ...
def laplacian_entries(flow: Flow) -> tuple[_Floats, _Ints, _Ints, _Floats]: ...
def conjugate_gradients(flow: Flow, forest: Forest | None, tolerance: float, limit: int) -> int: ...
def float_ground(flow: Flow) -> tuple[_Floats, float]: ...
def start_uniform(flow: Flow) -> None: ...
def start_guessed(flow: Flow, decay: float, ground: float, least: float, keep: float) -> None: ...
def measure(flow: Flow, negligible: float, gain: float) -> tuple[float, float, float, float]: ...
def step_momentum(flow: Flow, length: float, momentum: float, least: float) -> None: ...
def step_euler(flow: Flow, dt: float) -> None: ...
def prune(flow: Flow, threshold: float, rising: float, anchoring: float) -> None: ...
def revive(flow: Flow, scratch: Forest, threshold: float, boost: float) -> float: ...
def conserve(flow: Flow, forest: Forest, negligible: float, flux: _Floats | None = None) -> float: ...
def potential_drops(potentials: _Floats, edges: _Ints) -> _Floats: ...
def pull_together(
    potentials: _Floats,
    mobility: _Floats,
    edges: _Ints,
    lengths: _Floats,
    pins: _Ints,
    targets: _Floats,
    overshoot: float,
    sweeps: int,
) -> None: ...
def radius_bound(
    starts: _Ints, columns: _Ints, costs: _Floats, supply: _Floats, ground_cost: float, hub_cost: float
) -> float: ...
