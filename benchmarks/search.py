"""Time the search for five neighbours on one core, with the shortlist's recall, or as a gallery grows."""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from releases import Release

K = 5
SHORTLISTS = (25, 50, 100, 200)
SETTINGS: list[dict[str, Any]] = [{"size": (24, 24)}, {"model": "features"}, {"size": (24, 24), "beta": 1.5}]


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = call(*arguments, **options)
    return time.perf_counter() - start, result


def recall(paths: list[Path], other: Path | None) -> None:
    """Every 50th image is a query. Times include describing the queries, but not the gallery."""
    import modi_fast as mf
    from modi_fast._batch.pairwise import distances
    from modi_fast._batch.workers import Workers

    for options in SETTINGS:
        images = [mf.load_image(path, size=options.get("size", (64, 64))) for path in paths]
        queries, rest = images[::50], [image for index, image in enumerate(images) if index % 50]
        gallery = mf.Gallery(rest, **options)
        gallery.kneighbors(queries[:1], K, shortlist=K)  # builds the tree
        seconds, (_, true) = timed(gallery.kneighbors, queries, K)
        some = mf.Gallery(queries[:4], **options)._contents.prepared
        whole = timed(distances, [some, gallery._contents.prepared], some.options, Workers(1))[0]
        times = {"every pair": whole * len(queries) / 4, "exact": seconds}
        if other and options == SETTINGS[0]:
            times["other release"] = Release(other)("kneighbors", queries, rest, K)[0]
        for count in SHORTLISTS:
            seconds, (_, found) = timed(gallery.kneighbors, queries, K, shortlist=count)
            share = np.mean([np.isin(*rows) for rows in zip(true, found, strict=True)])
            times[f"shortlist {count}, recall {share:.0%}"] = seconds
        print(f"{options}, {len(rest):,} images, ms a query")
        print(*(f"  {name:30}{1e3 * each / len(queries):8.1f}" for name, each in times.items()), sep="\n", flush=True)


def growth(paths: list[Path], counts: list[int]) -> None:
    from workloads import peak_megabytes

    import modi_fast as mf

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
    from threadpoolctl import threadpool_limits

    from modi_fast._datasets.folders import find_images

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--other", type=Path, help="another built checkout, to time beside this one")
    parser.add_argument("--crops", type=int, nargs="+", metavar="N", help="time galleries of so many random crops")
    args = parser.parse_args()
    paths = [path for folder in args.folders for path in find_images(folder)]
    with threadpool_limits(1):
        if args.crops:
            growth(paths, args.crops)
        else:
            recall(paths, args.other)


if __name__ == "__main__":
    main()
