"""Time the whole job, from a folder of JPEGs to the matrix and to each image's five neighbours.

Beside it runs what a user would write instead: Pillow, our descriptors, and a loop over POT on the masses' norms.
"""

import argparse
import itertools
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import ot
from PIL import Image
from scipy.spatial.distance import cdist, squareform
from workloads import timed, web_jpegs

import modi_fast as mf
from modi_fast._cli.output import print_table
from modi_fast._datasets.folders import find_images
from modi_fast._models.features import MODEL

PLACES = np.indices((8, 8)).reshape(2, -1).T / (7 * 2**0.5)
MOVES = 0.0675 * cdist(PLACES, PLACES)


def ours(paths: list[Path], **options: Any) -> list[float]:
    reading, gallery = timed(mf.Gallery, paths, model="features", **options)
    jobs = options.get("n_jobs")
    return [reading, timed(mf.pdist, gallery, n_jobs=jobs)[0], timed(gallery.kneighbors, k=5, n_jobs=jobs)[0]]


def by_hand(paths: list[Path]) -> list[float]:
    def describe(path: Path) -> tuple[Any, Any]:
        pixels = np.asarray(Image.open(path).convert("RGB").resize((64, 64), Image.Resampling.BOX), float)
        masses, descriptors = MODEL.describe(pixels, 0.5)
        norms = np.linalg.norm(masses, axis=2).ravel()
        return norms / norms.sum(), descriptors.reshape(64, -1)

    def matrix() -> Any:
        pairs = itertools.combinations(items, 2)
        return [ot.emd2(a, b, np.minimum(MOVES + 0.25 * cdist(x, y), 0.125)) for (a, x), (b, y) in pairs]

    reading, items = timed(lambda: [describe(path) for path in paths])
    pairs, values = timed(matrix)
    return [reading, pairs, timed(lambda: np.argsort(squareform(values))[:, 1:6])[0]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--images", type=Path, help="a folder of JPEGs, in place of crops of scikit-image's photographs"
    )
    parser.add_argument("--count", type=int, default=200)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        paths = find_images(args.images)[: args.count] if args.images else web_jpegs(Path(folder), args.count)
        runs = {
            "modi-fast": lambda: ours(paths),
            "on two cores": lambda: ours(paths, n_jobs=2),
            "with draft=True": lambda: ours(paths, draft=True),
            "Pillow and POT": lambda: by_hand(paths),
        }
        seconds = np.min([[run() for run in runs.values()] for _ in range(3)], axis=0)
    rows = (
        (name, *(f"{t:.2f} ({t / stages.sum():.0%})" for t in stages), f"{stages.sum():.2f}")
        for name, stages in zip(runs, seconds, strict=True)
    )
    print_table((f"{len(paths)} files", "reading", "matrix", "neighbours", "seconds"), rows)


if __name__ == "__main__":
    main()
