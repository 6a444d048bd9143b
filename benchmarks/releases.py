"""Time this checkout beside another built one, in turns on one core, and compare their values."""

import argparse
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np


def prefer(checkout: str) -> None:
    sys.meta_path[:] = [finder for finder in sys.meta_path if "editable" not in repr(finder)]
    sys.path.insert(0, checkout)


def timed(checkout: str, function: str, *arguments: Any, **options: Any) -> tuple[float, Any]:
    import modi_fast

    if not Path(modi_fast.__file__).is_relative_to(checkout):
        raise ImportError(f"{checkout} holds no modi_fast")
    start = time.process_time()
    values = getattr(modi_fast, function)(*arguments, **options)
    return time.process_time() - start, values


class Release:
    """A process that has imported one checkout."""

    def __init__(self, checkout: Path) -> None:
        self.checkout = str(checkout.resolve())
        self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), prefer, (self.checkout,))

    def __call__(self, function: str, *arguments: Any, **options: Any) -> tuple[float, Any]:
        return self._pool.submit(timed, self.checkout, function, *arguments, **options).result()


def main() -> None:
    from workloads import load, sources

    import modi_fast as mf
    from modi_fast._cli.output import print_table

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="a checkout in which `python setup.py build_ext -i` has run")
    parser.add_argument("--images", type=Path, help="a folder of large photographs, in place of scikit-image's")
    parser.add_argument("--pool", type=int, help="the pooling for the paper's setting")
    parser.add_argument("--digits", type=Path, help="an array (n, 28, 28) of grey digits")
    parser.add_argument("--only", default="", help="the rows whose names hold this text")
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    paths = sources(args.images)

    def photos(side: int, count: int) -> list[Any]:
        return [mf.load_image(path, size=(side, side)) for path in paths[:count]]

    work = {
        **{f"{side} x {side}": (photos(side, 40), {}) for side in (8, 12, 24)},
        "modi-flows' setting": (load(paths[:20], args.pool), {"model": "modi-flows"}),
        "grey 24 x 24": (photos(24, 20), {"grayscale": True}),
        **({"digits": (np.load(args.digits)[:12], {})} if args.digits else {}),
        "features": ([mf.load_image(path, size=(64, 64)) for path in paths[:400]], {"model": "features"}),
        "64 x 64": (photos(64, 6), {}),
        "128 x 128": (photos(128, 3), {}),
    }
    releases, rows = (Release(args.other), Release(Path(__file__).parents[1])), []
    for name, (images, options) in work.items():
        if args.only in name:
            runs = [[release("pdist", images, **options) for release in releases] for _ in range(args.rounds)]
            seconds, (theirs, ours) = np.array([[t for t, _ in run] for run in runs]), (v for _, v in runs[0])
            times = (f"{1e3 * t / len(ours):.3f}" for t in seconds.min(axis=0))
            gap = np.abs(ours - theirs) / np.maximum(theirs, 1e-300)
            rows.append((name, *times, f"{np.median(seconds[:, 0] / seconds[:, 1]):.2f}", f"{gap.max():.1e}"))
    print_table(("work", "other ms", "this ms", "median ratio", "largest difference"), rows)


if __name__ == "__main__":
    main()
