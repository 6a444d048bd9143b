"""Time the search for five neighbours on one core, with the shortlist's recall, or as a gallery grows."""

import argparse
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits
from workloads import peak_megabytes, timed

import modi_fast as mf
from modi_fast._datasets.folders import find_images

K = 5
SHORTLISTS = (25, 50, 100, 200)
SETTINGS: list[dict[str, Any]] = [{"size": (24, 24)}, {"model": "features"}, {"size": (24, 24), "beta": 1.5}]


def recall(paths: list[Path]) -> None:
    """Every 50th image is a query. All searches take turns on each few, so that they see the same noise."""
    for options in SETTINGS:
        images = [mf.load_image(path, size=options.get("size", (64, 64))) for path in paths]
        queries, rest = images[::50], [image for index, image in enumerate(images) if index % 50]
        gallery, times, missed = mf.Gallery(rest, **options), Counter[str](), Counter[str]()
        gallery.kneighbors(queries[:1], K, shortlist=K)  # builds the tree
        for part in (queries[first : first + 3] for first in range(0, len(queries), 3)):
            seconds, (_, true) = timed(gallery.kneighbors, part, K)
            times["exact"] += seconds
            for count in SHORTLISTS:
                seconds, (_, found) = timed(gallery.kneighbors, part, K, shortlist=count)
                times[f"shortlist {count}"] += seconds
                missed[f"shortlist {count}"] += sum(map(len, map(np.setdiff1d, true, found)))
        times["every pair"] = timed(gallery.kneighbors, queries[:3], len(rest))[0] * len(queries) / 3
        print(f"{options}, {len(rest):,} images")
        for name, seconds in times.items():
            share = 1 - missed[name] / (K * len(queries))
            print(f"  {name:15}{1e3 * seconds / len(queries):8.1f} ms a query, recall {share:.0%}", flush=True)


def growth(paths: list[Path], counts: list[int]) -> None:
    generator = np.random.default_rng(0)
    photos = [mf.load_image(path, size=(96, 96)).astype(np.uint8) for path in paths]

    def crops(count: int) -> Iterator[Any]:
        for index, side in zip(
            generator.integers(len(photos), size=count), generator.integers(40, 90, count), strict=True
        ):
            top, left = generator.integers(96 - side, size=2)
            yield photos[index][top : top + side, left : left + side]

    queries = list(crops(50))
    for count in counts:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "crops.gallery")
            built, gallery = timed(mf.Gallery, crops(count), model="features")
            gallery.save(path)
            del gallery
            (loaded, gallery), size = timed(mf.Gallery.load, path), path.stat().st_size / 1e6
        first, later = (
            timed(gallery.kneighbors, part, K, shortlist=100)[0] / len(part) for part in (queries[:1], queries)
        )
        exact = timed(gallery.kneighbors, queries[:2], K)[0] / 2
        print(
            f"{count:,} crops: built in {built:.0f} s, {size:.0f} MB loaded in {loaded:.2f} s; "
            f"a query takes {exact:.2f} s, or with shortlist=100 {1e3 * later:.1f} ms (the first {1e3 * first:.0f}); "
            f"peak {peak_megabytes():.0f} MB"
        )
        del gallery


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--crops", type=int, nargs="+", metavar="N", help="time galleries of so many random crops")
    args = parser.parse_args()
    paths = [path for folder in args.folders for path in find_images(folder)]
    with threadpool_limits(1):
        if args.crops:
            growth(paths, args.crops)
        else:
            recall(paths)


if __name__ == "__main__":
    main()
