"""From the user's list of images to a collection. Each image is read and described once."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, islice
from operator import length_hint
from typing import Any, TypeVar

import numpy as np

from modi_fast._base.checks import warn
from modi_fast._base.options import SOLVER_OPTIONS, Options, given
from modi_fast._base.types import PathLike
from modi_fast._batch.checkpoint import is_of_revision_1
from modi_fast._batch.collection import BATCH, Collection, Holder, describe
from modi_fast._batch.reporting import progress_bar
from modi_fast._batch.workers import Workers
from modi_fast._io.mistakes import NO_EXTENTS
from modi_fast._io.reading import USUAL_READING, Picture, Reading, warn_of_likely_mistakes
from modi_fast._io.sources import is_encoded, is_path
from modi_fast._models.items import options_for, read_item, ready
from modi_fast._models.nodes import check_channels
from modi_fast._models.signature import Signature
from modi_fast._solver.linear import require

T = TypeVar("T")
# Smaller arrays keep the GIL for most of their work.
THREADED_BYTES = 100_000


def collect(
    sides: Mapping[str, object],
    arguments: Mapping[str, Any],
    workers: Workers,
    checkpoint: PathLike | None = None,
    reading: Reading = USUAL_READING,
) -> list[Collection]:
    """A call's collections, by their names. A gallery among them sets the options, and how the others are read."""
    held = [side._items for side in sides.values() if isinstance(side, Holder)]
    if held:
        options = agreed(held[-1].options, given(arguments))
    else:
        previews = {name: previewed(side) for name, side in sides.items()}
        sides = {name: side for name, (side, _) in previews.items()}
        options = options_for(chain(*(seen for _, seen in previews.values())), arguments)
    require(options.linear_solver)
    reading = held[-1].reading if held else reading
    found = [gather(side, name, options, workers, reading, 0, checkpoint) for name, side in sides.items()]
    check_together(*found)
    return found


def previewed(images: Any) -> tuple[Any, Iterable[Any]]:
    """The collection, and as many of its items as can be seen without using it up."""
    if isinstance(images, Iterator) and not is_encoded(images):
        seen = list(islice(images, 1))
        return chain(seen, images), seen
    if isinstance(images, list | tuple):
        return images, images
    is_plain = getattr(getattr(images, "dtype", None), "kind", "O") != "O" or is_encoded(images)
    if is_plain or not isinstance(images, Iterable):
        return images, ()
    return images, np.asarray(images).flat if hasattr(images, "to_numpy") else islice(images, 1)


def agreed(options: Options, chosen: Mapping[str, Any]) -> Options:
    """A gallery's options, of which only the solver's may be changed."""
    options, changes = options.overlaid(chosen)
    if changes:
        raise ValueError(
            f"the gallery was built with {', '.join(changes)}, which this call contradicts; "
            "leave that option out, or build another gallery"
        )
    return options


def gather(
    images: object,
    name: str,
    options: Options,
    workers: Workers,
    reading: Reading = USUAL_READING,
    first: int = 0,
    checkpoint: PathLike | None = None,
) -> Collection:
    """Images that are no files are called `name`, with their place counted from `first`."""
    if isinstance(images, Holder):
        agreed(images._items.options, {key: value for key, value in vars(options).items() if key not in SOLVER_OPTIONS})
        return images._items.copy(options)
    items, each = each_image(images, name), _reader(name, options, reading, first, checkpoint)
    described = load_each(lambda index, image: describe(each(index, image), options), items, workers)
    return Collection.of(described, options, reading, length_hint(items))


def read_all(
    images: object, name: str, options: Options, workers: Workers, checkpoint: PathLike | None = None
) -> list[Picture]:
    """Read a collection that will be described more than once."""
    if isinstance(images, Holder):
        items = gather(images, name, options, workers)
        return [ready(items[index], items.names[index]) for index in range(len(items))]
    return list(load_each(_reader(name, options, USUAL_READING, 0, checkpoint), each_image(images, name), workers))


def _reader(
    name: str, options: Options, reading: Reading, first: int, checkpoint: PathLike | None
) -> Callable[[int, Any], Picture]:
    is_read_twice = checkpoint is not None and is_of_revision_1(checkpoint)

    def each(index: int, image: object) -> Picture:
        picture = read_item(image, f"{name}[{first + index}]", options, reading)
        if is_read_twice and picture is not image:
            picture.source = image
        return picture

    return each


def check_together(*sides: Collection) -> None:
    """Refuse images that cannot be compared, and warn of likely mistakes in those that have just been read."""
    if len(sides) > 1 and all(sides):
        check_channels(sides[0][0], sides[1][0], sides[0].names[0], sides[1].names[0])
    known = NO_EXTENTS.including(side.extents for side in sides)
    warn_of_likely_mistakes([picture for side in sides for picture in side.pictures], sides[0].options, known)


def queries_for(items: Collection, images: object, name: str, workers: Workers, first: int = 0) -> Collection:
    """Other images, read as these were and fit to be compared with them."""
    others = gather(images, name, items.options, workers, items.reading, first)
    check_together(others, items)
    return others


def each_image(images: Any, name: str) -> Iterable[Any]:
    """The images of a collection, by position: any kind of image, or an array that counts them first."""
    if hasattr(images, "columns") and hasattr(images, "to_numpy"):  # a frame of pandas or polars
        images = images.to_numpy()
    shape: tuple[int, ...] = getattr(images, "shape", ())
    is_array = isinstance(images, np.ndarray)
    if is_path(images):
        found = f"the path {os.fsdecode(images)!r}; for a folder, pass a list of its files"
    elif is_encoded(images) or isinstance(images, Signature):
        found = "one image or signature; put it in a list"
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
