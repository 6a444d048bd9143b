"""Search for the rules' constants, or show what each is worth.

The rules run as plain Python here, so that their constants can be set. The work is counted in visits of an edge,
which no noise touches. Change a constant in its module, raise the solver's REVISION, and check the result with
accuracy.py and releases.py. Needs the extra [test].
"""

# ruff: noqa: E402 (the hook must come before our imports)
import argparse
import sys
import warnings
from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module, machinery
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np


def _sources_only(path: str) -> Any:
    if {"_solver", "_models"}.isdisjoint(Path(path).parts):
        raise ImportError
    return machinery.FileFinder(path, (machinery.SourceFileLoader, [".py"]))


sys.path_hooks.insert(0, _sources_only)

import accuracy
import workloads

import modi_fast as mf
from modi_fast._base.options import Options
from modi_fast._models.pair import describe_pair, network_of
from modi_fast._solver.dynamics import iterate
from modi_fast._solver.rules.convex import Convex
from modi_fast._solver.runs import is_doubtful

Constants = dict[tuple[Any, str, int | None], float]  # by module, name and any place in a list

MODULES = ("rules.convex", "rules.stopping", "rules.accelerated", "linear")
FIXED = ("USUAL_TOL", "FINE", "INFINITY", "USUAL", "CELLS", "LARGE", "PRICED")
# The values at which constants have no effect. The others are halved and doubled.
NEUTRAL = {
    **dict.fromkeys(["RISE", "EARLY", "ANCHORING", "STIFF", "TINY"], 0),
    **dict.fromkeys(["ONE_CHANNEL", "PRUNING", "SPACING", "FINEST"], 1),
    **dict.fromkeys(["RIVALS", "FADE", "DRIFT", "SAVING", "LONG", "MISJUDGED", "REPAIR", "EASY"], 1e18),
}
PHOTO_SETTINGS: list[dict[str, Any]] = [
    *({"size": (side, side)} for side in (8, 12, 24, 48)),
    {"size": 25, "model": "modi-flows"},
    {"model": "features"},
]
# The share of the loss that is the photographs' work, and the mean error, in units of tol, that they may have
PHOTOS, USUAL_ERROR = 0.85, 0.25


class Case(NamedTuple):
    network: Any
    options: Options
    optimum: float


class Score(NamedTuple):
    work: float
    errors: Any  # in units of tol

    def excess(self) -> float:
        """How far the errors pass half of tol. One stalled run must not outweigh all others."""
        return float(np.clip(self.errors - 0.5, 0, 1.5).mean())

    def loss(self, first: "Score") -> float:
        """Less work counts only while the errors are no worse than at first."""
        return self.work / first.work + 400 * max(self.excess() - first.excess(), 0)


def make_cases(drawn: Iterable[tuple[dict[str, Any], Any]]) -> list[Case]:
    """Those that Newton's method would check are left out, since no constant can spoil them."""
    cases = []
    for given, images in drawn:
        options = Options.checked(given)
        network = network_of(*describe_pair(*images, options), options)
        if (rule := iterate(Convex(network, options))).cost > 0 and not is_doubtful(rule):
            fine = replace(options, tol=options.tol / 30, max_iter=500, linear_solver="cg")
            cases.append(Case(network, options, iterate(Convex(network, fine)).value()))
    return cases


def photo_cases(folders: list[Path | None], generator: np.random.Generator) -> list[list[Case]]:
    sets = [workloads.sources(folder) for folder in folders]
    return [
        make_cases(
            (given, generator.choice(sets[index % len(sets)], 2, replace=False))
            for index in range(8 if given.get("size") == (48, 48) else 40)
        )
        for given in PHOTO_SETTINGS
    ]


def awkward_cases(count: int, generator: np.random.Generator) -> list[Case]:
    kinds = accuracy.awkward.KINDS
    drawn = (
        accuracy.draw(kinds[index % len(kinds)], generator, (7, 19) if index % 10 else (20, 36))
        for index in range(count)
    )
    tolerances = cycle([1e-3] * 20 + [1e-4, 1e-4, 1e-5])
    return make_cases((given | {"data_range": 255, "tol": next(tolerances)}, pair) for given, pair in drawn)


