"""Print the error, in units of tol, on fresh awkward pairs checked by Clarabel. Needs the extra [test]."""

import argparse
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import modi_fast as mf
from modi_fast._cli.output import print_table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import awkward
import oracle

TOLERANCES = (1e-3, 1e-5)
# Clarabel takes several seconds beyond this.
MOST_EDGES = 6000
CHOICES = {
    "model": ["paper", "modi-flows", "lab"],
    "theta": [0, 0.25, 0.25, 0.5, 0.75],
    "tau": [0.05, 0.125, 0.125, 0.2],
    "alpha": [0.2, 0.5, 0.5, 1],
    "beta": [1, 1, 1, 1, 0.5],
    "grayscale": [False, False, True],
    "normalize": [False, False, False, True],
}


def draw(kind: str, generator: np.random.Generator, sides: tuple[int, int] = (7, 19)) -> tuple[dict[str, Any], Any]:
    """Random options, and a pair."""
    options = {name: values[generator.integers(len(values))] for name, values in CHOICES.items()}
    return options, awkward.make_pair(kind, generator, sides)


def check(kind: str, generator: np.random.Generator) -> list[float]:
    """The error at each tolerance, and the lower bound's share of the optimum."""
    while True:
        options, (a, b) = draw(kind, generator)
        problem = oracle.from_images(a, b, **options)
        # The oracle does not break a tie in mass as the library does.
        if len(problem.costs) <= MOST_EDGES and a.sum() != b.sum():
            with suppress(AssertionError):  # Clarabel gives up on about one pair in a thousand.
                optimum = oracle.conic_optimum(problem, options["beta"])
                break
    results = [mf.transport(a, b, tol=tol, data_range=255, **options) for tol in TOLERANCES]
    errors = [(result.value / optimum - 1) / tol for result, tol in zip(results, TOLERANCES, strict=True)]
    return [*errors, results[0].lower_bound / optimum]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=20, help="of each kind")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    generator = np.random.default_rng(args.seed)
    found = {kind: np.array([check(kind, generator) for _ in range(args.pairs)]) for kind in awkward.KINDS}
    found["all"] = np.concatenate(list(found.values()))
    rows = [
        (
            kind,
            *(f"{x:.2f}" for x in (np.median(table[:, 0]), *table[:, :2].max(axis=0), table[:, 2].min())),
            (table[:, :2] > 1).sum(),
        )
        for kind, table in found.items()
    ]
    print_table(("kind", "median at 1e-3", "largest at 1e-3", "largest at 1e-5", "least bound", "over tol"), rows)


if __name__ == "__main__":
    main()
