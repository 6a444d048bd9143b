"""What the scikit-learn estimators share: their input, their training images and their pickles."""

import inspect
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data

from modi_fast._base.options import Options
from modi_fast._base.pickling import Stored
from modi_fast._base.types import Floats
from modi_fast._batch import gallery_file
from modi_fast._batch.contents import Contents
from modi_fast._batch.preparing import Prepared, check_together, describe, prepare
from modi_fast._batch.workers import Workers
from modi_fast._images.loading import Reading
from modi_fast._images.mistakes import Extents
from modi_fast._images.reading import read
from modi_fast._images.reduction import DEFAULT_SIZE
from modi_fast._solver.linear import require


class ImageEstimator(Stored, BaseEstimator):  # type: ignore[misc]
    """Holds the described training images, with the options that were in force when they were fitted."""

    _format = 2
    _contents: Contents
    image_shape: tuple[int, ...] | None
    n_jobs: int | None

    def _keep_parameters(self, arguments: Mapping[str, Any]) -> None:
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def _unflatten(self, X: Any, reset: bool) -> Any:
        shape = self.image_shape
        if shape is None:
            if getattr(X, "ndim", None) == 2 and np.asarray(X[:1]).dtype.kind in "buif":
                raise ValueError(f"X has shape {X.shape}; for rows that are flattened images, give image_shape")
            return X
        if not isinstance(shape, tuple | list) or len(shape) not in (2, 3):
            raise ValueError(f"image_shape must be (h, w) or (h, w, channels), got {shape!r}")
        X = validate_data(self, X, reset=reset)
        check_non_negative(X, type(self).__name__)
        try:
            images = X.reshape(len(X), *shape)
        except (ValueError, TypeError):
            raise ValueError(f"X has {X.shape[1]} feature(s), which do not fill image_shape={shape!r}") from None
        return list(images)

    def _read_training(self, X: object) -> Contents:
        options = Options.checked(vars(self))
        require(options.linear_solver)
        prepared = prepare(self._unflatten(X, reset=True), "X", options, Workers(self.n_jobs))
        if not len(prepared):
            raise ValueError("X is empty; it must hold at least one image")
        check_together(prepared)
        return Contents(prepared)

    def _read_queries(self, X: object) -> Prepared:
        check_is_fitted(self)
        return self._contents.read(self._unflatten(X, reset=False), "X", Workers(self.n_jobs))

    def _to_state(self) -> dict[str, Any]:
        """Only arrays and built-in types are stored, so that later releases can read them."""
        state = dict(vars(self))
        if "_contents" in state:
            state["_contents"] = gallery_file.to_arrays(self._contents)
        return state

    def _from_state(self, state: dict[str, Any], version: int) -> None:
        state.pop("_sklearn_version", None)
        if "_contents" in state:
            state["_contents"] = gallery_file.from_arrays(state["_contents"])
        elif "_images" in state:
            state["_contents"] = _from_version_1(state.pop("_images"), Options(**state.pop("_options")))
        # A parameter that the pickle lacks was added later, and its default is what held before.
        for kind in type(self).__mro__[: type(self).__mro__.index(ImageEstimator)]:
            for name, parameter in inspect.signature(kind).parameters.items():
                if parameter.default is not parameter.empty:
                    state.setdefault(name, parameter.default)
        super()._from_state(state, version)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        tags.input_tags.two_d_array = self.image_shape is not None
        tags.input_tags.three_d_array = self.image_shape is None
        return tags


def _from_version_1(images: list[tuple[Floats, str]], options: Options) -> Contents:
    """It kept scaled pixels, and `size` had not been applied to arrays. Queries are read as those were."""
    pictures = [read(pixels, name, replace(options, data_range=255)) for pixels, name in images]
    for picture in pictures:
        if not re.fullmatch(r"X\[\d+\]", picture.name):
            height, width, _ = picture.pixels.shape
            was_reduced = options.pool is not None or max(height, width) == DEFAULT_SIZE
            picture.extents = Extents(file=(height * width * was_reduced, picture.name))
    reading = Reading(as_version_1=True, dims_masks=all(pixels.max() <= 1 for pixels, _ in images))
    return Contents(Prepared.of((describe(picture, options) for picture in pictures), options), reading=reading)
