"""The square distance matrix of a data set, under each method that the paper compares."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

from modi_fast._base.options import Options
from modi_fast._base.types import Floats, PathLike
from modi_fast._batch.checkpoint import fingerprint
from modi_fast._batch.collection import Prepared
from modi_fast._batch.pairwise import Measure, distances
from modi_fast._batch.workers import Workers
from modi_fast._images.pair import compare
from modi_fast._images.reading import Picture
from modi_fast._learn import baselines as _baselines
from modi_fast._solver import linear as _linear

Metric: TypeAlias = Literal["multicommodity", "unicommodity", "sinkhorn-rgb", "sinkhorn-grey", "pixel-l1", "histogram"]

PARAMETERS = {
    "multicommodity": ("theta", "tau", "beta"),
    "unicommodity": ("theta", "tau", "beta"),
    "sinkhorn-rgb": ("theta", "tau", "epsilon"),
    "sinkhorn-grey": ("theta", "tau", "epsilon"),
    "pixel-l1": (),
    "histogram": (),
}


@dataclass(frozen=True)
class Metrics:
    pictures: list[Picture]
    options: Options
    workers: Workers
    checkpoint_dir: PathLike | None

    @staticmethod
    def require(metric: str, options: Options) -> None:
        """Refuse a metric whose package is missing, before any work starts."""
        _linear.require(options.linear_solver)
        if metric.startswith("sinkhorn"):
            _baselines.import_pot()

    def matrix(self, metric: str, setting: Mapping[str, Any]) -> Floats:
        from scipy.spatial.distance import pdist, squareform

        changes = {name: value for name, value in setting.items() if name != "epsilon"}
        options = replace(self.options, grayscale=metric in ("unicommodity", "sinkhorn-grey"), **changes)
        prepared = Prepared(self.pictures, "images", options)
        if not PARAMETERS[metric]:
            rows = _baselines.pixel_rows if metric == "pixel-l1" else _baselines.histogram_rows
            flat = pdist(rows([picture.pixels for picture in self.pictures]), "cityblock")
        else:
            measure: Measure = _baselines.Sinkhorn(setting["epsilon"]) if "epsilon" in setting else compare
            checkpoint = None
            if self.checkpoint_dir is not None:
                inputs = json.dumps([fingerprint([prepared.digest], options), setting.get("epsilon")], sort_keys=True)
                Path(self.checkpoint_dir).mkdir(parents=True, exist_ok=True)
                checkpoint = Path(
                    self.checkpoint_dir, f"{metric}-{hashlib.sha256(inputs.encode()).hexdigest()[:16]}.ckpt"
                )
            flat = distances(prepared, None, options, self.workers, checkpoint, measure)
        return squareform(flat)  # type: ignore[no-any-return]
