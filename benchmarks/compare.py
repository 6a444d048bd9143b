"""Print each solver's time and error, measured side by side on one core."""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
import workloads
from threadpoolctl import threadpool_limits
from workloads import Pair

from modi_fast import compat
from modi_fast._cli.output import print_table

# A quick solver is repeated for this long, so that it sees the machine's noise as a slow one does.
SECONDS = 0.4
OURS = "modi-fast"


def time_call(call: Callable[[], float]) -> tuple[float, float]:
    """The mean time of a call, and its value."""
    start, count = time.perf_counter(), 0
    while count == 0 or time.perf_counter() < start + SECONDS:
        value, count = call(), count + 1
    return (time.perf_counter() - start) / count, value


def solvers(pair: Pair, setting: str) -> dict[str, Callable[[], float]]:
    calls = {OURS: workloads.ours(pair, setting)}
    if workloads.installed("modi_flows"):
        calls["modi-flows"] = workloads.modi_flows(pair, setting)
    if setting == "flowers":
        calls["modi_fast.compat"] = workloads.through(compat, pair, setting)
        calls[f"{OURS}, tol=1e-5"] = workloads.ours(pair, setting, tol=1e-5)
        if workloads.installed("ot"):
            calls |= {f"POT {name}": workloads.pot(pair, name) for name in workloads.POT_SOLVERS}
    return calls


def measure(pairs: list[Pair], setting: str) -> dict[str, tuple[float, float]]:
    """Each solver's mean time and largest error.

    The reference is a run at tol=1e-6, for POT the exact cost of its own problem, and for beta > 1
    the lowest value that any solver found.
    """
    found = defaultdict(list)
    for pair in pairs:
        calls = solvers(pair, setting)
        with threadpool_limits(1):
            results = {name: time_call(call) for name, call in calls.items()}
        best = min(value for name, (_, value) in results.items() if not name.startswith("POT"))
        if setting == "flowers":
            best = workloads.ours(pair, setting, tol=1e-6)()
        for name, (seconds, value) in results.items():
            reference = results["POT emd2"][1] if name.startswith("POT") else best
            found[name].append((seconds, abs(value / reference - 1) if reference else 0))
    return {name: (np.mean(rows, axis=0)[0], np.max(rows, axis=0)[1]) for name, rows in found.items()}


def draw(results: dict[str, tuple[float, float]], path: Path) -> None:
    from matplotlib.figure import Figure

    names = sorted(results, key=lambda name: -results[name][0])
    figure = Figure((7.5, 3), layout="constrained")
    ax = figure.subplots()
    times = [1e3 * results[name][0] for name in names]
    bars = ax.barh(names, times, color=["C0" if "fast" in name else "0.65" for name in names], log=True)
    errors = [f"error {results[name][1]:.0e}" if results[name][1] else "exact" for name in names]
    ax.bar_label(bars, [f" {ms:,.1f} ms, {error}" for ms, error in zip(times, errors, strict=True)], fontsize=9)
    ax.set(xlabel="milliseconds for a pair, on one core", xlim=(min(times) / 4, max(times) * 40))
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--images", type=Path, help="a folder of images, in place of scikit-image's photographs")
    parser.add_argument("--pool", type=int, help="the pooling, in place of a longer side of 25")
    parser.add_argument("--pairs", type=int, default=6)
    parser.add_argument("--setting", choices=workloads.SETTINGS, action="append", help="(all three)")
    parser.add_argument("--plot", type=Path, help="draw the first setting's times into this file")
    args = parser.parse_args()
    pairs = workloads.choose_pairs(workloads.load(workloads.sources(args.images), args.pool), args.pairs)
    for module, install in (("modi_flows", "--no-deps modi-flows"), ("ot", "POT")):
        if not workloads.installed(module):
            print(f"A peer is missing: pip install {install}")
    for place, setting in enumerate(args.setting or workloads.SETTINGS):
        results = measure(pairs, setting)
        print(f"\n{setting}: {workloads.SETTINGS[setting]}, {len(pairs)} pairs")
        rows = [
            (name, f"{1e3 * t:,.2f}", f"{t / results[OURS][0]:,.1f}", f"{error:.1e}")
            for name, (t, error) in results.items()
        ]
        print_table(("solver", "ms", "ratio", "largest error"), rows)
        if args.plot and place == 0:
            draw(results, args.plot)


if __name__ == "__main__":
    main()
