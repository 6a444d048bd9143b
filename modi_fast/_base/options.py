"""The model's and the solver's options, checked once."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any, TypeVar, get_args

from modi_fast._base import checks
from modi_fast._base.types import Method, ModelName, Size, SolverName

MODELS, METHODS, SOLVERS = get_args(ModelName), get_args(Method), get_args(SolverName)

# The rules' constants are for this tolerance, and scale from it.
USUAL_TOL = 1e-3
DEFAULT_TOL = {"accelerated": USUAL_TOL, "proven": USUAL_TOL, "euler": 1.0}
# The accelerated method needs about 20 steps at tol=1e-3 and 300 at 1e-5.
DEFAULT_MAX_ITER = 10_000
# The filter has 4 sigma taps; no image that fits in a network is this wide.
LARGEST_SIGMA = 1000
SMALLEST_SCALE = 1e-100


class _Private(str):
    """No caller's text is of this type."""


# The model of a user's own signatures
POINTS: Any = _Private("points")
# These say how an image becomes a signature, and those after them how it is read.
DESCRIBING, READING = ("model", "theta", "sigma", "grayscale", "normalize"), ("data_range", "size", "pool")


def check_reduction(size: object, pool: object) -> tuple[Size, int | None]:
    if size is not None and pool is not None:
        raise ValueError(f"give either size or pool, not both; got size={size!r} and pool={pool!r}")
    if pool is not None:
        return None, checks.integer("pool", pool)
    if size is None:
        return None, None
    if isinstance(size, tuple | list):
        if len(size) != 2:
            raise ValueError(f"size must be an integer or a pair (height, width), got {size!r}")
        return (checks.integer("size", size[0]), checks.integer("size", size[1])), None
    return checks.integer("size", size), None


def check_tau(tau: object) -> float:
    if isinstance(tau, numbers.Real) and tau == math.inf:
        return math.inf
    try:
        return checks.number("tau", tau, SMALLEST_SCALE)
    except ValueError as error:
        raise ValueError(f"{error}; inf trims nothing") from None


@dataclass(frozen=True)
class Options:
    """Everything that a distance depends on besides the images. Make one with `checked`."""

    model: ModelName = "paper"
    theta: float = 0.25
    tau: float = 0.125
    beta: float = 1.0
    alpha: float = 0.5
    sigma: float = 0.5
    grayscale: bool = False
    normalize: bool = False
    data_range: float | None = None
    size: Size = None
    pool: int | None = None
    method: Method = "accelerated"
    tol: float = DEFAULT_TOL["accelerated"]
    dt: float = 0.5
    linear_solver: SolverName = "auto"
    prune: bool = True
    max_iter: int = DEFAULT_MAX_ITER

    @classmethod
    def checked(cls, arguments: Mapping[str, Any]) -> "Options":
        """Check the options among `arguments`, such as a public function's `locals()`."""
        values = [arguments.get(name, default) for name, default in _DEFAULTS.items()]
        # A loop of calls repeats its options. Only plain values are safe as keys.
        return (_check_cached if _PLAIN.issuperset(map(type, values)) else cls._check)(*values)

    @classmethod
    def stored(cls, values: Mapping[str, Any]) -> "Options":
        """From what `as_stored` gave."""
        return cls.checked({**values, "model": POINTS} if values.get("model") == POINTS else values)

    def as_stored(self) -> dict[str, Any]:
        return vars(self) | {"model": "".join(list(self.model))}

    @classmethod
    def _check(cls, *values: Any) -> "Options":
        given = dict(zip(OPTION_NAMES, values, strict=True))
        method = checks.choice("method", given["method"], METHODS)
        tol, data_range, max_iter = given["tol"], given["data_range"], given["max_iter"]
        if tol is None:
            tol = DEFAULT_TOL[method]
        elif method == "euler":
            tol = checks.number("tol", tol, 0, ends="(]")
        else:
            tol = checks.number("tol", tol, 0, 1, "()")
        if data_range is not None:
            data_range = checks.number("data_range", data_range, SMALLEST_SCALE)
        size, pool = check_reduction(given["size"], given["pool"])
        beta = checks.number("beta", given["beta"], 0, 2, "()")
        if method == "proven" and beta > 1:
            raise ValueError(f'method="proven" needs beta <= 1, where the problem is convex, got beta={beta:g}')
        return cls(
            model=POINTS if type(given["model"]) is _Private else checks.choice("model", given["model"], MODELS),
            theta=checks.number("theta", given["theta"], 0, 1),
            tau=check_tau(given["tau"]),
            beta=beta,
            alpha=checks.number("alpha", given["alpha"], 0),
            sigma=checks.number("sigma", given["sigma"], 0, LARGEST_SIGMA),
            grayscale=checks.flag("grayscale", given["grayscale"]),
            normalize=checks.flag("normalize", given["normalize"]),
            data_range=data_range,
            size=size,
            pool=pool,
            method=method,
            tol=tol,
            dt=checks.number("dt", given["dt"], 0, 1, "(]"),
            linear_solver=checks.choice("linear_solver", given["linear_solver"], SOLVERS),
            prune=checks.flag("prune", given["prune"]),
            max_iter=DEFAULT_MAX_ITER if max_iter is None else checks.integer("max_iter", max_iter),
        )

    def overlaid(self, chosen: Mapping[str, Any]) -> tuple["Options", list[str]]:
        """These options under the `chosen` ones, and the old values of those that change more than the solver."""
        stale = ("size", "pool") if "size" in chosen or "pool" in chosen else ()
        stale += ("tol",) if chosen.get("method", self.method) != self.method else ()  # type: ignore[assignment]
        new = Options.checked({name: value for name, value in vars(self).items() if name not in stale} | dict(chosen))
        changed = (name for name in chosen if name not in SOLVER_OPTIONS and vars(new)[name] != vars(self)[name])
        return new, [f"{name}={vars(self)[name]!r}" for name in changed]


