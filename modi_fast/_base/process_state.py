"""Settings that belong to the whole process, held for as long as any thread needs them."""

import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any


class Shared:
    """A context that the first thread to come enters, and the last one to go leaves."""

    def __init__(self, context: Callable[[], AbstractContextManager[Any]]) -> None:
        self._context, self._stack = context, ExitStack()
        self._forget_other_threads()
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


def quiet(module: str) -> Shared:
    """Ignore the warnings of the modules whose names match."""

    @contextmanager
    def ignoring() -> Iterator[None]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=module)
            yield

    return Shared(ignoring)
