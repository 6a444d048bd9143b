"""Pickles that name only public paths, and that carry a format version."""

import copyreg
import pkgutil
from typing import Any, ClassVar, Self


class _PublicName:
    """Is unpickled as the class that it names."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __reduce__(self) -> tuple[Any, ...]:
        return pkgutil.resolve_name, (self.name,)


class Stored:
    """Its private module may move. Setting `__module__` instead would hide the source from `inspect`."""

    _public_module: ClassVar[str] = "modi_fast"
    _format: ClassVar[int] = 1

    def _to_state(self) -> dict[str, Any]:
        return dict(vars(self))

    def _from_state(self, state: dict[str, Any], version: int) -> None:
        vars(self).update(state)

    def __getstate__(self) -> dict[str, Any]:
        return {**self._to_state(), "_pickle_version": self._format}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (version := state.pop("_pickle_version", 1)) not in range(1, self._format + 1):
            raise ValueError(
                f"this {type(self).__name__} has format version {version}, and this release reads up to "
                f"{self._format}; upgrade modi-fast"
            )
        self._from_state(state, version)

    def __reduce__(self) -> tuple[Any, ...]:
        kind: Any = type(self)
        if kind.__module__.startswith("modi_fast."):
            kind = _PublicName(f"{self._public_module}:{kind.__name__}")
        return vars(copyreg)["_reconstructor"], (kind, object, None), self.__getstate__()

    def __copy__(self) -> Self:
        copy = object.__new__(type(self))
        copy.__setstate__(self.__getstate__())
        return copy
