"""The likely neighbours of a query, from a k-d tree over the embeddings."""

from typing import Any

import numpy as np

from modi_fast._base.types import Indices
from modi_fast._batch.collection import Collection
from modi_fast._search.embedding import embedding

# The tree holds this many principal components, found from at most SAMPLE images. With more it is no faster
# than a scan. It offers WIDER times the candidates that are wanted, and the whole embedding ranks those.
COMPONENTS, SAMPLE, WIDER = 24, 2000, 4


def _tree_of(gallery: Collection) -> tuple[Any, Any]:
    """The principal axes, and the tree along them."""
    from scipy.spatial import KDTree

    if "tree" not in gallery.derived:
        vectors = embedding(gallery)
        sample = vectors[:: -(-len(gallery) // SAMPLE)].astype(np.float64)
        sample -= sample.mean(axis=0)
        axes = np.linalg.eigh(sample.T @ sample)[1][:, -COMPONENTS:].astype(np.float32)
        gallery.derived["tree"] = axes, KDTree(vectors @ axes, 32, balanced_tree=False)
    return gallery.derived["tree"]  # type: ignore[no-any-return]


def pick(queries: Collection | None, gallery: Collection, count: int) -> Indices:
    """`count` candidates for each query. With no `queries`, for each image and without itself."""
    (axes, tree), known = _tree_of(gallery), embedding(gallery)
    vectors = known if queries is None else embedding(queries)
    picked, offered = np.empty((len(vectors), count), np.int64), min(WIDER * count, len(known))
    for place, vector in enumerate(vectors):
        near = np.sort(tree.query(vector @ axes, offered)[1])
        near = near[near != place] if queries is None else near
        gaps = np.square(known[near] - vector, dtype=np.float64).sum(axis=1)
        picked[place] = near[np.argsort(gaps, kind="stable")[:count]]
    return picked
