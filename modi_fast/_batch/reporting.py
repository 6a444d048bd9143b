"""What a long run tells its user: progress, and the pairs that did not converge."""

import heapq
from collections.abc import Iterable, Sequence
from typing import Any

from modi_fast._base.checks import warn
from modi_fast._base.options import Options
from modi_fast._solver.dynamics import ConvergenceWarning

NAMED_PAIRS = 10


class _NoBar:
    def __enter__(self) -> "_NoBar":
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def update(self, count: int) -> None:
        pass


def progress_bar(shown: bool, total: int, unit: str, done: int = 0) -> Any:
    if not shown:
        return _NoBar()
    from tqdm import tqdm

    return tqdm(total=total, initial=done, unit=unit, smoothing=0.05)


class Unconverged:
    """Counts such pairs, and keeps the first few whatever the order in which they arrive."""

    def __init__(self, row_names: Sequence[str], column_names: Sequence[str], options: Options) -> None:
        self._row_names, self._column_names, self._max_iter = row_names, column_names, options.max_iter
        self._count = 0
        self._first: list[tuple[int, int]] = []

    def add(self, pairs: Iterable[tuple[int, int]]) -> None:
        found = list(pairs)
        self._count += len(found)
        self._first = heapq.nsmallest(NAMED_PAIRS, self._first + found)

    def warn(self) -> None:
        if self._count:
            names = ", ".join(f"({self._row_names[i]}, {self._column_names[j]})" for i, j in self._first)
            others = f" and {self._count - NAMED_PAIRS} more" if self._count > NAMED_PAIRS else ""
            warn(
                f"{self._count} pair{'s' * (self._count > 1)} did not converge within max_iter={self._max_iter} "
                f"steps: {names}{others}; raise max_iter or tol",
                ConvergenceWarning,
            )
