"""Multicommodity optimal transport distances between colour images."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from modi_fast._base.checks import ConvergenceWarning
from modi_fast._batch.checkpoint import read_checkpoint
from modi_fast._batch.pairwise import cdist, pdist
from modi_fast._io.loading import load_image
from modi_fast._learn.barycenter import barycenter
from modi_fast._models.gradient import gradient
from modi_fast._models.pair import distance, transport
from modi_fast._models.signature import Signature
from modi_fast._models.solve import solve
from modi_fast._search.gallery import Gallery
from modi_fast._search.neighbors import kneighbors
from modi_fast._solver.result import Transport

if TYPE_CHECKING:
    from modi_fast._learn.centroids import ModiKMeans, ModiNearestCentroid
    from modi_fast._learn.kernel import ModiKernel
    from modi_fast._learn.neighbors import ModiClassifier, ModiNeighborsTransformer

__version__ = "0.3.0"
__all__ = [
    "ConvergenceWarning",
    "Gallery",
    "ModiClassifier",
    "ModiKMeans",
    "ModiKernel",
    "ModiNearestCentroid",
    "ModiNeighborsTransformer",
    "Signature",
    "Transport",
    "barycenter",
    "cdist",
    "distance",
    "gradient",
    "kneighbors",
    "load_image",
    "pdist",
    "read_checkpoint",
    "solve",
    "transport",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Import scikit-learn only when an estimator is asked for."""
        if name in __all__:
            homes = {"ModiKernel": "kernel", "ModiKMeans": "centroids", "ModiNearestCentroid": "centroids"}
            return getattr(import_module(f"._learn.{homes.get(name, 'neighbors')}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
