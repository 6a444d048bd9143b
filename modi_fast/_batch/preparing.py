"""From the user's list of images to a collection. Each image is read and described once."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from operator import length_hint
from typing import Any, NamedTuple, TypeVar

import numpy as np

from modi_fast._base.checks import warn
from modi_fast._base.options import Options
from modi_fast._batch.collection import Collection
from modi_fast._batch.embedding import embedded
from modi_fast._batch.reporting import progress_bar
from modi_fast._batch.shortlist import Index
from modi_fast._batch.workers import Workers
from modi_fast._images.features import Features, check_channels, extract, precision
from modi_fast._images.loading import Reading
from modi_fast._images.mistakes import NO_EXTENTS, Extents, warn_of_likely_mistakes
from modi_fast._images.reading import USUAL_READING, Picture, digest_of, loaded_otherwise, read
from modi_fast._images.sources import is_encoded, is_path

T = TypeVar("T")
# Images that are packed, or queued for a thread, at a time
BATCH = 64
# Smaller arrays keep the GIL for most of their work.
THREADED_BYTES = 100_000
_NO_PIXELS = np.empty(0)


class Described(NamedTuple):
    picture: Picture  # without its pixels
    features: Features
    digest: bytes


def describe(picture: Picture, options: Options) -> Described:
    features = extract(picture.pixels, options, picture.name)
    return Described(replace(picture, pixels=_NO_PIXELS), features, digest_of(picture.pixels))


@dataclass(eq=False)
class Prepared:
    """A collection, with what stays in the calling process. Make one with `prepare` or `of`."""

    options: Options
    images: Collection
    names: list[str]
    digests: list[bytes]
    # Those that have just been read, without their pixels
    pictures: list[Picture] = field(default_factory=list)

    @classmethod
    def of(cls, described: Iterable[Described], options: Options, expected: int = 0) -> "Prepared":
        whole, stream = cls(options, Collection.of([], precision(options)), [], []), iter(described)
        while batch := list(islice(stream, BATCH)):
            first, name = (
                (whole.images[0], whole.names[0]) if len(whole) else (batch[0].features, batch[0].picture.name)
            )
            for picture, features, digest in batch:
                check_channels(first, features, name, picture.name)
                whole.pictures.append(picture)
                whole.names.append(picture.name)
                whole.digests.append(digest)
            whole.images.extend(Collection.of([each.features for each in batch], precision(options)), expected)
        return whole

    def __len__(self) -> int:
        return len(self.names)

    def take(self, indices: list[int]) -> "Prepared":
        names, digests = [self.names[i] for i in indices], [self.digests[i] for i in indices]
        return Prepared(self.options, self.images.take(indices), names, digests)

    def extend(self, other: "Prepared") -> None:
        for images in (self.images, other.images):
            embedded(images, self.options)
        self.images.extend(other.images)
        self.names += other.names
        self.digests += other.digests
        vars(self).pop("index", None)

    @cached_property
    def index(self) -> Index:
        return Index(self.images, self.options)

    @property
    def digest(self) -> str:
        return hashlib.sha256(b"".join(self.digests)).hexdigest()

    @cached_property
    def as_version_1(self) -> "Prepared":
        """With the pixels by which version 1 of the stored formats knows the images."""

        def then(index: int) -> Described:
            picture, digest = self.pictures[index], self.digests[index]
            if earlier := picture.as_version_1 or loaded_otherwise.get(digest):
                with suppress(OSError, ValueError):  # It was refused then, so nothing was stored for it.
                    return describe(Picture(earlier(), picture.name), self.options)
            return Described(picture, self.images.unpack(index), digest)

        return Prepared.of(map(then, range(len(self))), self.options, len(self)) if self.pictures else self


def prepare(
    images: object,
    name: str,
    options: Options,
    workers: Workers | None = None,
    reading: Reading = USUAL_READING,
    first: int = 0,
) -> Prepared:
    """Images that are no files are called `name`, with their place counted from `first`."""

    def each(index: int, image: object) -> Described:
        return describe(read(image, f"{name}[{first + index}]", options, reading), options)

    items = each_image(images, name)
    return Prepared.of(load_each(each, items, workers), options, length_hint(items))


def read_all(
    images: object, name: str, options: Options, workers: Workers, reading: Reading = USUAL_READING
) -> list[Picture]:
    """Read a collection that will be described more than once."""
    items = each_image(images, name)
    return list(load_each(lambda index, image: read(image, f"{name}[{index}]", options, reading), items, workers))


def check_together(first: Prepared, second: Prepared | None = None, known: Extents = NO_EXTENTS) -> None:
    """Refuse images that cannot be compared, and warn of likely mistakes in those that have just been read."""
    if second is not None and len(first) and len(second):
        check_channels(first.images[0], second.images[0], first.names[0], second.names[0])
    warn_of_likely_mistakes(first.pictures + (second.pictures if second is not None else []), first.options, known)


def each_image(images: Any, name: str) -> Iterable[Any]:
    """The images of a collection, by position: any kind of image, or an array that counts them first."""
    if "pandas" in sys.modules and isinstance(images, sys.modules["pandas"].DataFrame):
        images = images.to_numpy()
    shape: tuple[int, ...] = getattr(images, "shape", ())
    is_array = isinstance(images, np.ndarray)
    if is_path(images):
        found = f"the path {os.fsdecode(images)!r}; for a folder, pass a list of its files"
    elif is_encoded(images):
        found = "one image; put it in a list"
    elif isinstance(images, set | frozenset | Mapping):
        found = f"a {type(images).__name__}, which gives them no clear order"
    elif is_array and images.dtype.kind in "OUST" and len(shape) == 2:
        if shape[1] == 1:
            return list(images[:, 0])
        found = f"a table of {shape[1]} columns; pass the one that holds the images"
    elif is_array and images.dtype.kind in "buif" and len(shape) not in (3, 4):
        found = f"shape {shape}"
    elif not isinstance(images, Iterable) or (is_array and not shape):
        found = f"a {type(images).__name__}"
    else:
        if len(shape) == 3 and shape[2] in (3, 4) and min(shape[:2]) > 4:
            warn(
                f"{name} has shape {tuple(shape)}, which is read as {shape[0]} grey images of {shape[1]} x {shape[2]} "
                "pixels. If it is one colour image, put it in a list; if not, add a last axis of length 1."
            )
        return images
    raise ValueError(f"{name} must be a list of images or an array (n, h, w) or (n, h, w, channels), got {found}")


def load_each(function: Callable[[int, Any], T], images: Iterable[Any], workers: Workers | None) -> Iterator[T]:
    """Apply `function` to each image's place and the image. A thread holds one image at full size at a time."""
    threads, shown = (1, False) if workers is None else (workers.threads, workers.progress)
    items, pool = enumerate(images), ThreadPoolExecutor(threads)
    try:
        with progress_bar(shown, length_hint(images) or None, "image", about="loading") as bar:
            while batch := list(islice(items, 1)):
                # An iterator may close or reuse anything but a path when it makes the next image.
                if threads > 1 and (is_path(batch[0][1]) or not isinstance(images, Iterator)):
                    batch += islice(items, BATCH * threads)
                first = batch[0][1]
                pays = len(batch) > 1 and (is_encoded(first) or getattr(first, "nbytes", 0) > THREADED_BYTES)
                for result in (pool.map if pays else map)(lambda item: function(*item), batch):
                    bar.update(1)
                    yield result
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
