"""Run a job's blocks here, on threads, on joblib's workers, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import closing
from functools import cache
from itertools import chain, islice
from pickle import PicklingError
from typing import Any

import numpy as np

from modi_fast._base import checks, kernels
from modi_fast._base.process_state import quiet
from modi_fast._batch.jobs import QUEUED, RESUMING, Block, Result, Results

# Processes take about a second to start, and threads share the GIL for a tenth of their time. So threads
# are faster for up to about this many seconds of work on one core.
THREADED_SECONDS = 6.0

_IMPORTED_BY = os.getpid()


class Workers:
    """`n_jobs` as joblib resolves it now, under any `parallel_config`."""

    def __init__(self, n_jobs: object, progress: object = False) -> None:
        if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or isinstance(n_jobs, bool) or n_jobs == 0):
            raise ValueError(f"n_jobs must be None or an integer other than 0 (-1 is every core), got {n_jobs!r}")
        self.progress, self.count = checks.flag("progress", progress), int(n_jobs or 1)
        self.threads = min(self.count, os.cpu_count() or 1)
        self._backend: Any = None
        self._is_cluster, self._may_use_threads = False, True
        # A forked child inherits a process pool without the threads that serve it, and any child
        # that starts a pool of its own waits for it at exit.
        self._must_use_threads = os.getpid() != _IMPORTED_BY or multiprocessing.parent_process() is not None
        # Until joblib is imported, which takes as long as hundreds of pairs, nothing can have configured it.
        if "joblib" in sys.modules or self.count < 0:
            self._ask_joblib(n_jobs is None)

    def _ask_joblib(self, for_the_count: bool) -> None:
        import joblib

        backends = joblib.parallel
        self._backend, configured = backends.get_active_backend()
        # A preference counts only where the user has chosen no back end.
        self._may_use_threads = isinstance(backends.get_active_backend(prefer="threads")[0], backends.ThreadingBackend)
        if self._must_use_threads and isinstance(self._backend, backends.LokyBackend):
            self._backend = backends.ThreadingBackend()
        self._must_use_threads = isinstance(self._backend, backends.ThreadingBackend)
        asked = (configured or self._backend.default_n_jobs) if for_the_count else self.count
        self._is_cluster = asked != 1 and hasattr(self._backend, "client")
        if self._is_cluster:
            from modi_fast._batch.cluster import count_threads

            self.count = max(1, count_threads(self._backend.client))
        else:
            self.count = 1 if asked == 1 else max(1, self._backend.effective_n_jobs(asked))
        self.threads = 1 if self.count == 1 else min(self.count, joblib.cpu_count())

    def map(
        self, job: Callable[[Block], Result], blocks: Iterator[Block], seconds: float
    ) -> "closing[Results[Block, Result]]":
        """A context that yields each block with its result as it finishes, and stops the rest on exit.

        `seconds` is a guess at the time for all blocks on one core.
        """
        if self._is_cluster:
            from modi_fast._batch.cluster import on_cluster

            return closing(on_cluster(self._backend, job, blocks))
        if self.count == 1:
            return closing((block, job(block)) for block in blocks)
        if self._must_use_threads or (self._may_use_threads and seconds < THREADED_SECONDS):
            return closing(self._on_threads(job, blocks))
        return closing(self._on_processes(job, blocks))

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
                for future in wait(pending, return_when=FIRST_COMPLETED).done:
                    yield pending.pop(future), future.result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)

    def _on_processes(self, job: Callable[[Block], Result], blocks: Iterator[Block]) -> Results[Block, Result]:
        unfinished: dict[Block, None] = {}
        try:
            with closing(self._on_joblib(job, (unfinished.setdefault(each) or each for each in blocks))) as results:
                for block, result in results:
                    del unfinished[block]
                    yield block, result
            return
        except BrokenExecutor:
            from joblib.externals.loky.process_executor import TerminatedWorkerError

            raise TerminatedWorkerError(
                f"a worker process was killed, as when memory runs out; try fewer workers or smaller images. {RESUMING}"
            ) from None
        except PicklingError as error:
            if "OSError" not in str(error.__cause__):
                raise
        checks.warn(
            "cannot write the images to joblib's temporary folder, as the disk is full or files are limited; "
            "threads take the place of processes. JOBLIB_TEMP_FOLDER names another folder."
        )
        yield from self._on_threads(job, chain(list(unfinished), blocks))

    def _on_joblib(self, job: Callable[[Block], Result], blocks: Iterator[Block]) -> Results[Block, Result]:
        import joblib

        streams = self._backend is None or self._backend.supports_return_generator
        # Any setting of the pool that is not joblib's default would restart it between other callers' runs.
        with joblib.Parallel(
            self.count, self._backend, return_as="generator_unordered" if streams else "list", batch_size=1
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
                with quiet(message=r"\d+ tasks "):  # that blocks were cancelled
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
