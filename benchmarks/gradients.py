"""Print a gradient's time beside the distance's, and its cosine with the converged gradient, at 24 x 24."""

import argparse
import time
from pathlib import Path

import numpy as np
import workloads

import modi_fast as mf
from modi_fast._cli.output import print_table

CENTRE = np.pad(np.ones((6, 6, 1)), ((9, 9), (9, 9), (0, 0)))
KINDS = {
    "photographs": lambda a, b: (a, b),
    "dark": lambda a, b: (a**3 / 255**2 / 10, b**3 / 255**2 / 10),
    "mostly empty": lambda a, b: (a * CENTRE, b * np.roll(CENTRE, (2, 3), (0, 1))),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--images", type=Path, help="a folder of images, in place of scikit-image's photographs")
    parser.add_argument("--pairs", type=int, default=10)
    args = parser.parse_args()
    images, rows = [mf.load_image(path, size=(24, 24)) for path in workloads.sources(args.images)], []
    for kind, make in KINDS.items():
        for model in ("paper", "modi-flows", "lab"):
            cosines, seconds = [], np.zeros((5, 2))
            for pair in (make(*pair) for pair in workloads.choose_pairs(images, args.pairs)):
                rough, fine = (np.ravel(mf.gradient(*pair, model=model, tol=tol)[1:]) for tol in (None, 1e-5))
                cosines.append(rough @ fine / np.sqrt((rough @ rough) * (fine @ fine)))
                for place in np.ndindex(seconds.shape):
                    start = time.perf_counter()
                    (mf.distance, mf.gradient)[place[1]](*pair, model=model)
                    seconds[place] += time.perf_counter() - start
            figures = np.median(seconds[:, 1] / seconds[:, 0]), min(cosines), np.median(cosines)
            rows.append((kind, model, *(f"{value:.3f}" for value in figures)))
    print_table(("images", "model", "time ratio", "least cosine", "median cosine"), rows, text_columns=2)


if __name__ == "__main__":
    main()
