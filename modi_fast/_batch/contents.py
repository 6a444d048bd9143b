"""What a gallery, an index file or a fitted estimator holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.types import Indices
from modi_fast._batch.preparing import Prepared, check_together, prepare
from modi_fast._batch.workers import Workers
from modi_fast._images.loading import Reading
from modi_fast._images.mistakes import NO_EXTENTS, Extents
from modi_fast._images.reading import USUAL_READING


@dataclass(eq=False)
class Contents:
    """Described images, and what is needed to read further ones alike."""

    prepared: Prepared
    labels: NDArray[Any] | None = None
    reading: Reading = USUAL_READING
    extents: Extents = NO_EXTENTS
    # For an index of a folder: where that was and how it was labelled, and each file's size and time of change
    origin: dict[str, Any] | None = None
    stamps: Indices | None = None

    def __post_init__(self) -> None:
        self._note(self.prepared)

    def _note(self, added: Prepared) -> None:
        self.extents = self.extents.including(picture.extents for picture in added.pictures)
        added.pictures = []  # They may hold on to the caller's arrays.

    def read(self, images: object, name: str, workers: Workers, first: int = 0) -> Prepared:
        """Other images, fit to be compared with these."""
        others = prepare(images, name, self.prepared.options, workers, self.reading, first)
        self.check(others)
        return others

    def check(self, others: Prepared) -> None:
        check_together(others, self.prepared, self.extents)

    def extend(self, added: Prepared, labels: NDArray[Any] | None) -> None:
        if not len(added):
            return
        if len(self.prepared) and (labels is None) != (self.labels is None):
            has, must = ("has", "must have labels too") if labels is None else ("has no", "can have none")
            raise ValueError(f"this gallery {has} labels, so the images that are added {must}")
        if labels is not None and self.labels is not None and len(self.labels):
            is_alike = labels.dtype.kind == self.labels.dtype.kind
            labels = np.concatenate([self.labels, labels], dtype=None if is_alike else object)
        self.prepared.extend(added)
        self.labels = None if labels is None else labels.copy()
        if self.stamps is not None:
            self.stamps = np.concatenate([self.stamps, np.full((len(added), 2), -1)])
        self._note(added)
