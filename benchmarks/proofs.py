"""Hold default runs on many awkward pairs to proven values, or time proofs beside Clarabel. Needs the extra [test]."""

import argparse
import time
import warnings
from pathlib import Path

import accuracy
import numpy as np
from workloads import choose_pairs, sources

import modi_fast as mf
from modi_fast._cli.output import print_table


def census(count: int, tol: float, seed: int) -> None:
    generator, errors, unproven = np.random.default_rng(seed), [], 0
    for index in range(count):
        options, pair = accuracy.draw(accuracy.awkward.KINDS[index % len(accuracy.awkward.KINDS)], generator)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", mf.ConvergenceWarning)
            proven = mf.distance(*pair, method="proven", tol=tol, data_range=255, **options)
        unproven += bool(caught)
        errors.append((mf.distance(*pair, data_range=255, **options) / proven - 1) / 1e-3 if proven else 0)
    print(f"{count:,} pairs: {unproven} not proven to {tol:g}; default runs err by up to {max(errors):.2f} tol", end="")
    print(f", and {np.count_nonzero(np.greater(errors, 1))} by more than tol")


def race(folder: Path | None) -> None:
    pairs = [[mf.load_image(path, size=(24, 24)) for path in pair] for pair in choose_pairs(sources(folder), 5)]
    problems = [accuracy.oracle.from_images(*pair) for pair in pairs]
    settings = [{}, {"linear_solver": "umfpack"}, {"linear_solver": "superlu"}, {"method": "proven"}]
    seconds = {}
    for options in [*settings, {"method": "proven", "tol": 1e-8}] * 7:
        start = time.perf_counter()
        for pair in pairs:
            mf.distance(*pair, **options)
        seconds[str(options)] = min(seconds.get(str(options), np.inf), time.perf_counter() - start)
    start = time.perf_counter()
    for problem in problems:
        accuracy.oracle.conic_optimum(problem)
    seconds["Clarabel"] = time.perf_counter() - start
    rows = ((name, f"{1e3 * t / len(pairs):.1f}", f"{t / seconds['{}']:.1f}") for name, t in seconds.items())
    print_table(("options", "ms a pair", "ratio"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, help="take a census of so many, in place of the race")
    parser.add_argument("--tol", type=float, default=1e-4, help="of the census's proofs")
    parser.add_argument("--images", type=Path, help="a folder of photographs, in place of scikit-image's")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    census(args.pairs, args.tol, args.seed) if args.pairs else race(args.images)


if __name__ == "__main__":
    main()
