"""Run a job's blocks here, on joblib's workers, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import cache
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from modi_fast._base import checks

Block = TypeVar("Block")
Result = TypeVar("Result")

# joblib shares arrays above this size with its processes through one mapped file.
SHARED_ABOVE = "32K"
# Blocks queued on a cluster for each thread, so that none waits for the network
QUEUED = 4

_IMPORTED_BY = os.getpid()


class Workers:
    """`n_jobs` as joblib resolves it now, under any `parallel_config`."""

    def __init__(self, n_jobs: object, progress: object = False) -> None:
        import joblib

        if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or isinstance(n_jobs, bool) or n_jobs == 0):
            raise ValueError(f"n_jobs must be None or an integer other than 0 (-1 is every core), got {n_jobs!r}")
        self.progress = checks.flag("progress", progress)
        # A forked child inherits a process pool without the threads that serve it, and any child
        # that starts a pool of its own waits for it at exit.
        is_child = os.getpid() != _IMPORTED_BY or multiprocessing.parent_process() is not None
        self._backend, configured = joblib.parallel.get_active_backend()
        if is_child and isinstance(self._backend, joblib.parallel.LokyBackend):
            self._backend = joblib.parallel.ThreadingBackend()
        self._client = getattr(self._backend, "client", None)
        asked = int(n_jobs) if n_jobs is not None else configured or self._backend.default_n_jobs
        self.count = max(1, self._backend.effective_n_jobs(asked))
        if asked == 1:
            self._client, self.count = None, 1
        self.threads: int = min(self.count, joblib.cpu_count())

    def map(
        self, job: Callable[[Block], Result], blocks: Iterator[Block]
    ) -> "closing[Generator[tuple[Block, Result], None, None]]":
        """A context that yields each block with its result as it finishes, and stops the rest on exit."""
        if self._client is not None:
            return closing(_on_cluster(self._client, job, blocks))
        if self.count == 1:
            return closing((block, job(block)) for block in blocks)
        return closing(self._on_joblib(job, blocks))

    def _on_joblib(
        self, job: Callable[[Block], Result], blocks: Iterator[Block]
    ) -> Generator[tuple[Block, Result], None, None]:
        import joblib

        streams = self._backend.supports_return_generator
        with joblib.Parallel(
            self.count,
            self._backend,
            return_as="generator_unordered" if streams else "list",
            batch_size=1,
            max_nbytes=SHARED_ABOVE,
        ) as parallel:
            tasks = (joblib.delayed(_run_block)(job, block, os.getpid()) for block in blocks)
            if not streams:
                while batch := list(islice(tasks, QUEUED * self.count)):
                    yield from parallel(batch)
                return
            results = parallel(tasks)
            try:
                for result in results:  # noqa: UP028 (`yield from` would close it before we can)
                    yield result
            finally:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # that blocks were cancelled
                    results.close()


def _run_block(job: Callable[[Block], Result], block: Block, caller: int) -> tuple[Block, Result]:
    if os.getppid() == caller and threading.current_thread() is threading.main_thread():
        _follow(caller)
    return block, job(block)


@cache
def _follow(caller: int) -> None:
    """Leave Ctrl-C to the calling process, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == caller:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class _Parcel:
    """Hides a job from Dask, which would look inside a dataclass for tasks."""

    def __init__(self, job: Callable[[Any], Any]) -> None:
        self.job = job


def _hold(parcel: _Parcel) -> _Parcel:
    return parcel


def _run_parcel(parcel: _Parcel, block: Block) -> tuple[Block, Any]:
    return block, parcel.job(block)


def _on_cluster(
    client: Any, job: Callable[[Block], Result], blocks: Iterator[Block]
) -> Generator[tuple[Block, Result], None, None]:
    """The images are one task's result, which each worker fetches once.

    Scattered data, which joblib's back end would use, is lost with the worker that holds it.
    The scheduler can run a task again.
    """
    from distributed import as_completed

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        parcel = client.submit(_hold, _Parcel(job), pure=False)
    pending: set[Any] = set()
    finished = as_completed(loop=client.loop)
    window, counted = 0, -np.inf
    try:
        while True:
            if time.monotonic() > counted + 5:  # Workers come and go.
                window, counted = QUEUED * max(1, sum(client.nthreads().values())), time.monotonic()
            for block in islice(blocks, max(0, window - len(pending))):
                future = client.submit(_run_parcel, parcel, block, pure=False)
                pending.add(future)
                finished.add(future)
            if not pending:
                return
            batch = finished.next_batch()
            pending.difference_update(batch)
            yield from client.gather(batch)
    finally:
        client.cancel([*pending, parcel])
