"""What a long run tells its user: progress, and the pairs that did not converge."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from modi_fast._base.checks import ConvergenceWarning, warn
from modi_fast._base.options import Options
from modi_fast._solver.result import unconverged

NAMED_PAIRS = 10


class _NoBar:
    def __enter__(self) -> "_NoBar":
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def update(self, count: int) -> None:
        pass


def progress_bar(shown: bool, total: int | None, unit: str, done: int = 0, about: str | None = None) -> Any:
    if not shown:
        return _NoBar()
    from tqdm import tqdm

    return tqdm(total=total, initial=done, unit=unit, desc=about, smoothing=0.05)


def warn_of_unconverged(
    count: int, pairs: Iterable[tuple[int, int]], rows: Sequence[str], columns: Sequence[str], options: Options
) -> None:
    """Name the first few of `count` such pairs."""
    if count:
        names = ", ".join(f"({rows[i]}, {columns[j]})" for i, j in islice(pairs, NAMED_PAIRS))
        others = f" and {count - NAMED_PAIRS} more" if count > NAMED_PAIRS else ""
        warn(
            f"{count} pair{'s' * (count > 1)} did not converge {unconverged(options)}: "
            f"{names}{others}; raise max_iter (a checkpoint keeps the other pairs) or tol",
            ConvergenceWarning,
        )
