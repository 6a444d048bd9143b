"""Warnings about images that can be read, but probably not as they were meant.

A mistake is the text of its warning, with {} for the names of the images.
"""

from collections.abc import Iterable
from typing import NamedTuple

from modi_fast._base.checks import some_of, warn

# An array with this many times the pixels of every reduced file has not been reduced.
MUCH_LARGER = 3

MOVE_CHANNELS = "if channels come first, use load_image(array, channel_axis=0) or np.moveaxis(array, 0, -1)"
UNSCALED = (
    "the values of {} lie within 0 to 1, but full intensity is taken to be 255. "
    "Pass data_range=1 if 1 is white, or data_range=255 if the image is that dark."
)
CHANNELS_FIRST = "the last axis of {} is read as channels, but the first looks more like them; " + MOVE_CHANNELS
VANISHED = (
    "the picture in {} vanishes once its transparency is laid over the background; "
    "choose another with load_image(..., background=0) or --background"
)
UNFIT_PROFILE = "the colour profile of {} is damaged or does not fit, and the values are taken as sRGB"
VOLUME = (
    "the last axis of {} is read as channels, but it looks like a volume or a stack of images; "
    "pass its slices as a collection, or its voxels as a Signature"
)
FIRST_FRAME = "{} has several frames, and only the first is read; choose with load_image(..., frame=0) or --frame"
WIDE_GAMUT = "the colours of {} are in another space than sRGB, such as Display P3, and are taken as sRGB"
UNFIT_RANGE = "data_range was not applied to {}, whose values run past it"


class Extents(NamedTuple):
    """The most pixels of a reduced file and of an array at its own size, with their names."""

    file: tuple[int, str] = (0, "")
    array: tuple[int, str] = (0, "")

    def including(self, others: Iterable["Extents"]) -> "Extents":
        every = [self, *others]
        return Extents(max(each.file for each in every), max(each.array for each in every))

    def clash(self) -> bool:
        return 0 < MUCH_LARGER * self.file[0] < self.array[0]


NO_EXTENTS = Extents()


def warn_of(mistakes: Iterable[tuple[str, str]]) -> None:
    """One warning for each mistake. What follows a colon in its text is a detail, given for the first image."""
    kinds: dict[str, tuple[str, list[str]]] = {}
    for mistake, name in mistakes:
        kinds.setdefault(mistake.partition(":")[0], (mistake, []))[1].append(name)
    for mistake, names in kinds.values():
        warn(mistake.replace("{}", some_of(names, 1), 1))


def warn_of_sizes(added: list[Extents], known: Extents, is_pooled: bool) -> None:
    """`known` describes earlier images, with which those just read will be compared."""
    extents = known.including(added)
    if extents.clash() and not known.clash():
        warn(
            f"files such as {extents.file[1]} were reduced to at most {extents.file[0]:,} pixels, but "
            f"{extents.array[1]} is an array of {extents.array[0]:,}, so most of their distance is the "
            "difference in size. Give size=..., which reduces both, or reduce the array with load_image."
        )
    elif is_pooled and added and not extents.file[0] and all(each.array[0] for each in added):
        warn("pool applies to files; arrays are used at their own size. Give size, or use load_image(array, pool=...).")
