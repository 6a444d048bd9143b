"""`evaluate --table`: the paper's Table I over many splits, beside our own settings and plain baselines."""

import argparse
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

from modi_fast._base.options import Options
from modi_fast._cli.arguments import workers_for
from modi_fast._cli.inputs import read_dataset
from modi_fast._cli.output import print_table
from modi_fast._datasets.dataset import Dataset
from modi_fast._images.reading import Picture
from modi_fast._learn.metrics import Metrics
from modi_fast._learn.protocol import Evaluation, Protocol

Results = list[tuple[Evaluation, dict[str, Any]]]


class Row(NamedTuple):
    metric: str
    setting: dict[str, float]
    k: int = 1
    paper: float | None = None  # the accuracy on its one split
    options: Mapping[str, Any] = {}


_OURS = (
    Row("multicommodity", {"theta": 0.75, "tau": 0.25, "beta": 1}, options={"model": "lab", "size": (12, 12)}),
    Row("pixel-l1", {}, options={"size": (20, 20)}),
    Row("histogram", {}),
)
# The pooling, and the paper's rows
TABLES = {
    "fruit": (
        30,
        Row("multicommodity", {"theta": 0, "tau": 0.04, "beta": 1.5}, 2, 0.750),
        Row("sinkhorn-rgb", {"theta": 0.5, "tau": 0.06, "epsilon": 750}, 1, 0.696),
        Row("unicommodity", {"theta": 0, "tau": 0.06, "beta": 1.5}, 5, 0.643),
        Row("sinkhorn-grey", {"theta": 0.25, "tau": 0.06, "epsilon": 500}, 4, 0.607),
    ),
    "flowers": (
        40,
        Row("multicommodity", {"theta": 0.25, "tau": 0.125, "beta": 1}, 1, 0.622),
        Row("sinkhorn-rgb", {"theta": 0.25, "tau": 0.05, "epsilon": 100}, 1, 0.584),
        Row("sinkhorn-grey", {"theta": 0.25, "tau": 0.05, "epsilon": 500}, 1, 0.543),
        Row("unicommodity", {"theta": 0.25, "tau": 0.125, "beta": 1.25}, 1, 0.536),
    ),
}


def rebuild(args: argparse.Namespace, dataset: Dataset, given: dict[str, Any]) -> tuple[int, Results]:
    """The number of images, and each row's result at k = 1 with the rest of the row."""
    pool, *paper = TABLES[args.table]
    common = {"model": "modi-flows", **({} if "size" in given else {"pool": pool}), **given}
    rows = [row for row in (*paper, *_OURS) if not args.metric or row.metric in args.metric]
    options = [
        Options.checked({**common, **({"pool": None} if "size" in row.options else {}), **row.options}) for row in rows
    ]
    for row, each in zip(rows, options, strict=True):
        Metrics.require(row.metric, each)
    results: Results = []
    with workers_for(args) as workers:
        loaded: dict[object, list[Picture]] = {}
        for each in options:
            if (each.size, each.pool) not in loaded:
                loaded[each.size, each.pool], labels = read_dataset(dataset, each, workers, args.skip_damaged)
        protocol = Protocol(labels, args.splits, args.test_size, args.folds, args.seed)
        protocol.check(1, [max(row.k for row in rows)])
        for row, each in zip(rows, options, strict=True):
            setting = {name: float(value) for name, value in row.setting.items()}
            matrix = Metrics(loaded[each.size, each.pool], each, workers, args.checkpoint_dir).matrix(
                row.metric, setting
            )
            nearest, voted = (protocol.run(row.metric, [setting], [k], [matrix]) for k in (1, row.k))
            used = {
                name: value
                for name, value in asdict(each).items()
                if name in ("size", "pool") or (name == "model" and setting)
            }
            published = {
                "k": row.k,
                "accuracy_at_k": voted.accuracy,
                "spread_at_k": voted.spread,
                "published": row.paper,
            }
            results.append((nearest, {"options": used, "paper": published if row.paper else None}))
    return len(labels), results


def describe(setting: Mapping[str, Any]) -> str:
    def text(value: Any) -> str:
        return (
            "x".join(map(str, value)) if isinstance(value, tuple) else value if isinstance(value, str) else f"{value:g}"
        )

    return ", ".join(f"{name} {text(value)}" for name, value in setting.items() if value is not None)


def show(results: Results) -> None:
    lines = []
    for result, extra in results:
        paper = extra["paper"]
        published = (
            (paper["k"], f"{paper['accuracy_at_k']:.1%}", f"{paper['published']:.1%}") if paper else ("", "", "")
        )
        setting = describe({**extra["options"], **result.settings[0]})
        lines.append((result.metric, setting, f"{result.accuracy:.1%}", f"{100 * result.spread:.1f}", *published))
    print()
    print_table(("metric", "setting", "k = 1", "spread", "paper's k", "at that k", "paper"), lines, text_columns=2)
