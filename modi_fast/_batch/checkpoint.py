"""An append-only file of finished blocks. docs/large-runs.md gives the format."""

import json
import mmap
import os
import re
import struct
import threading
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.files import lock, naming, sync
from modi_fast._base.types import Floats, Indices, PathLike

VERSION = 1
_TITLE = f"modi-fast checkpoint {VERSION}\n".encode()
_PAIRS, _NEIGHBORS = b"\xf5BLK", b"\xf5NBR"
_HEAD = struct.Struct("<4sQI")  # the mark, the first pair or the query, the number of values
_CHECKSUM = struct.Struct("<I")
# Each block reaches the operating system at once, and starts for the disk after at most this many seconds.
SYNC_AFTER = 1.0

Header = dict[str, Any]


class Block(NamedTuple):
    """Consecutive pairs from `start` on or, with `indices`, the neighbours of the query `start`."""

    start: int
    values: Floats
    converged: NDArray[np.bool_]
    indices: Indices | None = None


def refusal(path: PathLike, reason: str) -> ValueError:
    return ValueError(f"checkpoint {os.fspath(path)} {reason}. It was left as it is; name another file.")


def _check_path(path: PathLike) -> None:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"checkpoint must be a path, got {path!r}")
    if os.path.exists(path) and not os.path.isfile(path):
        raise ValueError(f"checkpoint must be a regular file, but {os.fspath(path)} is not")


def read_header(file: IO[bytes]) -> tuple[Header | None, int]:
    """The header and its length, or None if the file is new or was cut short within it."""
    file.seek(0)
    lines = file.read(1 << 16).split(b"\n", 2)
    if len(lines) < 3 and (_TITLE + b'{"images"').startswith(b"\n".join(lines)[: len(_TITLE) + 9]):
        return None, 0
    version = re.fullmatch(rb"modi-fast checkpoint (\d{1,9})", lines[0])
    if version is None:
        raise refusal(file.name, "is not a modi-fast checkpoint")
    if int(version[1]) != VERSION:
        raise refusal(file.name, f"has format version {int(version[1])}, and this release reads version {VERSION}")
    with suppress(ValueError, LookupError, TypeError):
        header = {"revision": 1} | json.loads(lines[1])
        kinds = {"images": list, "options": dict, "pairs": int, "revision": int}
        fits = np.prod(header.get("shape", header["pairs"])) == header["pairs"] >= 0 and len(lines) == 3
        if fits and all(isinstance(header[key], kind) for key, kind in kinds.items()):
            return header, len(lines[0]) + len(lines[1]) + 2
    raise refusal(file.name, "has a damaged header")


def is_of_revision_1(path: PathLike) -> bool:
    """Whether this checkpoint, or any in this folder, knows its images by the pixels of `_legacy`."""
    if not isinstance(path, str | os.PathLike):
        return False
    for each in Path(path).glob("*.ckpt") if os.path.isdir(path) else filter(os.path.isfile, [Path(path)]):
        with suppress(OSError, ValueError), open(each, "rb") as file:
            if (read_header(file)[0] or {}).get("revision") == 1:
                return True
    return False


def _blocks(file: IO[bytes], header: Header, position: int) -> Iterator[tuple[Block, int]]:
    """Each sound block, and where it ends."""
    is_search = "search" in header
    mark, size = (_NEIGHBORS, 17) if is_search else (_PAIRS, 9)
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        while 0 <= (position := data.find(mark, position)) <= len(data) - _HEAD.size:
            _, start, count = _HEAD.unpack_from(data, position)
            end = position + _HEAD.size + size * count
            fits = start < header["shape"][0] if is_search else start + count <= header["pairs"]
            if fits and end + _CHECKSUM.size <= len(data):
                block = data[position:end]
                if zlib.crc32(block) == _CHECKSUM.unpack_from(data, end)[0]:
                    flags = np.frombuffer(block, np.uint8, count, _HEAD.size + 8 * count) != 0
                    indices = np.frombuffer(block, "<i8", count, _HEAD.size + 9 * count) if is_search else None
                    position = end + _CHECKSUM.size
                    yield Block(start, np.frombuffer(block, "<f8", count, _HEAD.size), flags, indices), position
                    continue
            position += 1


