"""Many images, each read and described once, packed into a few arrays that travel cheaply."""

import hashlib
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from modi_fast._base.options import Options
from modi_fast._images.features import PADDING, Features, check_channels, extract
from modi_fast._images.reading import Picture, is_path, read, warn_of_likely_mistakes

T = TypeVar("T")


class Collection:
    """A sequence of `Features`. Its arrays are shared with worker processes, not copied."""

    def __init__(self, features: Sequence[Features]) -> None:
        self.shapes = np.array([image.shape for image in features], np.int64).reshape(-1, 2)
        self.offsets = np.concatenate([[0], np.cumsum(self.shapes.prod(axis=1))])
        self.weights = np.array([image.weight for image in features])
        self.totals = np.array([image.totals for image in features])
        self.masses = np.concatenate([image.masses for image in features] or [np.empty((0, 1))])
        self.colours = np.concatenate([image.colours.ravel() for image in features] or [np.empty(0)])
        self.n_features = len(features[0].colours) if features else 0

    def __len__(self) -> int:
        return len(self.shapes)

    def __getitem__(self, index: int) -> Features:
        first, stop = self.offsets[index : index + 2].tolist()
        height, width = self.shapes[index].tolist()
        rows = self.n_features
        colours = np.asarray(self.colours)[rows * (first + PADDING * index) : rows * (stop + PADDING * (index + 1))]
        masses, totals = np.asarray(self.masses)[first:stop], np.asarray(self.totals)[index]
        return Features((height, width), masses, colours.reshape(rows, -1), totals, float(self.weights[index]))

    @property
    def mean_pixels(self) -> float:
        return float(self.offsets[-1]) / max(len(self), 1)


class Prepared:
    """A collection, with what stays in the calling process: names, and a digest of the pixels."""

    def __init__(self, images: object, name: str, options: Options, threads: int = 1) -> None:
        def describe(index: int) -> tuple[Picture, Features, bytes]:
            picture = read(items[index], f"{name}[{index}]", options)
            digest = hashlib.sha256(np.array(picture.pixels.shape, "<i8").tobytes())
            digest.update(picture.pixels.astype("<f8").tobytes())
            features = extract(picture.pixels, options, picture.name)
            return replace(picture, pixels=np.empty(0)), features, digest.digest()

        items = as_list(images, name)
        described = map_in_threads(describe, range(len(items)), threads if any(map(is_path, items)) else 1)
        self.pictures = [picture for picture, _, _ in described]
        self.names = [picture.name for picture in self.pictures]
        for picture, features, _ in described:
            check_channels(described[0][1], features, self.names[0], picture.name)
        self.images = Collection([features for _, features, _ in described])
        self.digest = hashlib.sha256(b"".join(digest for _, _, digest in described)).hexdigest()

    def __len__(self) -> int:
        return len(self.names)


def check_together(first: Prepared, second: Prepared, options: Options) -> None:
    if len(first) and len(second):
        check_channels(first.images[0], second.images[0], first.names[0], second.names[0])
    warn_of_likely_mistakes(first.pictures + (second.pictures if second is not first else []), options)


def read_all(images: object, name: str, options: Options, threads: int) -> list[Picture]:
    """Read a collection that will be described more than once, and give its warnings now."""
    items = as_list(images, name)
    pictures = map_in_threads(lambda i: read(items[i], f"{name}[{i}]", options), range(len(items)), threads)
    warn_of_likely_mistakes(pictures, options)
    return [Picture(picture.pixels, picture.name, is_array=False) for picture in pictures]


def as_list(images: Any, name: str) -> list[Any]:
    """The images of a collection: a list of any kind of image, or an array that counts them first."""
    if is_path(images):
        found = f"the path {os.fsdecode(images)!r}; for a folder, pass a list of its files"
    elif isinstance(images, set | frozenset | Mapping):
        found = f"a {type(images).__name__}, which gives them no clear order"
    elif isinstance(images, np.ndarray) and images.dtype.kind in "buif" and images.ndim not in (3, 4):
        found = f"shape {images.shape}"
    elif not isinstance(images, Iterable):
        found = f"a {type(images).__name__}"
    else:
        return list(images)
    raise ValueError(f"{name} must be a list of images or an array (n, h, w) or (n, h, w, channels), got {found}")


def map_in_threads(function: Callable[[Any], T], items: Iterable[Any], threads: int) -> list[T]:
    """Decoders release the GIL. Each thread holds one image at full size."""
    if threads == 1:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
