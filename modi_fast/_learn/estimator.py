"""What the scikit-learn estimators share: their input, their training images and their pickles."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import assert_all_finite
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, check_non_negative, column_or_1d, validate_data

from modi_fast._base.options import CELLS, DEFAULT, OPTION_NAMES, Options, given
from modi_fast._base.pickling import Stored
from modi_fast._batch.collecting import collect, queries_for
from modi_fast._batch.collection import Collection, Holder, describe
from modi_fast._batch.workers import Workers
from modi_fast._search import gallery_file


class ImageEstimator(Stored, BaseEstimator):  # type: ignore[misc]
    """Holds the described training images, with the options that were in force when they were fitted."""

    _format = 3
    _contents: Collection
    image_shape: tuple[int, ...] | None
    n_jobs: int | None

    def _keep_parameters(self, arguments: Mapping[str, Any]) -> None:
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def _unflatten(self, X: Any, reset: bool) -> Any:
        shape = self.image_shape
        if shape is None or isinstance(X, Holder):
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

    def _read_training(self, X: object) -> Collection:
        # scikit-learn wants plain Booleans as defaults, so one at its default counts as not given.
        unset = [
            name for name, value in vars(Options()).items() if type(value) is bool and getattr(self, name) is value
        ]
        chosen = {name: value for name, value in vars(self).items() if name not in unset}
        (items,) = collect({"X": self._unflatten(X, reset=True)}, chosen, Workers(self.n_jobs))
        if not len(items):
            raise ValueError("X is empty; it must hold at least one image")
        return items.settle()

    def _read_labels(self, X: object, y: object) -> Any:
        y = X._items.labels if y is None and isinstance(X, Holder) else y
        if y is None:
            raise ValueError(f"{type(self).__name__} requires y to be passed, but the target y is None")
        labels = column_or_1d(y, warn=True)
        assert_all_finite(labels, input_name="y")
        check_classification_targets(labels)
        return labels

    def _read_queries(self, X: object) -> Collection:
        check_is_fitted(self)
        return queries_for(self._contents, self._unflatten(X, reset=False), "X", Workers(self.n_jobs))

    def _to_state(self) -> dict[str, Any]:
        """Only arrays and built-in types are stored, so that later releases can read them."""
        state = {**vars(self), "_given": list(given(vars(self)))}
        if "_contents" in state:
            state["_contents"] = gallery_file.to_arrays(self._contents)
        return state

    def _from_state(self, state: dict[str, Any], version: int) -> None:
        state.pop("_sklearn_version", None)
        if "_contents" in state:
            state["_contents"] = gallery_file.from_arrays(state["_contents"])
        elif "_images" in state:
            from modi_fast._legacy.version_1 import training_pictures

            options = Options(**state.pop("_options"))
            pictures, reading = training_pictures(state.pop("_images"), options)
            state["_contents"] = Collection.of(
                (describe(each, options) for each in pictures), options, reading
            ).settle()
        # A parameter that the pickle lacks was added later, and its default is what held before.
        for kind in type(self).__mro__[: type(self).__mro__.index(ImageEstimator)]:
            for name, parameter in inspect.signature(kind).parameters.items():
                if parameter.default is not parameter.empty:
                    state.setdefault(name, parameter.default)
        for name in set(OPTION_NAMES).difference(state.pop("_given", ())):
            if isinstance(state.get(name), str | float) and state[name] == getattr(DEFAULT, name):
                state[name] = getattr(DEFAULT, name)
            elif name == "model" and version >= 3 and state.get(name) == CELLS:
                state[name] = CELLS
        super()._from_state(state, version)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        tags.input_tags.two_d_array = self.image_shape is not None
        tags.input_tags.three_d_array = self.image_shape is None
        return tags