def _within_radius(file: IO[bytes], header: Header, position: int) -> Floats:
    radius = header["search"]["radius"]
    rows = {block.start: block.values[block.values <= radius] for block, _ in _blocks(file, header, position)}
    values = np.full((header["shape"][0], max([1, *map(len, rows.values())])), np.nan)
    for query, row in rows.items():
        values[query] = np.append(row, np.full(values.shape[1] - len(row), np.inf))
    return values


def read_checkpoint(path: PathLike) -> Floats:
    """The distances in a checkpoint, with NaN where they are missing. It needs no images, and changes nothing.

    Returns
    -------
    ndarray
        In the shape of the call's own result: condensed for `pdist`, (queries, gallery) for `cdist`,
        and (queries, k) for `kneighbors`. A file that records no shape gives them flat, row by row.
        A search by radius has a row for each query, filled up with inf.
    """
    _check_path(path)
    with open(path, "rb") as file:
        header, position = read_header(file)
        if header is None:
            raise ValueError(f"checkpoint {os.fspath(path)} was cut short within its header, and holds no distances")
        if "radius" in header.get("search", ()):
            return _within_radius(file, header, position)
        values: Floats = np.full(header.get("shape") or [header["pairs"]], np.nan)
        for (start, found, _, indices), _ in _blocks(file, header, position):
            if indices is None:
                values.reshape(-1)[start : start + len(found)] = found
            else:
                values[start] = found[: values.shape[1]]
    return values


class Checkpoint:
    """A file that one run has to itself. `header` is None until `begin`, if it holds nothing yet."""

    def __init__(self, path: PathLike) -> None:
        _check_path(path)
        self.path = os.fspath(path)
        self._file = open(self.path, "a+b", buffering=0)  # noqa: SIM115 (closed by __exit__)
        self._closing, self._is_dirty = threading.Event(), threading.Event()
        self._syncer = threading.Thread(target=self._keep_synced, daemon=True)
        self._sync_error: OSError | None = None
        try:
            if not lock(self._file):
                raise ValueError(f"checkpoint {self.path} is in use by another run")
            self.header, self._first_block = read_header(self._file)
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> "Checkpoint":
        self._syncer.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._closing.set()
        self._is_dirty.set()
        self._syncer.join()
        with naming(self.path), self._file:
            try:
                sync(self._file)
            finally:
                lock(self._file, False)  # Closing is not enough if a forked child has the file too.

    def _keep_synced(self) -> None:
        while self._is_dirty.wait() and not self._closing.wait(SYNC_AFTER):
            self._is_dirty.clear()
            try:
                sync(self._file)
            except OSError as error:
                self._sync_error = error
            if self._closing.is_set():
                return

    def begin(self, header: Header) -> None:
        """Start afresh."""
        text = _TITLE + json.dumps(header, sort_keys=True).encode() + b"\n"
        self._file.truncate(0)
        self._write(text)
        self.header, self._first_block = header, len(text)

    def read(self) -> Iterator[Block]:
        """Yield each sound block, and then cut off any torn tail. Of two blocks for one place, the later holds."""
        sound = self._first_block
        for block, end in _blocks(self._file, self.header or {}, sound):
            sound = end
            yield block
        if sound < os.fstat(self._file.fileno()).st_size:
            self._file.truncate(sound)

    def append(self, block: Block) -> None:
        mark, indices = (_PAIRS, b"") if block.indices is None else (_NEIGHBORS, block.indices.astype("<i8").tobytes())
        data = _HEAD.pack(mark, block.start, len(block.values)) + block.values.astype("<f8").tobytes()
        data += block.converged.tobytes() + indices
        self._write(data + _CHECKSUM.pack(zlib.crc32(data)))

    def _write(self, data: bytes) -> None:
        with naming(self.path):
            if self._sync_error is not None:
                raise self._sync_error
            while data:
                data = data[self._file.write(data) :]
        self._is_dirty.set()