class _Unset(int):
    def __repr__(self) -> str:
        return repr(bool(self))


def _twin(value: Any) -> Any:
    """An equal object that no caller's literal can be."""
    if isinstance(value, bool):
        return _Unset(value)
    return "".join(list(value)) if isinstance(value, str) else value + 0.0 if isinstance(value, float) else value


_DEFAULTS = {field.name: field.default for field in fields(Options)} | {"tol": None}
_PLAIN = {_Unset, _Private, str, int, float, bool, type(None)}
_check_cached = lru_cache(maxsize=64, typed=True)(Options._check)
OPTION_NAMES = tuple(_DEFAULTS)
# These leave described images as they are.
SOLVER_OPTIONS = ("method", "tol", "dt", "linear_solver", "prune", "max_iter")
# The defaults of the public signatures. Their identity tells `tau=0.125` from no `tau` at all.
DEFAULT = Options(**{name: _twin(value) for name, value in vars(Options()).items()})


# The default model of the functions and estimators that need cells
CELLS: Any = _twin("features")


def given(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The options among `arguments` that the caller has chosen."""
    chosen = (name for name in OPTION_NAMES if arguments.get(name) is not None)
    found = {name: arguments[name] for name in chosen if arguments[name] is not getattr(DEFAULT, name)}
    return {name: value for name, value in found.items() if value is not CELLS}


_DESCRIPTION = """\
model : str
    What is compared: pixels' colours ("paper", "modi-flows" or "lab"), or cells' colours, contours and texture
    ("features"), which classifies best.
theta : float in [0, 1]
    The weight of colour, against position, in an edge's cost.
tau : float > 0
    Edges that cost this much are trimmed, and no mass pays more. With inf none is trimmed, which is
    the default for your own signatures.
beta : float in (0, 2)
    Below 1 the flux spreads over many paths; above 1 it gathers, and the value is a local minimum.
alpha : float >= 0
    The price of a difference in mass, as a share of the costliest edge.
sigma : float >= 0
    The width of the Gaussian smoothing, in pixels.
grayscale : bool
    Compare the luma alone.
normalize : bool
    Divide each image by its total mass.
data_range : float, optional
    An array's value of full intensity: 65535 for uint16 and otherwise 255, unless given. A value
    over 255 also holds for the files of more than 8 bits that it fits.
size, pool : optional
    How images are reduced; see `load_image`. Arrays are reduced only by a given `size`. For
    "features", `size` counts the cells along each side (8).
method : {"accelerated", "proven", "euler"}
    The fast default; a slower one that proves `tol`, for beta <= 1; or the paper's scheme.
tol : float, optional
    The relative error to stay under (1e-3). For "euler", the run stops when
    the value changes by less than tol * dt in a step (1).
dt : float in (0, 1]
    The time step of "euler".
linear_solver : {"auto", "cg", "umfpack", "superlu"}
    "auto" uses conjugate gradients, and a direct solver if they stall.
prune : bool
    Drop the edges whose conductivity has decayed.
max_iter : int, optional
    After this many steps (10,000) the run ends with a `ConvergenceWarning`."""

_Documented = TypeVar("_Documented")


def lists_options(item: _Documented) -> _Documented:
    """Describe the options where a docstring says {options}."""
    if item.__doc__:
        description = _DESCRIPTION.replace("\n", "\n    " if "    {options}" in item.__doc__ else "\n")
        item.__doc__ = item.__doc__.replace("{options}", description)
    return item
