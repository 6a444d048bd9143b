"""Files that appear whole or not at all, and errors that name them."""

import errno
import os
import secrets
import shutil
import sys
import time
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from modi_fast._base.types import PathLike

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """A failed write knows no file name, or only that of a draft."""
    try:
        yield
    except OSError as error:
        reason = error.strerror or f"the disk is full, or the file too large ({error})"
        raise OSError(error.errno, reason, os.fspath(path)) from None


def sync(file: IO[bytes]) -> None:
    """On macOS, `fsync` alone leaves the data in the drive's cache."""
    os.fsync(file.fileno())
    if sys.platform == "darwin":
        with suppress(OSError):  # Not every file system can do more.
            fcntl.fcntl(file, fcntl.F_FULLFSYNC)


def lock(file: IO[bytes], is_held: bool = True) -> bool:
    """Take or give up a file. Return False if another process, or another handle, has it."""
    try:
        if sys.platform == "win32":
            # Windows bars others from reading what is locked, so this is a byte far past the end.
            file.seek(1 << 42)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if is_held else msvcrt.LK_UNLCK, 1)
        else:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if is_held else fcntl.LOCK_UN)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        pass  # Some network file systems have no locks.
    return True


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
                    sync(file)
                if self.path.exists():
                    shutil.copymode(self.path, self._draft)
                self._replace()
        finally:
            self._draft.unlink(missing_ok=True)

    def _replace(self) -> None:
        """Windows cannot replace a file that is open or mapped. A virus scanner lets go soon, and a spreadsheet not."""
        for pause in (0, 0.1, 0.4, 1):
            time.sleep(pause)
            with suppress(PermissionError):
                self._draft.replace(self.path)
                return
        kept = self._draft.replace(self.path.with_stem(f"{self.path.stem}-{secrets.token_hex(3)}"))
        raise PermissionError(errno.EACCES, f"it is open in another program, or protected; the result is in {kept}")


def write_npz(file: IO[bytes], arrays: Mapping[str, ArrayLike], comment: str = "") -> None:
    """Unlike the `savez` of NumPy 1, this closes the archive when a write fails."""
    with zipfile.ZipFile(file, "w") as archive:
        archive.comment = comment.encode()
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
