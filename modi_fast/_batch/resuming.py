"""Which checkpoints belong to a run, and what it may keep of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from modi_fast._base.checks import some_of, warn
from modi_fast._base.options import READING, Options
from modi_fast._base.types import PathLike
from modi_fast._batch.checkpoint import Block, Checkpoint, Header, read_header, refusal
from modi_fast._batch.collection import Collection, Described, describe
from modi_fast._io.reading import Picture
from modi_fast._solver.runs import REVISION


def recorded(options: Options) -> dict[str, Any]:
    """Those of reading act through the pixels, which have their digests."""
    return {name: value for name, value in options.as_stored().items() if name not in READING}


@dataclass
class Run:
    """What a run's values depend on. `extras` are the header's `measure` or `search`."""

    sides: list[Collection]
    options: Options
    shape: tuple[int, ...]
    extras: dict[str, Any] = field(default_factory=dict)

    def header(self) -> Header:
        described = {"images": [side.digest for side in self.sides], "options": recorded(self.options)}
        return (
            described | {"pairs": math.prod(self.shape), "shape": list(self.shape), "revision": REVISION} | self.extras
        )

    def sides_in(self, found: Header, path: PathLike) -> list[Collection]:
        """The images as a file with this header knows them, if it is this run's."""
        # An option that the file lacks was added later, and its default is what held before.
        stored, wanted = recorded(Options()) | found["options"], recorded(self.options)
        if isinstance(stored["max_iter"], int):
            stored["max_iter"] = max(stored["max_iter"], wanted["max_iter"])
        for header, options in ((found, stored), (self.extras, wanted)):
            options |= {"measure": header.get("measure"), **header.get("search", {})}
        if ("search" in found) != ("search" in self.extras):
            raise refusal(path, "is that of a search for neighbours" if "search" in found else "is that of a matrix")
        if changed := [name for name in stored | wanted if stored.get(name) != wanted.get(name)]:
            listed = ", ".join(f"{name}={stored.get(name)!r} (now {wanted.get(name)!r})" for name in changed)
            raise refusal(path, f"was made with other options: {listed}")
        if found["pairs"] == math.prod(self.shape) and len(found["images"]) == len(self.sides):
            if found["images"] == [side.digest for side in self.sides]:
                return self.sides
            if found["revision"] == 1 and found["images"] == [side.digest for side in self._as_revision_1]:
                return self._as_revision_1
        raise refusal(
            path,
            "was made from other images, or with another order, size, pool or data_range, or by a release that "
            "read some of these files otherwise; read_checkpoint still gives its values",
        )

    @cached_property
    def _as_revision_1(self) -> list[Collection]:
        from modi_fast._legacy.version_1 import earlier_pixels

        def then(side: Collection, index: int) -> Described:
            name, source = side.names[index], side.pictures[index].source
            if source is None or (pixels := earlier_pixels(source, name, self.options)) is None:
                return Described(side.pictures[index], side[index], side.digests[index])
            return describe(Picture(pixels, name), self.options)

        return [Collection.of((then(side, i) for i in range(len(side.pictures))), self.options) for side in self.sides]

    def owns(self, path: PathLike) -> bool:
        try:
            with open(path, "rb") as file:
                found = read_header(file)[0]
            return found is not None and bool(self.sides_in(found, path))
        except (OSError, ValueError):
            return False


class Resumed:
    """A run and its open checkpoint. The run must go on with `sides`."""

    def __init__(self, run: Run, store: Checkpoint) -> None:
        self._run, self._store, self.append = run, store, store.append
        self.sides = run.sides if store.header is None else run.sides_in(store.header, store.path)
        if store.header is None or (store.header != run.header() and next(store.read(), None) is None):
            store.begin(run.header())
            self.sides = run.sides
        self._header: Header = store.header or {}
        # Whether the pairs that did not converge get another try
        self.retries = self._header["options"].get("max_iter", Options.max_iter) < run.options.max_iter

    def read(self) -> Iterator[Block]:
        return self._store.read()

    def warn(self, is_partial: bool) -> None:
        """One warning, if the result will differ from a fresh run's."""
        reasons = []
        if is_partial and self._header["revision"] != REVISION:
            reasons.append(
                f"holds values from revision {self._header['revision']} of the solver, and the rest come from revision "
                f"{REVISION}; the two may differ within tol"
            )
        if self.sides is not self._run.sides:
            names = [
                name
                for now, then in zip(self._run.sides, self.sides, strict=True)
                for name, new, old in zip(now.names, now.digests, then.digests, strict=True)
                if new != old
            ]
            reasons.append(
                f"was made when {some_of(names, 3)} would have been read otherwise, and this result keeps to "
                "those pixels; name another file for the corrected ones"
            )
        if reasons:
            warn(f"checkpoint {self._store.path} {'. It also '.join(reasons)}")
