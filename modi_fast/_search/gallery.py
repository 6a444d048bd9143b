"""Images that are read once and searched many times."""

from collections.abc import Mapping
from typing import Any, Self

from numpy.typing import ArrayLike, NDArray

from modi_fast._base.checks import by_position, flag
from modi_fast._base.files import WholeFile
from modi_fast._base.options import DEFAULT, given, lists_options
from modi_fast._base.pickling import Stored
from modi_fast._base.types import Floats, Images, Indices, Method, ModelName, PathLike, Size, SolverName
from modi_fast._batch.collecting import collect, previewed, queries_for
from modi_fast._batch.collection import Collection, Holder
from modi_fast._batch.workers import Workers
from modi_fast._io.reading import Reading
from modi_fast._models.items import options_for
from modi_fast._models.signature import Signature
from modi_fast._search import gallery_file
from modi_fast._search.embedding import embedding
from modi_fast._search.exact import Goal, search, stacked


@lists_options
class Gallery(Stored, Holder):
    """Images that are read and described once, to be searched, added to and saved.

    It serves as the collection of any function or estimator, and brings its options.

    Parameters
    ----------
    images : list of images or signatures, or array
        It may be empty, or an iterator: only the descriptions are kept.
    labels : array (len(images),), optional
    n_jobs, progress
        As for `pdist`, here and in the methods.
    draft : bool
        As for `load_image`. It is recorded, and holds for queries and later images too.
    {options}

    Examples
    --------
    >>> import numpy as np
    >>> dark, light = np.full((4, 4), 10), np.full((4, 4), 200)
    >>> gallery = Gallery([dark, light], ["dark", "light"], model="lab")
    >>> distances, indices = gallery.kneighbors([light - 20])
    >>> gallery.labels[indices].tolist()
    [['light']]
    """

    _chosen: Mapping[str, Any] = {}

    def __init__(
        self,
        images: Images,
        labels: ArrayLike | None = None,
        *,
        n_jobs: int | None = None,
        progress: bool = False,
        draft: bool = False,
        model: ModelName = DEFAULT.model,
        theta: float = DEFAULT.theta,
        tau: float = DEFAULT.tau,
        beta: float = DEFAULT.beta,
        alpha: float = DEFAULT.alpha,
        sigma: float = DEFAULT.sigma,
        grayscale: bool = DEFAULT.grayscale,
        normalize: bool = DEFAULT.normalize,
        data_range: float | None = None,
        size: Size = None,
        pool: int | None = None,
        method: Method = DEFAULT.method,
        tol: float | None = None,
        dt: float = DEFAULT.dt,
        linear_solver: SolverName = DEFAULT.linear_solver,
        prune: bool = DEFAULT.prune,
        max_iter: int | None = None,
    ) -> None:
        arguments, found = locals(), None if labels is None else by_position("labels", labels)
        (self._items,) = collect(
            {"images": images}, arguments, Workers(n_jobs, progress), None, Reading(draft=flag("draft", draft))
        )
        if draft and not self._items.reading.draft:
            raise ValueError("the gallery was built with draft=False, which this call contradicts")
        self._items.settle()
        self._chosen = given(arguments)
        if found is not None:
            self._items.labels = by_position("labels", found, len(self)).copy()

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return f"Gallery({len(self):,} images, model={self._items.options.model!r})"

    @property
    def names(self) -> list[str]:
        """Each file's path as it was given, and "images[i]" for the others."""
        return list(self._items.names)

    @property
    def labels(self) -> NDArray[Any] | None:
        """One for each image, if they were given."""
        return self._items.labels

    def add(
        self, images: Images, labels: ArrayLike | None = None, *, n_jobs: int | None = None, progress: bool = False
    ) -> Self:
        """Append images, which get the next indices. After an error the gallery is as it was."""
        found = None if labels is None else by_position("labels", labels)
        items, (images, seen) = self._items, previewed(images)
        if not len(items) and (signatures := [item for item in seen if isinstance(item, Signature)]):
            # The first signatures bring their options, as they would have to the constructor.
            changed = {name: value for name, value in vars(items.options).items() if value != vars(DEFAULT)[name]}
            items = Collection.of([], options_for(signatures, changed | dict(self._chosen)), items.reading)
        added = queries_for(items, images, "images", Workers(n_jobs, progress), len(self))
        if found is not None:
            added.labels = by_position("labels", found, len(added))
        if "embedding" in items.arrays:
            embedding(added)
        items.extend(added)
        self._items = items
        return self

    def kneighbors(
        self,
        queries: Images | None = None,
        k: int = 1,
        *,
        shortlist: int | None = None,
        checkpoint: PathLike | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> tuple[Floats, Indices]:
        """As `modi_fast.kneighbors`. With no `queries`, each image's neighbours, without itself."""
        return stacked(self._search(queries, Goal.nearest(k, shortlist), Workers(n_jobs, progress), checkpoint), k)

    def radius_neighbors(
        self,
        queries: Images | None,
        radius: float,
        *,
        shortlist: int | None = None,
        checkpoint: PathLike | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> tuple[list[Floats], list[Indices]]:
        """For each query, an array of the distances up to `radius`, nearest first, and one of their indices."""
        return self._search(queries, Goal.within(radius, shortlist), Workers(n_jobs, progress), checkpoint)

    def _search(
        self, queries: Images | None, goal: Goal, workers: Workers, checkpoint: PathLike | None
    ) -> tuple[list[Floats], list[Indices]]:
        rows = None if queries is None else queries_for(self._items, queries, "queries", workers)
        return search(rows, self._items, goal, workers, checkpoint)

    def save(self, path: PathLike) -> None:
        """Write one file, with no pickle in it. An earlier one is replaced only once this one is whole."""
        gallery_file.save(self._items, WholeFile(path))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a file from `save` or from ``modi-fast index``. It needs none of the images' files."""
        gallery = cls.__new__(cls)
        gallery._items = gallery_file.load(path)
        return gallery

    def _to_state(self) -> dict[str, Any]:
        return {"arrays": gallery_file.to_arrays(self._items)}

    def _from_state(self, state: dict[str, Any], version: int) -> None:
        self._items = gallery_file.from_arrays(state["arrays"])
