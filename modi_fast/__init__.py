"""Multicommodity optimal transport distances between colour images."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from modi_fast._batch.neighbors import kneighbors
from modi_fast._batch.pairwise import cdist, pdist
from modi_fast._images.pair import distance, transport
from modi_fast._images.reading import load_image
from modi_fast._base.checks import ConvergenceWarning
from modi_fast._solver.result import Transport
from modi_fast._solver.solve import solve

if TYPE_CHECKING:
    from modi_fast._learn.estimators import ModiClassifier, ModiNeighborsTransformer

__version__ = "0.1.0"
__all__ = [
    "ConvergenceWarning",
    "ModiClassifier",
    "ModiNeighborsTransformer",
    "Transport",
    "cdist",
    "distance",
    "kneighbors",
    "load_image",
    "pdist",
    "solve",
    "transport",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Import scikit-learn only when an estimator is asked for."""
        if name in ("ModiClassifier", "ModiNeighborsTransformer"):
            return getattr(import_module("._learn.estimators", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
