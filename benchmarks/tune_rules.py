"""Search for the rules' constants, or show what each is worth.

The rules run as plain Python here, so that their constants can be set. The work is counted in visits of an edge,
which no noise touches. Change a constant in its module, raise the solver's REVISION, and check the result with
accuracy.py and releases.py. Needs the extra [test].
"""

import argparse
import sys
import warnings
from importlib import import_module, machinery
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np


def _sources_only(path: str) -> Any:
    if "_solver" not in Path(path).parts:
        raise ImportError
    return machinery.FileFinder(path, (machinery.SourceFileLoader, [".py"]))


sys.path_hooks.insert(0, _sources_only)

import accuracy  # noqa: E402 (the hook must come first)
import workloads  # noqa: E402

import modi_fast as mf  # noqa: E402
from modi_fast._base.options import Options  # noqa: E402
from modi_fast._images.pair import describe_pair, run_pair  # noqa: E402

MODULES = ("rules.convex", "rules.stopping", "rules.accelerated", "linear")
# The values at which constants have no effect. The others are halved and doubled.
NEUTRAL = {
    **{"RIVALS": 1e9, "FIRST_LENGTH": 1, "FRICTION": 0, "RISE": 0, "ONE_CHANNEL": 1, "EARLY": 0, "FADE": 1e9},
    **{"RISING": 1, "ANCHORING": 0, "LATE_PRUNING": 1e9, "CONCENTRATED": 1e-9, "SETBACK": 1, "SPACING": 1},
    **{"MORE_STEPS": 0, "FEW_IN_GREY": 80, "FINEST": 1, "CHANGE": 1, "LATE": 1e9, "MANY": 1e18, "DRIFT": 1e18},
    **{"SAVING": 1e18, "LONG": 1e9, "MISJUDGED": 1e300, "REPAIR": 1e18, "EASY": 1e9, "STIFF": 0, "TINY": 0},
}


class Case(NamedTuple):
    is_photo: bool
    pair: Any
    options: Options
    optimum: float


class Score(NamedTuple):
    photo_work: float
    other_work: float
    worst: float  # errors are in units of tol
    tail: float  # the mean of the worst 1%
    over: int

    def loss(self, first: "Score") -> float:
        """Work counts only while the errors are no worse than at first."""
        work = 0.8 * self.photo_work / first.photo_work + 0.2 * self.other_work / first.other_work
        return work + max(self.tail - first.tail, 0) + 0.1 * max(self.worst - max(first.worst, 1), 0)


def make_cases(count: int, images: Path | None, generator: np.random.Generator) -> list[Case]:
    drawn, paths = [], workloads.sources(images)
    for given in ({"size": 8}, {"size": 12}, {"size": 24}, {"size": 25, "model": "modi-flows"}, {"model": "features"}):
        drawn += [(True, pair, given) for pair in workloads.choose_pairs(paths, 20)]
    for index in range(count):
        given, pair = accuracy.draw(accuracy.awkward.KINDS[index % len(accuracy.awkward.KINDS)], generator)
        drawn.append((False, pair, given | {"data_range": 255, "tol": 1e-3 if index % 7 else 1e-4}))
    cases = []
    for is_photo, images, given in drawn:
        options = Options.checked(given)
        pair, exact = describe_pair(*images, options), Options.checked(given | {"method": "proven", "tol": 2e-5})
        cases.append(Case(is_photo, pair, options, run_pair(*pair, exact).value()))
    return [case for case in cases if case.optimum > 0]


def score(cases: list[Case], constants: dict[tuple[Any, str], float]) -> Score:
    for (module, name), value in constants.items():
        setattr(module, name, value)
    work, errors = [[], []], []
    for case in cases:
        rule = run_pair(*case.pair, case.options)
        work[case.is_photo].append(rule.flow.work)
        errors.append((rule.value() / case.optimum - 1) / case.options.tol)
    errors = np.sort(errors)
    other, photo = (np.exp(np.log(each).mean()) for each in work)
    return Score(photo, other, errors[-1], errors[-len(errors) // 100 :].mean(), int((errors > 1).sum()))


def show(name: str, found: Score, first: Score) -> None:
    work = f"photos {found.photo_work / first.photo_work:.3f}, others {found.other_work / first.other_work:.3f}"
    print(
        f"{name:40} work: {work}; error: worst {found.worst:.2f}, tail {found.tail:.2f}, {found.over} over", flush=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=0, help="of random search; without it, try each constant alone")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="the constants to vary (all)")
    parser.add_argument("--pairs", type=int, default=1000, help="awkward ones, beside the photographs")
    parser.add_argument("--images", type=Path, help="a folder of photographs, in place of scikit-image's")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("ignore", mf.ConvergenceWarning)
    generator = np.random.default_rng(args.seed)
    modules = [import_module(f"modi_fast._solver.{name}") for name in MODULES]
    best = {
        (module, name): value
        for module in modules
        for name, value in vars(module).items()
        if name.isupper() and name != "USUAL_TOL" and name in (args.only or [name])
    }
    cases = make_cases(args.pairs, args.images, generator)
    show("as they are", first := score(cases, best), first)
    for key, value in best.items() if not args.rounds else ():
        for other in [NEUTRAL[key[1]]] if key[1] in NEUTRAL else [type(value)(value / 2), value * 2]:
            show(f"{key[1]} = {other:g}, not {value:g}", score(cases, best | {key: other}), first)
    lowest = first.loss(first)
    for _ in range(args.rounds):
        keys = [list(best)[k] for k in generator.choice(len(best), 3)]
        moved = {key: best[key] * generator.lognormal(0, 0.25) for key in keys}
        moved = {key: round(x) if isinstance(best[key], int) else float(f"{x:.2g}") for key, x in moved.items()}
        if (found := score(cases, best | moved)).loss(first) < lowest:
            best, lowest = best | moved, found.loss(first)
            show(", ".join(f"{name} = {value:g}" for (_, name), value in moved.items()), found, first)


if __name__ == "__main__":
    main()
