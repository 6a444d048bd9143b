"""The likely neighbours of a query, from a k-d tree over the embeddings."""

import numpy as np

from modi_fast._base.options import Options
from modi_fast._base.types import Indices
from modi_fast._batch.collection import Collection
from modi_fast._batch.embedding import embedded

# The tree holds this many principal components, found from at most SAMPLE images. With more it is no faster
# than a scan. It offers WIDER times the candidates that are wanted, and the whole embedding ranks those.
COMPONENTS, SAMPLE, WIDER = 24, 2000, 4


class Index:
    def __init__(self, images: Collection, options: Options) -> None:
        from scipy.spatial import KDTree

        self._options, self._vectors = options, embedded(images, options).arrays["embedding"]
        sample = self._vectors[:: -(-len(images) // SAMPLE)].astype(np.float64)
        sample -= sample.mean(axis=0)
        self._axes = np.linalg.eigh(sample.T @ sample)[1][:, -COMPONENTS:].astype(np.float32)
        self._tree = KDTree(self._vectors @ self._axes, 32, balanced_tree=False)

    def pick(self, queries: Collection | None, count: int) -> Indices:
        """`count` candidates for each query. With no `queries`, for each image and without itself."""
        vectors = self._vectors if queries is None else embedded(queries, self._options).arrays["embedding"]
        picked, offered = np.empty((len(vectors), count), np.int64), min(WIDER * count, len(self._vectors))
        for place, vector in enumerate(vectors):
            near = np.sort(self._tree.query(vector @ self._axes, offered)[1])
            near = near[near != place] if queries is None else near
            gaps = np.square(self._vectors[near] - vector, dtype=np.float64).sum(axis=1)
            picked[place] = near[np.argsort(gaps, kind="stable")[:count]]
        return picked
