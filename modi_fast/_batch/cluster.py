"""Run a job's blocks on a Dask cluster."""

import queue
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from distributed import KilledWorker
from distributed.comm.core import CommClosedError

from modi_fast._base.checks import warn
from modi_fast._base.process_state import quiet
from modi_fast._batch.jobs import QUEUED, RESUMING, Block, Result, Results

# Seconds between two counts of the workers, which come and go
RECOUNT = 2.0


class _Parcel:
    """Hides a job or a block from Dask, which would look inside a dataclass for tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _hold(parcel: _Parcel) -> _Parcel:
    return parcel


def _run_parcel(parcel: _Parcel, block: _Parcel) -> Any:
    return parcel.content(block.content)


@contextmanager
def _explaining(client: Any) -> Iterator[None]:
    try:
        yield
    except KilledWorker:
        raise BrokenExecutor(
            f"a block killed each Dask worker that tried it, as when memory runs out. {RESUMING}"
        ) from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise ConnectionError(f"the Dask scheduler was lost. {RESUMING}") from None


def count_threads(client: Any) -> int:
    with _explaining(client):
        return int(sum(client.nthreads().values()))


def on_cluster(backend: Any, job: Callable[[Block], Result], blocks: Iterator[Block]) -> Results[Block, Result]:
    """The images are one task's result, which each worker fetches once.

    Scattered data, which joblib's back end would use, is lost with the worker that holds it.
    The scheduler can run a task again.
    """
    client, pending, finished = backend.client, dict[Any, Block](), queue.SimpleQueue[Any]()
    threads, counted = 1, -float("inf")
    # A caller that is itself a task gives up its worker's thread meanwhile.
    with backend.retrieval_context(), _explaining(client):
        with quiet(message="Sending large graph"):
            parcel = client.submit(_hold, _Parcel(job), pure=False)
        try:
            while True:
                if time.monotonic() > counted + RECOUNT:
                    before, threads, counted = threads, count_threads(client), time.monotonic()
                    if before and not threads:
                        warn(f"the Dask scheduler at {client.scheduler.address} has no workers; waiting for one")
                for block in islice(blocks, max(0, QUEUED * max(threads, 1) - len(pending))):
                    future = client.submit(_run_parcel, parcel, _Parcel(block), pure=False)
                    pending[future] = block
                    future.add_done_callback(finished.put)
                if not pending:
                    return
                with suppress(queue.Empty):
                    batch = [finished.get(timeout=RECOUNT), *(finished.get() for _ in range(finished.qsize()))]
                    yield from zip(map(pending.pop, batch), client.gather(batch), strict=True)
        finally:
            if client.status == "running":
                with suppress(OSError):
                    client.cancel([*pending, parcel])
