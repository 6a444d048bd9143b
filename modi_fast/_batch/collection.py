"""Many described images, packed into a few arrays that travel cheaply and can be added to."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base import kernels
from modi_fast._base.types import Indices
from modi_fast._images.features import Features

# Unpacking an image takes a tenth of a small pair's time, so images stay unpacked up to this many values.
UNPACKED = 1 << 23
_FOR_EACH_PIXEL = ("masses", "colours")


class Collection:
    """A sequence of `Features`. Its arrays are shared with worker processes, not copied."""

    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        """`masses` and `colours` have a row for each pixel, and all other arrays one for each image."""
        self.arrays = {name: np.asarray(array) for name, array in arrays.items()}
        self._room: dict[str, NDArray[Any]] = {}
        self._offsets: Indices | None = None
        self._unpacked: dict[int, Features] = {}
        self._unpacked_values = 0

    @classmethod
    def of(cls, images: Sequence[Features], precision: type[np.floating[Any]]) -> "Collection":
        masses = [image.masses for image in images] or [np.empty((0, 1))]
        colours = [image.colours[:, : len(image.masses)].T for image in images] or [np.empty((0, 1))]
        return cls(
            {
                "shapes": np.array([image.shape for image in images], np.int64).reshape(-1, 2),
                "weights": np.array([image.weight for image in images], np.float64),
                "totals": np.array([image.totals for image in images]).reshape(-1, masses[0].shape[1]),
                "masses": np.concatenate(masses, dtype=precision),
                "colours": np.ascontiguousarray(np.concatenate(colours, dtype=precision)),
            }
        )

    def check(self, count: int, precision: type[np.floating[Any]]) -> None:
        """Refuse arrays from outside that do not fit each other, before a kernel sees them."""
        shapes = self.arrays["shapes"]
        if shapes.shape != (count, 2) or shapes.dtype != np.int64 or shapes.min(initial=1) < 1:
            raise ValueError("the images' shapes are not sound")
        kinds = {"shapes": np.int64, "masses": precision, "colours": precision, "embedding": np.float32}
        for name, array in self.arrays.items():
            rows = self.offsets[-1] if name in _FOR_EACH_PIXEL else count
            if (len(array), array.ndim, array.dtype) != (rows, 1 + (name != "weights"), kinds.get(name, np.float64)):
                raise ValueError(f"{name} has shape {array.shape} and dtype {array.dtype}")
            if array.size and not np.isfinite([array.min(), array.max()]).all():
                raise ValueError(f"{name} holds NaN or infinity")

    def __len__(self) -> int:
        return len(self.arrays["shapes"])

    def __reduce__(self) -> tuple[Any, ...]:
        return Collection, (self.arrays,)

    @property
    def offsets(self) -> Indices:
        """Each image's first pixel, and then the number of all."""
        if self._offsets is None:
            self._offsets = np.concatenate([[0], np.cumsum(self.arrays["shapes"].prod(axis=1))])
        return self._offsets

    @property
    def mean_pixels(self) -> float:
        return len(self.arrays["masses"]) / max(len(self), 1)

    def __getitem__(self, index: int) -> Features:
        image = self._unpacked.get(index)
        if image is None:
            image = self.unpack(index)
            if self._unpacked_values < UNPACKED:
                self._unpacked[index] = image
                self._unpacked_values += image.masses.size + image.colours.size + 256
        return image

    def unpack(self, index: int) -> Features:
        arrays, (first, stop) = self.arrays, self.offsets[index : index + 2].tolist()
        masses = arrays["masses"][first:stop].astype(np.float64, copy=False)
        colours = kernels.padded_planes(arrays["colours"][first:stop])
        height, width = arrays["shapes"][index].tolist()
        return Features((height, width), masses, colours, arrays["totals"][index], float(arrays["weights"][index]))

    def extend(self, other: "Collection", expected: int = 0) -> None:
        """Add another's images, leaving room for as many again, or for `expected` in all.

        Room costs no memory until it is filled.
        """
        if not len(other):
            return
        if not (len(self) or expected):
            self.arrays, self._offsets = dict(other.arrays), None
            return
        grown, growth = {}, max(2.0, 1.1 * expected / (len(self) + len(other)))
        for name, more in other.arrays.items():
            rows = self.arrays[name] if len(self) else more[:0]
            room, total = self._room.get(name, more[:0]), len(rows) + len(more)
            if total > len(room):
                room = np.empty((int(growth * total), *more.shape[1:]), more.dtype)
                room[: len(rows)] = rows
            room[len(rows) : total] = more
            self._room[name], grown[name] = room, room[:total]
        self.arrays, self._offsets = grown, None

    def take(self, indices: Sequence[int] | Indices) -> "Collection":
        chosen = np.asarray(indices, np.int64)
        counts = np.diff(self.offsets)[chosen]
        pixels = np.repeat(self.offsets[chosen] - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
        return Collection(
            {name: rows[pixels if name in _FOR_EACH_PIXEL else chosen] for name, rows in self.arrays.items()}
        )
