"""Print the time for a pair, and the memory beyond the images and the result, as a collection grows."""

import argparse
import multiprocessing
import resource
import sys
import time

import numpy as np

import modi_fast as mf


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(count: int, side: int) -> None:
    images = np.random.default_rng(0).uniform(0, 255, (count, side, side, 3))
    mf.pdist(images[:20])
    before, start = peak_megabytes(), time.perf_counter()
    values = mf.pdist(images)
    seconds, extra = time.perf_counter() - start, peak_megabytes() - before - values.nbytes / 1e6
    print(f"{count} images, {len(values):,} pairs: {1e6 * seconds / len(values):.0f} us a pair, {extra:.1f} MB more")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=int, nargs="*", default=[200, 2000])
    parser.add_argument("--side", type=int, default=3)
    args = parser.parse_args()
    for count in args.counts:
        process = multiprocessing.get_context("spawn").Process(target=measure, args=(count, args.side))
        process.start()
        process.join()


if __name__ == "__main__":
    main()
