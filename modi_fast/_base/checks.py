"""Checks of arguments. Each error names the argument, the value found and what is allowed."""

import math
import numbers
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base import kernels
from modi_fast._base.types import Floats

# Sums of squares of such values still fit in a double.
LARGEST_VALUE = 1e100


def number(name: str, value: object, low: float, high: float = LARGEST_VALUE, ends: str = "[]") -> float:
    """Return `value` as a float if it lies in the interval, whose `ends` are open or closed."""
    if isinstance(value, float | int | numbers.Real) and not isinstance(value, bool):
        try:
            found = float(value)
        except OverflowError:
            found = math.inf
        above = found >= low if ends[0] == "[" else found > low
        if above and (found <= high if ends[1] == "]" else found < high):
            return found + 0.0
    raise ValueError(f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}, got {value!r}")


def integer(name: str, value: object, low: int = 1) -> int:
    if isinstance(value, int | np.integer) and not isinstance(value, bool) and value >= low:
        return int(value)
    raise ValueError(f"{name} must be an integer of at least {low}, got {value!r}")


def flag(name: str, value: object) -> bool:
    if isinstance(value, bool | np.bool_ | int) and value in (0, 1):
        return bool(value)
    raise ValueError(f"{name} must be True or False, got {value!r}")


def choice(name: str, value: object, allowed: Sequence[str]) -> Any:
    if isinstance(value, str) and value in allowed:
        return str(value)
    raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, got {value!r}")


def is_instance(value: object, module: str, *names: str) -> bool:
    """Without importing the module, which another thread may be halfway through."""
    return any(isinstance(value, getattr(sys.modules.get(module), name, ())) for name in names)


def is_sparse(value: object) -> bool:
    return is_instance(value, "scipy.sparse", "sparray", "spmatrix")


def real_array(name: str, value: object) -> NDArray[Any]:
    """View `value` as a non-empty array of real numbers, without a copy where it is one."""
    if type(value) is not np.ndarray and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them first, for example with .filled(0)")
    try:
        array = np.asarray(value)
        if array.dtype == object and all(isinstance(item, numbers.Real) for item in array.flat):
            array = array.astype(np.float64)
    except (ValueError, TypeError, OverflowError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers: {error}") from None
    if array.dtype.kind not in "buif":
        found = f"dtype {array.dtype}" if array.ndim else repr(value)
        raise ValueError(f"{name} must be an array of real numbers, got {found}")
    if array.size == 0:
        raise ValueError(f"{name} is empty, with shape {array.shape}; every axis needs at least one entry")
    return array


def nonnegative(name: str, array: NDArray[Any]) -> tuple[Floats, float]:
    """Return a C-ordered float64 copy and its maximum, if every entry is finite and not negative."""
    copy = np.add(array, 0.0, dtype=np.float64, order="C", casting="unsafe")  # -0.0 becomes 0.0
    lowest, highest = kernels.value_range(copy.ravel())
    if not (lowest >= 0 and highest <= LARGEST_VALUE):
        place = np.unravel_index(np.argmin((copy >= 0) & (copy <= LARGEST_VALUE)), copy.shape)
        found = "NaN" if np.isnan(copy[place]) else f"{copy[place]:g}".replace("inf", "infinity")
        raise ValueError(
            f"{name} holds {found} at index {tuple(map(int, place))}; "
            f"values must be finite and non-negative (0 to {LARGEST_VALUE:g})"
        )
    return copy, highest


def by_position(name: str, values: Any, count: int | None = None) -> NDArray[Any]:
    """One label for each image, whatever index a pandas object has. A table must have one column."""
    if hasattr(values, "__array__") or isinstance(values, str) or not isinstance(values, Iterable):
        found = np.asarray(values)
    else:
        listed = list(values)  # NumPy would turn the numbers and NaN among text into text.
        found = np.array(listed, object if len({isinstance(each, str) for each in listed}) > 1 else None)
    found = found[:, 0] if found.shape[1:] == (1,) else found
    if found.ndim != 1:
        raise ValueError(f"{name} must have one entry for each image, got shape {found.shape}")
    if count not in (None, len(found)):
        raise ValueError(f"there are {count} images and {len(found)} {name}; the numbers must be equal")
    return found


def some_of(names: Sequence[str], shown: int = 5) -> str:
    return ", ".join(names[:shown]) + (f" and {len(names) - shown} more" if len(names) > shown else "")


class ConvergenceWarning(UserWarning):
    """A value may be further from the optimum than `tol`, as when its run reached `max_iter`."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the nearest caller outside this package."""
    level, frame = 2, sys._getframe(1)
    while frame.f_back and frame.f_code.co_filename.startswith(os.path.dirname(os.path.dirname(__file__)) + os.sep):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
