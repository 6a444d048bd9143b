"""What every way of running a job's blocks shares."""

from collections.abc import Generator
from typing import TypeVar

Block = TypeVar("Block")
Result = TypeVar("Result")
Results = Generator[tuple[Block, Result], None, None]

# Blocks queued for each worker, so that none waits
QUEUED = 4
RESUMING = "With a checkpoint, the same call goes on from where this one stopped."
