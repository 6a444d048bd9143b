"""`MODI` and `preprocessing` with the interface of `modi_flows.main` 0.1.7, on this engine."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from modi_fast._base import checks, kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._io.arrays import image_array
from modi_fast._io.reduction import Reduction, area_average
from modi_fast._models.model import extract, named
from modi_fast._models.network import dense_costs
from modi_fast._models.nodes import check_channels
from modi_fast._solver import network as _network
from modi_fast._solver.runs import run

__all__ = ["MODI", "preprocessing"]

# The entry of the extended cost matrix where there is no edge
_TRIMMED = -1.0


def preprocessing(
    img1: ArrayLike, img2: ArrayLike, otp_alg: str, pooling_size: float, sigma: float, theta: float
) -> tuple[Floats, Floats, Floats]:
    """Pool two images, and return their cost matrix C and their masses g and h.

    Parameters
    ----------
    img1, img2 : array (height, width, channels)
        The values are used as they are, on any scale.
    otp_alg : {"multicom", "unicom"}
        The masses have a column for each channel, or are a vector of luma.
    pooling_size : int
        The side of the blocks that are averaged.
    sigma, theta : float
        The smoothing before brightness is compared, and the weight of brightness in C.
    """
    grey = checks.choice("otp_alg", otp_alg, ("multicom", "unicom")) == "unicom"
    whole = isinstance(pooling_size, float) and pooling_size % 1 == 0
    pool = checks.integer("pooling_size", int(pooling_size) if whole else pooling_size)
    options = Options.checked({"model": "modi-flows", "sigma": sigma, "theta": theta, "grayscale": grey})
    features = []
    for name, image in (("img1", img1), ("img2", img2)):
        array = image_array(name, image)
        shape = Reduction(None, pool).shape(array.shape[0], array.shape[1], name)
        named(options.model).check_shape((*shape, array.shape[2]), name)
        values = array if array.dtype.kind == "u" else checks.nonnegative(name, array)[0]
        features.append(extract(area_average(values, shape, pool), options, name))
    a, b = features
    check_channels(a, b, "img1", "img2")
    g, h = (image.masses[:, 0] if grey else image.masses for image in features)
    return dense_costs(a, b, options), g, h


class MODI:
    """Transport the masses `x` to `y` at the costs `c` by the paper's Euler scheme.

    Parameters
    ----------
    x, y : array (m, channels) and (n, channels), or (m,) and (n,)
    c : array (m, n)
        It is not changed.
    dt : float
        The time step.
    beta, alpha : float
        As for `modi_fast.distance`.
    t : float
        The threshold tau.
    seed : int
        Accepted and unused: nothing here is random.
    tol : float
        Stop when the cost changes by less than tol * dt in a step.
    time_tol : float
        After time_tol + 1 steps, stop with a `ConvergenceWarning`.
    verbose : bool
        Print the cost after each step.
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        c: ArrayLike,
        dt: float = 0.3,
        beta: float = 1.0,
        alpha: float = 0.5,
        t: float = 1.0,
        seed: int = 0,
        tol: float = 1e-3,
        time_tol: float = 1e3,
        verbose: bool = False,
    ) -> None:
        self.x, self.y, self.c = x, y, c
        self.time_step, self.pflux, self.alpha, self.t = dt, beta, alpha, t
        self.seed, self.tol, self.time_tol, self.verbose = seed, tol, time_tol, verbose
        self.r = self.s = np.zeros(1)
        # `c` becomes the extended matrix; a second call must start from the given one.
        self._given: Any = c
        self._extended: Any = None

    def setup_only(self) -> tuple[Floats, Floats, Floats]:
        """Return the extended masses r (the lighter side) and s, and the extended cost matrix.

        r ends with u1 and u2, and s with two zeros. The matrix has a row for each entry of r and
        a column for each of s but the last, with -1 where there is no edge.
        """
        self._set_up()
        return self.r, self.s, self._extended

    def exec(self) -> tuple[float, Floats, Floats, Floats]:
        """Return the cost, and then what `setup_only` returns."""
        network, options = self._set_up()
        result = run(network, options)
        if self.verbose:
            for step, cost in enumerate(result.values.tolist()[1:], 1):
                print(f"step {step}: cost {cost:f}")
        if not result.converged:
            checks.warn(f"the run did not converge within time_tol={self.time_tol:g} steps", checks.ConvergenceWarning)
        return result.value(), self.r, self.s, self._extended

    def _set_up(self) -> tuple[kernels.Network, Options]:
        if self.c is not self._extended:
            self._given = self.c
        x, y, costs = problem = _network.check_problem(
            self.x, self.y, checks.real_array("c", self._given), ("x", "y", "c")
        )
        cap = 2**62 if self.time_tol == math.inf else checks.number("time_tol", self.time_tol, 0)
        options = Options.checked(
            {
                **{"model": "modi-flows", "method": "euler", "max_iter": int(cap) + 1},
                **{"tau": checks.number("t", self.t, 0, ends="(]"), "alpha": self.alpha, "beta": self.pflux},
                **{"dt": self.time_step, "tol": self.tol},
            }
        )
        x_is_heavy = bool(x.sum() >= y.sum())
        network = _network.from_costs(problem, options, by_kept=True, swapped=x_is_heavy)
        light, heavy, costs = (y, x, costs.T) if x_is_heavy else (x, y, costs)
        nothing, m, n = np.zeros_like(light[:1]), len(light), len(heavy)
        self.r = np.concatenate([light, nothing, network.supply[m : m + 1]])
        self.s = np.concatenate([heavy, nothing, nothing])
        if np.ndim(self.x) == 1:
            self.r, self.s = self.r[:, 0], self.s[:, 0]
        extended = np.full((m + 2, n + 1), _TRIMMED)
        np.copyto(extended[:m, :n], costs, where=costs < options.tau)
        extended[:m, n] = extended[m, :n] = network.ground_cost
        extended[m + 1, :n] = network.hub_cost
        self.c = self._extended = extended
        return network, options