def score(cases: list[Case], constants: Constants) -> Score:
    for (module, name, place), value in constants.items():
        if place is None:
            setattr(module, name, value)
        else:
            getattr(module, name)[place] = value
    work, errors = [], []
    for case in cases:
        rule = iterate(Convex(case.network, case.options))
        work.append(rule.flow.work)
        errors.append((rule.value() / case.optimum - 1) / case.options.tol)
    return Score(np.exp(np.log(work).mean()), np.array(errors))


class Trial:
    """Compares constants with the first ones."""

    def __init__(self, photos: list[list[Case]], others: list[Case], constants: Constants) -> None:
        self.photos, self.others, self.rest = photos, others, 0.0
        self.first = [score(cases, constants) for cases in (*photos, others)]

    def loss(self, name: str, constants: Constants, to_beat: float = np.inf) -> float:
        """Print the figures if the loss is under `to_beat`. The photographs alone often show that it is not."""
        found = [score(cases, constants) for cases in self.photos]
        work = [each.work / first.work for each, first in zip(found, self.first, strict=False)]
        usual = max(each.errors.mean() for each in found)
        loss = np.mean(work) + max(usual - USUAL_ERROR, 0) + np.mean([each.excess() for each in found])
        if loss * PHOTOS + self.rest > to_beat:
            return np.inf
        others = score(self.others, constants)
        rest = (1 - PHOTOS) * others.loss(self.first[-1])
        if (loss := loss * PHOTOS + rest) < to_beat:
            self.rest, errors = rest, others.errors
            print(
                f"{name}: work {' '.join(f'{x:.2f}' for x in work)}, awkward {others.work / self.first[-1].work:.2f}; "
                f"error: usual {usual:.2f}, worst {errors.max():.1f}, "
                f"{(errors > 0.5).sum()} over half of tol, {(errors > 1).sum()} over tol",
                flush=True,
            )
        return loss


def label(key: tuple[Any, str, int | None]) -> str:
    return key[1] if key[2] is None else f"{key[1]}[{key[2]}]"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=0, help="of random search; without it, try each constant alone")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="the constants to vary (all)")
    parser.add_argument("--pairs", type=int, default=2000, help="awkward ones, beside the photographs")
    parser.add_argument("--images", type=Path, nargs="+", help="folders of photographs, in place of scikit-image's")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("ignore", mf.ConvergenceWarning)
    generator = np.random.default_rng(args.seed)
    modules = [import_module(f"modi_fast._solver.{name}") for name in MODULES]
    best = {
        (module, name, place): value
        for module in modules
        for name, values in vars(module).items()
        if name.isupper() and name not in FIXED and name in (args.only or [name])
        for place, value in (enumerate(values) if isinstance(values, list) else [(None, values)])
    }
    trial = Trial(photo_cases(args.images or [None], generator), awkward_cases(args.pairs, generator), best)
    lowest = trial.loss("as they are", best)
    for key, value in best.items() if not args.rounds else ():
        for other in [NEUTRAL[key[1]]] if key[1] in NEUTRAL else [type(value)(value / 2), value * 2]:
            trial.loss(f"{label(key)} = {other:g}, not {value:g}", best | {key: other})
    for _ in range(args.rounds):
        keys = [list(best)[k] for k in generator.choice(len(best), 2)]
        moved = {key: best[key] * generator.lognormal(0, 0.3) for key in keys}
        moved = {key: round(x) if isinstance(best[key], int) else float(f"{x:.2g}") for key, x in moved.items()}
        name = ", ".join(f"{label(key)} = {value:g}" for key, value in moved.items())
        if (loss := trial.loss(name, best | moved, lowest)) < lowest:
            best, lowest = best | moved, loss


if __name__ == "__main__":
    main()
