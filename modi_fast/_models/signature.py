"""`Signature`, the public form of what an image becomes."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from modi_fast._base import checks, kernels
from modi_fast._base.options import CELLS, DEFAULT, POINTS, Options
from modi_fast._base.pickling import Stored
from modi_fast._base.types import Floats, ImageLike, Indices, Made, Method, ModelName, Size, SolverName
from modi_fast._io.reading import warn_of_likely_mistakes
from modi_fast._models.model import extract, named, read
from modi_fast._models.nodes import Nodes, grid_positions, tree_order


class Signature(Stored, Made):
    """A set of points, each with a mass of one or more commodities. It stands wherever an image does.

    An edge costs the Euclidean distance between two `points`, plus that between their `positions`. Nothing is
    trimmed unless `tau` is given, so one commodity with equal totals gives the earth mover's distance.

    Parameters
    ----------
    points : array (n, d), or (n,) for one dimension
    masses : array (n, M) or (n,), optional
        Without it each point has 1 / n. Points of no mass are dropped, so padding may hold NaN.
    positions : array (n, p) or (n,), optional

    Examples
    --------
    >>> from modi_fast import distance
    >>> distance(Signature([[0, 0], [0, 1]]), Signature([[3, 4], [3, 5]]))
    5.0
    """

    _nodes: Nodes
    _order: Indices | None  # each node's place among the points, if they were sorted
    _options: Options | None  # those that made it from images

    def __init__(
        self, points: ArrayLike, masses: ArrayLike | None = None, *, positions: ArrayLike | None = None
    ) -> None:
        located = {"points": _rows("points", points)}
        count = len(located["points"])
        if positions is not None:
            located["positions"] = _rows("positions", positions, count)
        weights = np.full((count, 1), 1 / count) if masses is None else _rows("masses", masses, count)
        weights = checks.nonnegative("masses", weights)[0]
        kept = weights.any(axis=1)
        if not kept.any():
            raise ValueError("masses are all 0; a Signature needs a point with some mass")
        for name, rows in located.items():
            is_bad = kept & ~(np.abs(rows) <= checks.LARGEST_VALUE).all(axis=1)
            if is_bad.any():
                raise ValueError(
                    f"{name}[{is_bad.argmax()}] holds NaN, infinity or a number past {checks.LARGEST_VALUE:g}; "
                    "only a point of no mass may"
                )
        places = located.get("positions", weights[:, :0])
        self._nodes, self._order = sorted_nodes(weights[kept], located["points"][kept] + 0.0, places[kept] + 0.0)
        self._options = None

    @classmethod
    def from_image(
        cls,
        image: ImageLike,
        *,
        model: ModelName = CELLS,
        theta: float = DEFAULT.theta,
        tau: float = DEFAULT.tau,
        beta: float = DEFAULT.beta,
        alpha: float = DEFAULT.alpha,
        sigma: float = DEFAULT.sigma,
        grayscale: bool = DEFAULT.grayscale,
        normalize: bool = DEFAULT.normalize,
        data_range: float | None = None,
        size: Size = None,
        pool: int | None = None,
        method: Method = DEFAULT.method,
        tol: float | None = None,
        dt: float = DEFAULT.dt,
        linear_solver: SolverName = DEFAULT.linear_solver,
        prune: bool = DEFAULT.prune,
        max_iter: int | None = None,
    ) -> Self:
        """What an image becomes under "features" or "lab", with `points` and `positions` at the model's weights.

        It remembers these options, and brings them to any call. It can be compared with images, and gives their
        distances. A call may still change `tau`, `alpha`, `beta` and the solver's options.
        """
        options = Options.checked(locals())
        require_signatures(options)
        picture = read(image, "image", options)
        warn_of_likely_mistakes([picture], options)
        return cls._of(extract(picture.pixels, options, "image"), options)

    @classmethod
    def _of(cls, nodes: Nodes, options: Options) -> Self:
        signature = cls.__new__(cls)
        signature._nodes, signature._order = nodes, None
        signature._options = None if options.model == POINTS else options
        return signature

    def _public(self, rows: Floats, weight: float = 1.0) -> Floats:
        shown = weight * (rows if self._order is None else rows[np.argsort(self._order)])
        shown.flags.writeable = False
        return shown

    @property
    def points(self) -> Floats:
        """(n, d), read-only."""
        return self._public(self._nodes.descriptors, 1.0 if self._options is None else self._options.theta)

    @property
    def masses(self) -> Floats:
        """(n, M), read-only."""
        return self._public(self._nodes.masses)

    @property
    def positions(self) -> Floats | None:
        """(n, p) and read-only, or None."""
        weight = 1.0 if self._options is None else named(self._options.model).position_weight(self._options)
        rows = grid_positions(self._nodes)
        return self._public(rows, weight) if rows.size else None

    def __repr__(self) -> str:
        origin = f", model={self._options.model!r}" if self._options else ""
        return f"Signature(points {self._nodes.descriptors.shape}, masses {self._nodes.masses.shape}{origin})"

    def _to_state(self) -> dict[str, Any]:
        return {
            "nodes": self._nodes._asdict(),
            "order": self._order,
            "options": self._options and self._options.as_stored(),
        }

    def _from_state(self, state: dict[str, Any], version: int) -> None:
        self._nodes, self._order = Nodes(**state["nodes"]), state["order"]
        self._options = state["options"] and Options.stored(state["options"])


def sorted_nodes(masses: Floats, descriptors: Floats, positions: Floats) -> tuple[Nodes, Indices]:
    """In an order that depends on their content alone, and that order."""
    order = tree_order(np.hstack([descriptors, positions]), masses)
    masses = np.ascontiguousarray(masses[order])
    return Nodes((len(order), 0), masses, descriptors[order], *kernels.channel_totals(masses), positions[order]), order


def require_signatures(options: Options) -> None:
    if not named(options.model).is_euclidean:
        raise ValueError(
            f'model="{options.model}" scales its costs by the pair, so an image has no signature of its own; '
            'use model="features" or "lab"'
        )


def _rows(name: str, values: object, count: int | None = None) -> NDArray[np.float64]:
    array = checks.real_array(name, values)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have a row for each point, with shape (n,) or (n, d), got {array.shape}")
    if count not in (None, len(array)):
        raise ValueError(f"there are {count} points and {len(array)} rows of {name}; the numbers must be equal")
    return np.asarray(array, np.float64).reshape(len(array), -1)
