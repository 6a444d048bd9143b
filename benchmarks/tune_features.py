"""Score model="features" on labelled folders, show what each term is worth, or search for better weights.

The score is the nearest neighbour's accuracy over 100 splits, and one setting serves all folders.
"""

import argparse
from pathlib import Path

import numpy as np

import modi_fast as mf
from modi_fast._datasets.dataset import Labelling, load_dataset
from modi_fast._models import features as cells
from modi_fast.evaluation import evaluate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--leave-out", action="store_true", help="try without each term")
    parser.add_argument("--rounds", type=int, default=0, help="of coordinate search")
    args = parser.parse_args()
    datasets = [load_dataset(folder, Labelling()) for folder in args.folders]
    sets = [
        ([mf.load_image(path, size=cells.MODEL.working_shape(None)) for path in each.paths], each.labels)
        for each in datasets
    ]

    def score(name: str, weights: dict[str, float]) -> float:
        cells.WEIGHTS = weights
        found = [100 * evaluate(*each, model="features", n_jobs=-1).accuracy for each in sets]
        print(f"{name:30}", *(f"{value:5.1f}" for value in found), f" mean {np.mean(found):.1f}", flush=True)
        return float(np.mean(found))

    best = cells.WEIGHTS
    highest = score("as they are", best)
    for term in best if args.leave_out else ():
        score(f"without {term}", {name: weight for name, weight in best.items() if name != term})
    for term in list(best) * args.rounds:
        for weight in (best[term] / 1.4, best[term] * 1.4):
            if (found := score(f"{term} {weight:.3g}", best | {term: weight})) > highest:
                best, highest = best | {term: weight}, found
                break
    print(best)


if __name__ == "__main__":
    main()
