"""Type names that the modules share."""

import os
from collections.abc import Iterable
from typing import IO, TYPE_CHECKING, Literal, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from PIL.Image import Image

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
PathLike: TypeAlias = str | os.PathLike[str]
ImageLike: TypeAlias = Union[PathLike, "Image", bytes, IO[bytes], ArrayLike]


class Made:
    """The base of the public objects that stand for images which have been described already."""


Item: TypeAlias = Union[ImageLike, Made]  # noqa: UP007 (ImageLike holds a name in quotes)
Images: TypeAlias = Iterable[Item] | Made
Size: TypeAlias = int | tuple[int, int] | None
ModelName: TypeAlias = Literal["paper", "modi-flows", "lab", "features"]
Method: TypeAlias = Literal["accelerated", "proven", "euler"]
SolverName: TypeAlias = Literal["auto", "cg", "umfpack", "superlu"]
