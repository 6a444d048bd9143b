"""The paper's classification protocol."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from modi_fast._base import checks
from modi_fast._base.options import CELLS, DEFAULT, POINTS, Options, given
from modi_fast._base.types import Images, Made, Method, ModelName, PathLike, Size, SolverName
from modi_fast._batch.collecting import agreed, previewed, read_all
from modi_fast._batch.collection import Holder
from modi_fast._batch.workers import Workers
from modi_fast._io.reading import warn_of_likely_mistakes
from modi_fast._learn.metrics import PARAMETERS, Metric, Metrics, options_for
from modi_fast._learn.protocol import Decision, Evaluation, Protocol, has_choice
from modi_fast._models import items

__all__ = ["Evaluation", "evaluate"]

Values: TypeAlias = float | Sequence[float]


def evaluate(
    images: Images,
    labels: ArrayLike,
    *,
    test_images: Images | None = None,
    test_labels: ArrayLike | None = None,
    metric: Metric = "multicommodity",
    rule: Decision = "vote",
    k: int | Sequence[int] = 1,
    epsilon: Values = 100.0,
    splits: int = 100,
    test_size: float = 0.3,
    folds: int = 4,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool = False,
    checkpoint_dir: PathLike | None = None,
    model: ModelName = DEFAULT.model,
    theta: Values = DEFAULT.theta,
    tau: Values = DEFAULT.tau,
    beta: Values = DEFAULT.beta,
    alpha: float = DEFAULT.alpha,
    sigma: float = DEFAULT.sigma,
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
) -> Evaluation:
    """Score classification over repeated stratified splits, or on a fixed one.

    Where `theta`, `tau`, `beta`, `epsilon` or `k` has several values, each split chooses among
    them by cross-validation on its training images alone. Each distance matrix is computed once,
    for all splits, folds and k.

    Parameters
    ----------
    images : list of images or signatures, Gallery, or array
    labels : array (len(images),)
    test_images, test_labels : optional
        Test these, and train on all of `images`. `splits` and `test_size` are then not used.
    metric : str
        "multicommodity"; "unicommodity", which compares the luma; "sinkhorn-rgb" or
        "sinkhorn-grey", which need POT; "pixel-l1"; "histogram"; or the stronger "root-histogram"
        and "histogram-hog", which see every image at 64 x 64.
    rule : {"vote", "linear", "centroid"}
        The vote of the k nearest, or ridge regression on exp(-distance / mean distance) to the
        training images, with its penalty chosen by leave-one-out cross-validation; or the nearest of
        four barycentres a class, with "features" as the default model. That is fitted anew for each split.
    k, theta, tau, beta, epsilon : number or sequence
        Sinkhorn's regularization is 1 / `epsilon`. A metric or rule ignores those that it does not have.
    splits : int
    test_size : float in (0, 1)
        The share of each class that is tested, rounded up. One image always stays for training.
    folds : int
    seed : int
    n_jobs, progress
        As for `modi_fast.pdist`.
    checkpoint_dir : path, optional
        A folder for one checkpoint for each matrix.
    model, alpha, sigma, normalize, data_range, size, pool, method, tol, dt, linear_solver, prune, max_iter
        As for `modi_fast.distance`.

    Returns
    -------
    Evaluation
    """
    arguments = dict(locals())
    metric, (images, seen) = checks.choice("metric", metric, get_args(Metric)), previewed(images)
    if rule == "centroid":
        checks.choice('with rule="centroid", metric', metric, ("multicommodity", "unicommodity"))
        arguments["model"] = model if "model" in given(arguments) else CELLS
    seen, swept = list(seen), {name: arguments.pop(name) for name in ("theta", "tau", "beta")}

    def resolved(more: dict[str, Any]) -> Options:
        if isinstance(images, Holder):
            return agreed(images._items.options, given(arguments | more))
        return items.options_for(seen, arguments | more)

    grid = {
        name: _each(name, values, lambda value, name=name: vars(resolved({name: value}))[name])
        for name, values in swept.items()
    }
    grid["epsilon"] = _each("epsilon", epsilon, lambda value: checks.number("epsilon", value, 1e-6, 1e6))
    options = resolved({name: np.ravel(np.array(values, object))[0] for name, values in swept.items()})
    if metric != "multicommodity" and (isinstance(images, Holder) or any(isinstance(item, Made) for item in seen)):
        raise ValueError(f"metric={metric!r} needs pixels; signatures and galleries take only 'multicommodity'")
    names = [name for name in PARAMETERS[metric] if name != "theta" or options.model != POINTS]
    settings = [dict(zip(names, values, strict=True)) for values in itertools.product(*map(grid.__getitem__, names))]
    ks = sorted(_each("k", k, lambda value: checks.integer("k", value)))
    if (test_images is None) != (test_labels is None):
        raise ValueError("give both test_images and test_labels, or neither")
    protocol, workers = Protocol(labels, splits, test_size, folds, seed, test_labels, rule), Workers(n_jobs, progress)
    ks = ks if rule == "vote" else []
    protocol.check(len(settings), ks)
    options = options_for(metric, options)
    pictures = read_all(images, "images", options, workers, checkpoint_dir)
    checks.by_position("labels", protocol.codes[: protocol.n_training], len(pictures))
    if test_images is not None:
        pictures += read_all(test_images, "test_images", options, workers, checkpoint_dir)
        checks.by_position("test_labels", protocol.codes[protocol.n_training :], len(pictures) - protocol.n_training)
    warn_of_likely_mistakes(pictures, options)
    needs_training = rule == "linear" or has_choice(len(settings), ks)
    metrics = Metrics(
        pictures, options, workers, checkpoint_dir, protocol.n_training, needs_training, max(ks, default=None)
    )
    if rule == "centroid":
        return protocol.run(metric, settings, ks, (metrics.by_centres(metric, setting, seed) for setting in settings))
    return protocol.run(metric, settings, ks, (metrics.matrix(metric, setting) for setting in settings))


def _each(name: str, values: Any, check: Callable[..., Any]) -> list[Any]:
    found = list(dict.fromkeys(map(check, values if np.ndim(values) else [values])))
    if not found:
        raise ValueError(f"{name} must have at least one value, got {values!r}")
    return found
