"""Settings that belong to the whole process, held for as long as any thread needs them."""

import os
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any


class Shared:
    """A context that the first thread to come enters, and the last one to go leaves."""

    def __init__(self, context: Callable[[], AbstractContextManager[Any]]) -> None:
        self._context, self._stack = context, ExitStack()
        self._forget_other_threads()
        if sys.platform != "win32":
            os.register_at_fork(after_in_child=self._forget_other_threads)

    def _forget_other_threads(self) -> None:
        self._lock, self._holders = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if self._holders == 0:
                self._stack.enter_context(self._context())
            self._holders += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                self._stack.close()


@contextmanager
def quiet(module: str = "", message: str = "") -> Iterator[None]:
    """Ignore the warnings whose module and message begin with these patterns.

    `warnings.catch_warnings` would drop the filters that other threads add meanwhile, and would
    make every warning that has been shown once show again. Where filters belong to a context, it does neither.
    """
    if getattr(sys.flags, "context_aware_warnings", False):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message, module=module)
            yield
        return
    filters: Any = warnings.filters
    entry = ("ignore", re.compile(message), Warning, re.compile(module), 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(entry)
