"""The images and the solvers that the benchmarks time."""

import itertools
import multiprocessing
import re
import resource
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from PIL import Image

import modi_fast as mf
from modi_fast import compat
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._datasets.folders import find_images
from modi_fast._io import samples as _samples
from modi_fast._models.pair import describe_pair, network_of

Pair = tuple[Floats, Floats]

# About the size of a Jena flower at pool 40
DEFAULT_SIDE = 25
SETTINGS: dict[str, dict[str, Any]] = {
    "flowers": {"theta": 0.25, "tau": 0.125, "beta": 1, "grayscale": False},
    "grey": {"theta": 0.25, "tau": 0.125, "beta": 1.25, "grayscale": True},
    "fruit": {"theta": 0, "tau": 0.04, "beta": 1.5, "grayscale": False},
}
POT_SOLVERS = ("emd2", "stabilized Sinkhorn", "plain Sinkhorn")


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = call(*arguments, **options)
    return time.perf_counter() - start, result


def sources(folder: Path | None) -> list[Path]:
    return _samples.photos() if folder is None else find_images(folder)


def web_jpegs(folder: Path, count: int) -> list[Path]:
    """Write random crops of scikit-image's photographs, at 640 x 480 pixels."""
    generator, photos = np.random.default_rng(0), [Image.open(path).convert("RGB") for path in _samples.photos()]
    for index in range(count):
        photo, corner = photos[index % len(photos)], generator.uniform(0, 0.5, 2)
        box = np.r_[corner, corner + generator.uniform(0.3, 0.5)] * np.tile(photo.size, 2)
        photo.resize((640, 480), box=tuple(box)).save(folder / f"{index:05}.jpg", quality=90)
    return find_images(folder)


def load(paths: list[Path], pool: int | None) -> list[Floats]:
    return [mf.load_image(path, pool=pool) if pool else mf.load_image(path, size=DEFAULT_SIDE) for path in paths]


def choose_pairs(items: list[Any], count: int) -> list[tuple[Any, Any]]:
    """Evenly spaced among all pairs."""
    pairs = list(itertools.combinations(items, 2))
    return [pairs[index] for index in np.unique(np.linspace(0, len(pairs) - 1, count).round().astype(int))]


def installed(name: str) -> bool:
    return bool(find_spec(name.split(".")[0]) and find_spec(name))


def peak_megabytes() -> float:
    """The most memory that this process has held. On Linux, ru_maxrss would include its parent's."""
    status = Path("/proc/self/status")
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return int(found[1]) * 1.024e-3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def memory_of_distance(pair: Pair) -> float:
    before = peak_megabytes()
    mf.distance(*pair)
    return peak_megabytes() - before


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def ours(pair: Pair, setting: str, **options: Any) -> Callable[[], float]:
    return partial(mf.distance, *pair, model="modi-flows", **SETTINGS[setting], **options)


def through(module: ModuleType, pair: Pair, setting: str) -> Callable[[], float]:
    """modi-flows or compat, from pooled arrays to the number."""
    options = SETTINGS[setting]

    def run() -> float:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            C, g, h = module.preprocessing(
                *pair, "unicom" if options["grayscale"] else "multicom", 1, 0.5, options["theta"]
            )
            return float(module.MODI(g, h, C, dt=0.5, beta=options["beta"], t=options["tau"], tol=1).exec()[0])

    return run


def modi_flows(pair: Pair, setting: str) -> Callable[[], float]:
    with warnings.catch_warnings():
        from modi_flows import main
    return through(main, pair, setting)


def pot(pair: Pair, solver: str) -> Callable[[], float]:
    """The mean over three channels of unit mass. The cost matrix, capped at tau, is not timed."""
    import ot

    C, g, h = compat.preprocessing(*pair, "multicom", 1, 0.5, SETTINGS["flowers"]["theta"])
    C = np.minimum(C, SETTINGS["flowers"]["tau"])
    channels = [(a / a.sum(), b / b.sum()) for a, b in zip(g.T + 1e-9, h.T + 1e-9, strict=True)]
    method = "sinkhorn_stabilized" if solver.startswith("stabilized") else "sinkhorn"
    solve = ot.emd2 if solver == "emd2" else partial(ot.sinkhorn2, reg=0.01, stopThr=0.01, method=method)
    return lambda: float(np.mean([solve(a, b, C) for a, b in channels]))


def or_tools(pair: Pair) -> Callable[[], float]:
    """The exact minimum-cost flow of the luma on our network, with masses and costs rounded to nine digits.

    Making the network is not timed.
    """
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    options = Options(grayscale=True)
    network = network_of(*describe_pair(*pair, options), options)
    hub, ground = network.n_light, network.n_light + 1 + network.n_heavy
    pixels, columns = np.delete(np.arange(ground), hub), np.arange(hub + 1, ground)
    tails = np.concatenate([network.rows, pixels, np.full_like(columns, hub)])
    heads = np.concatenate([network.columns + hub + 1, np.full_like(pixels, ground), columns])
    costs = np.concatenate(
        [network.costs, np.full(len(pixels), network.ground_cost), np.full(len(columns), network.hub_cost)]
    )
    mass_unit, cost_unit = network.mass / 1e9, costs.max() / 1e9
    supplies, costs = (
        np.rint(network.supply[:, 0] / mass_unit).astype(np.int64),
        np.rint(costs / cost_unit).astype(np.int64),
    )

    def run() -> float:
        solver = SimpleMinCostFlow()
        for ends in ((tails, heads), (heads, tails)):
            solver.add_arcs_with_capacity_and_unit_cost(*ends, np.full(len(costs), 10**9), costs)
        solver.set_nodes_supplies(np.arange(ground + 1), np.append(supplies, -supplies.sum()))
        if (status := solver.solve()) != solver.OPTIMAL:
            raise ArithmeticError(f"OR-Tools ended with {status}")
        return solver.optimal_cost() * mass_unit * cost_unit

    return run
