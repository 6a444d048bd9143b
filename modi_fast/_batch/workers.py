"""Run a job's blocks here, on threads, or on the back end that the user has named to joblib."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import closing
from copy import copy
from itertools import islice
from typing import Any

import numpy as np

from modi_fast._base import checks, kernels
from modi_fast._base.process_state import quiet
from modi_fast._batch.jobs import QUEUED, RESUMING, Block, Result, Results, run_numbered

_IMPORTED_BY = os.getpid()


class Workers:
    """`n_jobs` as joblib resolves it now, under any `parallel_config`."""

    def __init__(self, n_jobs: object, progress: object = False) -> None:
        if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or isinstance(n_jobs, bool) or n_jobs == 0):
            raise ValueError(f"n_jobs must be None or an integer other than 0 (-1 is every core), got {n_jobs!r}")
        self.progress, self.count = checks.flag("progress", progress), int(n_jobs or 1)
        self.threads = min(self.count, os.cpu_count() or 1)
        self._backend: Any = None  # None for our own threads
        # Until joblib is imported, which takes as long as thousands of pairs, nothing can have configured it.
        if "joblib" in sys.modules or self.count < 0:
            self._ask_joblib(n_jobs is None)

    def _ask_joblib(self, for_the_count: bool) -> None:
        import joblib

        backends = joblib.parallel
        # A preference counts only where the user has chosen no back end.
        backend, configured = backends.get_active_backend(prefer="threads")[0], backends.get_active_backend()[1]
        # A forked child inherits a process pool without the threads that serve it, and any child
        # that starts a pool of its own waits for it at exit.
        is_child = os.getpid() != _IMPORTED_BY or multiprocessing.parent_process() is not None
        if is_child and isinstance(backend, backends.LokyBackend):
            backend = backends.ThreadingBackend()
        asked = (configured or backend.default_n_jobs) if for_the_count else self.count
        self._backend = None if asked == 1 or isinstance(backend, backends.ThreadingBackend) else backend
        if hasattr(self._backend, "client"):
            from modi_fast._batch.cluster import count_threads

            self.count = max(1, count_threads(backend.client))
        else:
            self.count = 1 if asked == 1 else max(1, backend.effective_n_jobs(asked))
        self.threads = 1 if self.count == 1 else min(self.count, joblib.cpu_count())

    def quietly(self) -> "Workers":
        """The same workers, for a step that shows no progress of its own."""
        other = copy(self)
        other.progress = False
        return other

    def map(self, job: Callable[[Block], Result], blocks: Iterator[Block]) -> "closing[Results[Block, Result]]":
        """A context that yields each block with its result as it finishes, and stops the rest on exit."""
        if hasattr(self._backend, "client"):
            from modi_fast._batch.cluster import on_cluster

            return closing(on_cluster(self._backend, job, blocks))
        if self.count == 1:
            return closing((block, job(block)) for block in blocks)
        return closing((self._on_threads if self._backend is None else self._on_joblib)(job, blocks))

    def _on_threads(self, job: Callable[[Block], Result], blocks: Iterator[Block]) -> Results[Block, Result]:
        stop, pending = threading.Event(), dict[Future[Result], Block]()
        pool = ThreadPoolExecutor(self.count, initializer=kernels.stop_when, initargs=(stop,))
        try:
            while True:
                pending |= {
                    pool.submit(job, block): block for block in islice(blocks, QUEUED * self.count - len(pending))
                }
                if not pending:
                    return
                # On Windows, a wait without a limit would not notice Ctrl-C.
                for future in wait(pending, 0.2, return_when=FIRST_COMPLETED).done:
                    yield pending.pop(future), future.result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)

    def _on_joblib(self, job: Callable[[Block], Result], blocks: Iterator[Block]) -> Results[Block, Result]:
        import joblib

        streams, sent = self._backend.supports_return_generator, dict[int, Block]()
        tasks = (joblib.delayed(run_numbered)(job, sent.setdefault(k, block), k) for k, block in enumerate(blocks))
        # Any setting of the pool that is not joblib's default would restart it between other callers' runs.
        settings = {"return_as": "generator_unordered" if streams else "list", "batch_size": 1}
        with joblib.Parallel(self.count, self._backend, **settings) as parallel:
            batches = [tasks] if streams else iter(lambda: list(islice(tasks, QUEUED * self.count)), [])
            for results in map(parallel, batches):
                try:
                    for number, result in results:
                        yield sent.pop(number), result
                except BrokenExecutor as error:
                    message = (
                        "a worker process was killed, as when memory runs out; try fewer workers or smaller images"
                    )
                    raise type(error)(f"{message}. {RESUMING}") from None
                finally:
                    if streams:
                        with quiet(message=r"\d+ tasks "):  # that blocks were cancelled
                            results.close()
