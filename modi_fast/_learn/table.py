"""The paper's Table I over many splits, beside our own settings and plain baselines."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from modi_fast._base.options import Options
from modi_fast._learn.metrics import Metrics, options_for
from modi_fast._learn.protocol import Evaluation, Protocol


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


def rows_of(table: str, given: Mapping[str, Any], metrics: list[str] | None) -> list[tuple[Row, Options]]:
    """The rows of these metrics, with their options. `given` ones come before the paper's."""
    pool, *paper = TABLES[table]
    common = {"model": "modi-flows", **({} if "size" in given else {"pool": pool}), **given}
    rows = [row for row in (*paper, *_OURS) if not metrics or row.metric in metrics]
    merged = ({**common, **({"pool": None} if "size" in row.options else {}), **row.options} for row in rows)
    return [(row, options_for(row.metric, Options.checked(each))) for row, each in zip(rows, merged, strict=True)]


def score(row: Row, metrics: Metrics, protocol: Protocol) -> tuple[Evaluation, dict[str, Any]]:
    """The result at k = 1, and the rest of the row."""
    setting = {name: float(value) for name, value in row.setting.items()}
    matrix = metrics.matrix(row.metric, setting)
    nearest, voted = (protocol.run(row.metric, [setting], [k], [matrix]) for k in (1, row.k))
    used = {name: getattr(metrics.options, name) for name in ("model", "size", "pool")[not setting :]}
    published = {"k": row.k, "accuracy_at_k": voted.accuracy, "spread_at_k": voted.spread, "published": row.paper}
    return nearest, {"options": used, "paper": published if row.paper else None}
