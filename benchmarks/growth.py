"""Print the time for a pair, and the memory beyond the images and the result, as a collection grows."""

import argparse
import time

import numpy as np
from workloads import in_new_process, peak_megabytes

import modi_fast as mf


def measure(count: int, side: int) -> str:
    images = np.random.default_rng(0).uniform(0, 255, (count, side, side, 3))
    mf.pdist(images[:20])
    before, start = peak_megabytes(), time.perf_counter()
    values = mf.pdist(images)
    seconds, extra = time.perf_counter() - start, peak_megabytes() - before - values.nbytes / 1e6
    return f"{count} images, {len(values):,} pairs: {1e6 * seconds / len(values):.0f} us a pair, {extra:.1f} MB more"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=int, nargs="*", default=[200, 2000])
    parser.add_argument("--side", type=int, default=3)
    args = parser.parse_args()
    for count in args.counts:
        print(in_new_process(measure, count, args.side), flush=True)


if __name__ == "__main__":
    main()
