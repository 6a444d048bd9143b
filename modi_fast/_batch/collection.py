"""Many described images, packed into a few arrays that travel cheaply and can be added to."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Indices, Made
from modi_fast._io.mistakes import NO_EXTENTS, Extents
from modi_fast._io.reading import USUAL_READING, Picture, Reading
from modi_fast._models.items import Ready, nodes_of
from modi_fast._models.model import named
from modi_fast._models.nodes import Arrays, Nodes, check_channels, pack, packed

# Images that are packed, or queued for a thread, at a time
BATCH = 64
_FOR_EACH_NODE = ("masses", "colours", "positions")


class Described(NamedTuple):
    picture: Picture  # without its pixels
    nodes: Nodes
    digest: bytes


def describe(picture: Picture, options: Options) -> Described:
    digest, nodes = hashlib.sha256(), nodes_of(picture, options)
    for array in (
        (nodes.masses, nodes.descriptors, nodes.positions) if isinstance(picture, Ready) else (picture.pixels,)
    ):
        digest.update(np.array(array.shape, "<i8").tobytes())
        digest.update(np.ascontiguousarray(array, "<f8").ravel().data)
    about = Picture(np.empty(0), picture.name, picture.extents, picture.mistakes, picture.source)
    return Described(about, nodes, digest.digest())


def _packed(items: Sequence[Nodes], options: Options) -> Arrays:
    return pack(items, named(options.model).precision)


@dataclass(eq=False)
class Collection:
    """A sequence of `Nodes`, with what is needed to read further images alike. Workers get only its arrays."""

    options: Options
    arrays: Arrays  # those of `pack`, and any others with a row for each image
    names: list[str] = field(default_factory=list)
    digests: list[bytes] = field(default_factory=list)
    labels: NDArray[Any] | None = None
    reading: Reading = USUAL_READING
    extents: Extents = NO_EXTENTS
    # For an index of a folder: where that was, and how it was labelled
    origin: dict[str, Any] | None = None
    # Those that have just been read, without their pixels
    pictures: list[Picture] = field(default_factory=list)
    # What has been worked out from the arrays, and is dropped when they grow
    derived: dict[Any, Any] = field(default_factory=dict)
    _room: Arrays = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, described: Iterable[Described], options: Options, reading: Reading = USUAL_READING, expected: int = 0
    ) -> "Collection":
        whole, stream = cls(options, _packed([], options), reading=reading), iter(described)
        while batch := list(islice(stream, BATCH)):
            first, name = (whole[0], whole.names[0]) if len(whole) else (batch[0].nodes, batch[0].picture.name)
            for picture, nodes, digest in batch:
                check_channels(first, nodes, name, picture.name)
                whole.pictures.append(picture)
                whole.names.append(picture.name)
                whole.digests.append(digest)
            whole._append(_packed([each.nodes for each in batch], options), expected)
        return whole

    def check(self) -> None:
        """Refuse arrays from outside that do not fit each other, before a kernel sees them."""
        shapes, count, precision = self.arrays["shapes"], len(self.names), named(self.options.model).precision
        if shapes.shape != (count, 2) or shapes.dtype != np.int64 or (shapes < [1, 0]).any():
            raise ValueError("the images' shapes are not sound")
        kinds = {
            "masses": precision,
            "colours": precision,
            "positions": precision,
            "embedding": np.float32,
            "shapes": np.int64,
            "stamps": np.int64,
        }
        for name, array in self.arrays.items():
            rows = self.offsets[-1] if name in _FOR_EACH_NODE else count
            if (len(array), array.ndim) != (rows, 1 + (name != "weights")) or array.dtype != kinds.get(name, float):
                raise ValueError(f"{name} has shape {array.shape} and dtype {array.dtype}")
            if array.size and not np.isfinite([array.min(), array.max()]).all():
                raise ValueError(f"{name} holds NaN or infinity")

    def __len__(self) -> int:
        return len(self.arrays["shapes"])

    def __reduce__(self) -> tuple[Any, ...]:
        return Collection, (self.options, self.arrays)

    @property
    def offsets(self) -> Indices:
        """Each image's first node, and then the number of all."""
        if "offsets" not in self.derived:
            self.derived["offsets"] = np.concatenate([[0], np.cumsum(self.arrays["shapes"].clip(1).prod(axis=1))])
        return self.derived["offsets"]  # type: ignore[no-any-return]

    @property
    def mean_nodes(self) -> float:
        return len(self.arrays["masses"]) / max(len(self), 1)

    @property
    def digest(self) -> str:
        return hashlib.sha256(b"".join(self.digests)).hexdigest()

    @property
    def packed(self) -> kernels.Packed:
        if "packed" not in self.derived:
            self.derived["packed"] = packed(self.arrays)
        return self.derived["packed"]  # type: ignore[no-any-return]

    def __getitem__(self, index: int) -> Nodes:
        return Nodes(*self.packed.item(index))

    def copy(self, options: Options) -> "Collection":
        """One that shares the arrays, and that later additions to this one leave alone."""
        return replace(self, options=options, arrays={**self.arrays}, names=[*self.names], digests=[*self.digests])

    def settle(self) -> "Collection":
        """Keep only the extents of the pictures, once their mistakes have been reported."""
        self.extents, self.pictures = self.extents.including(picture.extents for picture in self.pictures), []
        return self

    def extend(self, other: "Collection") -> None:
        if not len(other):
            return
        labels = other.labels
        if len(self) and (labels is None) != (self.labels is None):
            has, must = ("has", "must have labels too") if labels is None else ("has no", "can have none")
            raise ValueError(f"this gallery {has} labels, so the images that are added {must}")
        if labels is not None and self.labels is not None and len(self.labels):
            is_alike = labels.dtype.kind == self.labels.dtype.kind
            labels = np.concatenate([self.labels, labels], dtype=None if is_alike else object)
        stamps = self.arrays.get("stamps")
        unknown = {} if stamps is None else {"stamps": np.full((len(other), stamps.shape[1]), -1, np.int64)}
        self._append(other.arrays | unknown)
        self.names += other.names
        self.digests += other.digests
        self.labels = None if labels is None else labels.copy()
        self.extents = self.extents.including([other.settle().extents])

    def _append(self, arrays: Arrays, expected: int = 0) -> None:
        """Leave room for as many images again, or for `expected` in all. It costs no memory until it is filled."""
        count, self.derived = len(self), {}
        if not (count or expected):
            self.arrays = dict(arrays)
            return
        if count and ("positions" in arrays) != ("positions" in self.arrays):  # Grids and barycentres may mix.
            self.arrays, arrays = (
                {"positions": np.zeros_like(each["masses"], shape=(len(each["masses"]), 2))} | each
                for each in (self.arrays, arrays)
            )
        grown, growth = {}, max(2.0, 1.1 * expected / (count + len(arrays["shapes"])))
        for name in self.arrays if count else arrays:
            more = arrays[name]
            rows = self.arrays[name] if count else more[:0]
            room, total = self._room.get(name, more[:0]), len(rows) + len(more)
            if total > len(room):
                room = np.empty((int(growth * total), *more.shape[1:]), more.dtype)
                room[: len(rows)] = rows
            room[len(rows) : total] = more
            self._room[name], grown[name] = room, room[:total]
        self.arrays = grown

    def take(self, indices: Sequence[int] | Indices) -> "Collection":
        chosen = np.asarray(indices, np.int64)
        counts = np.diff(self.offsets)[chosen]
        nodes = np.repeat(self.offsets[chosen] - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
        arrays = {name: rows[nodes if name in _FOR_EACH_NODE else chosen] for name, rows in self.arrays.items()}
        names, digests = [self.names[i] for i in chosen], [self.digests[i] for i in chosen]
        labels = None if self.labels is None else self.labels[chosen]
        return Collection(self.options, arrays, names, digests, labels, self.reading, self.extents, self.origin)


class Holder(Made):
    """A public object that serves as a collection, and brings its options."""

    _items: Collection
