"""Files that appear whole or not at all, and errors that name them."""

import os
import secrets
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from modi_fast._base.types import PathLike


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """A failed write knows no file name, or only that of a draft."""
    try:
        yield
    except OSError as error:
        reason = error.strerror or f"the disk is full, or the file too large ({error})"
        raise OSError(error.errno, reason, os.fspath(path)) from None


class WholeFile:
    """A path that is known to be writable."""

    def __init__(self, path: PathLike) -> None:
        self._given, self.path = path, Path(os.path.realpath(path))
        if self.path.exists() and not self.path.is_file():
            raise ValueError(f"cannot write {path}: it is a folder or a device")
        self._draft = self.path.with_name(f".modi-fast-{secrets.token_hex(6)}.part")
        if self.path.exists() and not os.access(self.path, os.W_OK):
            raise ValueError(f"cannot write {path}: it is read-only")
        try:
            self._draft.touch(exist_ok=False)
            self._draft.unlink()
        except OSError as error:
            raise ValueError(f"cannot write {path}: {error.strerror}") from None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with naming(self._given):
                with self._draft.open("xb") as file:
                    yield file
                    file.flush()
                    os.fsync(file.fileno())
                if self.path.exists():
                    shutil.copymode(self.path, self._draft)
                self._draft.replace(self.path)
        finally:
            self._draft.unlink(missing_ok=True)


def write_npz(file: IO[bytes], arrays: Mapping[str, ArrayLike], comment: str = "") -> None:
    """Unlike the `savez` of NumPy 1, this closes the archive when a write fails."""
    with zipfile.ZipFile(file, "w") as archive:
        archive.comment = comment.encode()
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
