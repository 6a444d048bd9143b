"""An append-only file of finished blocks. docs/large-runs.md gives the format."""

import fcntl
import json
import mmap
import os
import re
import struct
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.options import Options
from modi_fast._base.types import Floats, PathLike

VERSION = 1
# These belong to the format. An option that is added later may enter a fingerprint only when it
# is not at its default. size, pool and data_range act through the pixels.
_OPTIONS = (
    *("model", "theta", "tau", "beta", "alpha", "sigma", "grayscale", "normalize"),
    *("method", "tol", "dt", "linear_solver", "prune", "max_iter"),
)
_MARK = b"\xf5BLK"
_HEAD = struct.Struct("<4sQI")  # the mark, the first pair, the number of pairs
_CHECKSUM = struct.Struct("<I")
# Each block reaches the operating system at once, and the disk after at most this many seconds.
SYNC_EVERY = 2.0


def fingerprint(digests: Sequence[str], options: Options) -> dict[str, Any]:
    return {"images": list(digests), "options": {name: getattr(options, name) for name in _OPTIONS}}


class Checkpoint:
    """Opening refuses, and leaves alone, any file that is not a checkpoint of these inputs."""

    def __init__(self, path: PathLike, inputs: dict[str, Any], pairs: int) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ValueError(f"checkpoint must be a path or None, got {path!r}")
        self._path, self._pairs, self._synced = os.fspath(path), pairs, time.monotonic()
        if os.path.exists(path) and not os.path.isfile(path):
            raise ValueError(f"checkpoint must be a regular file, but {self._path} is not")
        self._file = open(path, "a+b")  # noqa: SIM115 (closed by __exit__)
        try:
            self._lock()
            self._first_block = self._open({**inputs, "pairs": pairs})
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> "Checkpoint":
        return self

    def __exit__(self, *error: object) -> None:
        with self._file:
            os.fsync(self._file.fileno())
            with suppress(OSError):  # Closing is not enough if a forked child has the file too.
                fcntl.flock(self._file, fcntl.LOCK_UN)

    def _lock(self) -> None:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(f"checkpoint {self._path} is in use by another run") from None
        except OSError:
            pass  # Some network file systems have no locks.

    def _open(self, expected: dict[str, Any]) -> int:
        header = f"modi-fast checkpoint {VERSION}\n{json.dumps(expected, sort_keys=True)}\n".encode()
        self._file.seek(0)
        title, line = self._file.readline(64), self._file.readline(1 << 16)
        if header.startswith(title + line):
            self._write(header[len(title + line) :])  # The file may be new, or its header torn.
            return len(header)
        version = re.fullmatch(rb"modi-fast checkpoint (\d+)\n", title)
        if version is None:
            raise self._refusal("is not a modi-fast checkpoint")
        if int(version[1]) != VERSION:
            raise self._refusal(f"has format version {int(version[1])}, and this release reads version {VERSION}")
        try:
            found = json.loads(line)
            changed = [
                f"{name}={found['options'].get(name)!r} (now {value!r})"
                for name, value in expected["options"].items()
                if found["options"].get(name) != value
            ]
        except (ValueError, LookupError, TypeError, AttributeError):
            raise self._refusal("has a damaged header") from None
        if changed:
            raise self._refusal(f"was made with other options: {', '.join(changed)}")
        if found != expected:
            raise self._refusal("was made from other images, or with another order, size, pool or data_range")
        return len(title + line)

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"checkpoint {self._path} {reason}. It was left as it is; name another file.")

    def read(self) -> Iterator[tuple[int, Floats, NDArray[np.bool_]]]:
        """Yield each sound block's first pair, values and flags, and then cut off any torn tail."""
        sound = position = self._first_block
        with mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            while 0 <= (position := data.find(_MARK, position)) <= len(data) - _HEAD.size:
                _, start, count = _HEAD.unpack_from(data, position)
                end = position + _HEAD.size + 9 * count
                if start + count <= self._pairs and end + _CHECKSUM.size <= len(data):
                    block = data[position:end]
                    if zlib.crc32(block) == _CHECKSUM.unpack_from(data, end)[0]:
                        flags = np.frombuffer(block, np.uint8, count, _HEAD.size + 8 * count)
                        yield start, np.frombuffer(block, "<f8", count, _HEAD.size), flags != 0
                        sound = position = end + _CHECKSUM.size
                        continue
                position += 1
            torn = sound < len(data)
        if torn:
            self._file.truncate(sound)

    def append(self, start: int, values: Floats, converged: NDArray[np.bool_]) -> None:
        block = _HEAD.pack(_MARK, start, len(values)) + values.astype("<f8").tobytes() + converged.tobytes()
        self._write(block + _CHECKSUM.pack(zlib.crc32(block)))

    def _write(self, data: bytes) -> None:
        self._file.write(data)
        self._file.flush()
        if time.monotonic() > self._synced + SYNC_EVERY:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()
