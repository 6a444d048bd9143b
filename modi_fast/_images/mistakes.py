"""Warnings about images that can be read, but probably not as they were meant."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from modi_fast._base.checks import some_of, warn
from modi_fast._base.options import Options
from modi_fast._images.features import CHANNELS_FIRST
from modi_fast._images.loading import Mistake

if TYPE_CHECKING:
    from modi_fast._images.reading import Picture

# An array with this many times the pixels of every reduced file has not been reduced.
MUCH_LARGER = 3

_MESSAGES: dict[Mistake, str] = {
    "unscaled": "the values of {} lie within 0 to 1, but full intensity is taken to be 255. "
    "Pass data_range=1 if 1 is white, or data_range=255 if the image is that dark.",
    "channels first": "the last axis of {} is read as channels, but the first looks more like them; " + CHANNELS_FIRST,
    "vanished": "the picture in {} vanishes once its transparency is laid over the background; "
    "choose another with load_image(..., background=0) or --background",
    "profile": "the colour profile of {} is damaged or does not fit, and the values are taken as sRGB",
    "range": "data_range was not applied to {}, whose values run past it",
    "version 1": "this estimator was fitted when {} would have been read wrongly, and it reads them that way still, "
    "to match its training images; fit it again",
}


class Extents(NamedTuple):
    """The most pixels of a reduced file and of an array at its own size, with their names."""

    file: tuple[int, str] = (0, "")
    array: tuple[int, str] = (0, "")

    def including(self, others: Iterable["Extents"]) -> "Extents":
        every = [self, *others]
        return Extents(max(each.file for each in every), max(each.array for each in every))


NO_EXTENTS = Extents()


def warn_of(mistakes: Iterable[tuple[Mistake, str]]) -> None:
    """One warning for each kind, given the names of the images that have it."""
    names: dict[Mistake, list[str]] = {}
    for mistake, name in mistakes:
        names.setdefault(mistake, []).append(name)
    for mistake, found in names.items():
        warn(_MESSAGES[mistake].format(some_of(found, 1)))


def warn_of_likely_mistakes(pictures: Sequence["Picture"], options: Options, known: Extents = NO_EXTENTS) -> None:
    """`known` describes earlier images, with which these will be compared."""
    warn_of((mistake, picture.name) for picture in pictures for mistake in picture.mistakes)
    extents = known.including(picture.extents for picture in pictures)
    if _clash(extents) and not _clash(known):
        warn(
            f"files such as {extents.file[1]} were reduced to at most {extents.file[0]:,} pixels, but "
            f"{extents.array[1]} is an array of {extents.array[0]:,}, so most of their distance is the "
            "difference in size. Give size=..., which reduces both, or reduce the array with load_image."
        )
    elif options.pool and pictures and not extents.file[0] and all(picture.extents.array[0] for picture in pictures):
        warn("pool applies to files; arrays are used at their own size. Give size, or use load_image(array, pool=...).")


def _clash(extents: Extents) -> bool:
    return 0 < MUCH_LARGER * extents.file[0] < extents.array[0]
