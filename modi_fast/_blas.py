"""Hold BLAS to one thread: workers do not compete for cores, and sums keep their order."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders = 0
_limiter: Any = None


def _forget_other_threads() -> None:
    global _lock, _holders
    _lock, _holders = threading.Lock(), 0


os.register_at_fork(after_in_child=_forget_other_threads)


@cache
def _controller(umfpack_loaded: bool) -> Any:
    """The libraries are looked up again once UMFPACK has brought its own BLAS."""
    return ThreadpoolController()


@contextmanager
def single_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last thread to leave lifts it."""
    global _holders, _limiter
    with _lock:
        if _holders == 0:
            _limiter = _controller("scikits.umfpack" in sys.modules).limit(limits=1, user_api="blas")
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limiter.restore_original_limits()
