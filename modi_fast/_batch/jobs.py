"""What every way of running a job's blocks shares."""

from collections.abc import Callable, Generator
from typing import TypeVar

Block = TypeVar("Block")
Result = TypeVar("Result")
Results = Generator[tuple[Block, Result], None, None]

# Blocks queued for each worker, so that none waits
QUEUED = 4
RESUMING = "With a checkpoint, the same call goes on from where this one stopped."


def run_numbered(job: Callable[[Block], Result], block: Block, number: int) -> tuple[int, Result]:
    """A block may hold data, which need not travel back."""
    return number, job(block)
