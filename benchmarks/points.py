"""Time `pdist` of point sets on one core, beside a loop of SciPy's cdist and POT's emd2."""

import argparse
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import ot
from scipy.spatial.distance import cdist
from workloads import in_new_process, memory_of_distance, timed

import modi_fast as mf
from modi_fast._cli.output import print_table


def draw(count: int, dimensions: int, is_clustered: bool, generator: np.random.Generator) -> Any:
    """Gaussian points, or five clusters at places of each set's own."""
    noise = generator.normal(size=(count, dimensions))
    if not is_clustered:
        return noise
    return 3 * generator.normal(size=(5, dimensions))[generator.integers(5, size=count)] + 0.4 * noise


def emd(a: Any, b: Any) -> float:
    return float(ot.emd2(np.full(len(a), 1 / len(a)), np.full(len(b), 1 / len(b)), cdist(a, b), numItermax=10**9))


def per_pair(work: Callable[[], Any]) -> tuple[float, Any]:
    seconds, values = timed(work)
    return seconds / len(values), np.array(values)


def race(name: str, sets: list[Any], masses: list[Any], rounds: int) -> tuple[str, ...]:
    signatures, pairs = list(map(mf.Signature, sets, masses)), list(itertools.combinations(sets, 2))[:300]
    runs = [
        (per_pair(lambda: mf.pdist(signatures)), per_pair(lambda: [emd(*pair) for pair in pairs]))
        for _ in range(rounds)
    ]
    (ours, theirs), ((_, found), (_, exact)) = (min(run[k][0] for run in runs) for k in (0, 1)), runs[0]
    error = f"{np.abs(found[: len(exact)] / exact - 1).max():.0e}" if masses[0] is None else ""
    return name, f"{1e3 * ours:.3g}", f"{1e3 * theirs:.3g}", f"{theirs / ours:.2f}", error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cuneiform", type=Path, help="an .npz file with each point's `points`, `kinds` and `sign`")
    parser.add_argument("--large", type=int, nargs="*", default=[], metavar="N", help="also the memory of such a pair")
    args, generator, rows = parser.parse_args(), np.random.default_rng(0), []
    for (count, dimensions), is_clustered in itertools.product([(25, 2), (100, 64), (1000, 2), (5000, 2)], (0, 1)):
        sets = [draw(count, dimensions, bool(is_clustered), generator) for _ in range(min(max(3000 // count, 2), 60))]
        name = f"{count} in {dimensions} dimensions{', clustered' * is_clustered}"
        rows.append(race(name, sets, [None] * len(sets), 1 if count > 1000 else 3))
    if args.cuneiform:
        stored = np.load(args.cuneiform)
        signs = [stored["sign"] == sign for sign in np.unique(stored["sign"])[::5]]
        sets = [stored["points"][sign] - stored["points"][sign].mean(axis=0) for sign in signs]
        rows.append(race("cuneiform", sets, [np.eye(3)[stored["kinds"][sign]] for sign in signs], 3))
    print_table(("points", "ms a pair", "POT", "ratio", "largest error"), rows)
    for count, is_clustered in itertools.product(args.large, (False, True)):
        pair = [mf.Signature(draw(count, 2, is_clustered, generator)) for _ in range(2)]
        seconds, megabytes = timed(in_new_process, memory_of_distance, pair)
        print(
            f"{count:,} points{', clustered' * is_clustered}: {megabytes:.0f} MB, {seconds:.1f} s with start-up",
            flush=True,
        )


if __name__ == "__main__":
    main()
