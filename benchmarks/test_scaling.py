"""Time and memory, by the size of the images and of the collection."""

import time
from functools import partial

import numpy as np
import pytest
from workloads import choose_pairs, in_new_process, memory_of_distance

import modi_fast as mf
from modi_fast._base.options import Options
from modi_fast._io import samples as _samples
from modi_fast._models.model import extract
from modi_fast._models.pair import network_of
from modi_fast._solver.network import count_edges


@pytest.mark.parametrize("side", [8, 16, 24, 32, 48, 64, 128, 256])
def test_image_size(timed, benchmark, note, paths, side):
    pairs = [[mf.load_image(path, size=(side, side)) for path in pair] for pair in choose_pairs(paths, 3)]
    features = ([extract(image, Options(), "image") for image in pair] for pair in pairs)
    edges = sum(count_edges(network_of(*pair, Options())) for pair in features)
    calls = [partial(mf.distance, *pair) for pair in pairs]
    assert min(timed("image size", calls, rounds=2 * (side > 50))) > 0
    if benchmark.stats:
        seconds = benchmark.stats["min"]
        note(edges=edges // len(pairs), ms=1e3 * seconds / len(pairs), ns_per_edge=1e9 * seconds / edges)
    note(peak_MB=max(in_new_process(memory_of_distance, pair) for pair in pairs))


@pytest.fixture(scope="module")
def collection(images):
    return images if len(images) > 50 else _samples.patches(4, 20)[0]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_pdist(timed, benchmark, note, collection, n_jobs):
    (values,) = timed("pdist", [partial(mf.pdist, collection, n_jobs=n_jobs)], rounds=1)
    assert np.isfinite(values).all()
    if benchmark.stats:
        note(pairs_per_second=len(values) / benchmark.stats["min"])


@pytest.mark.parametrize("function", ["cdist", "kneighbors"])
def test_nearest(timed, collection, function):
    queries, gallery = collection[::5], [image for index, image in enumerate(collection) if index % 5]
    nearest = {
        "cdist": lambda: mf.cdist(queries, gallery).min(axis=1),
        "kneighbors": lambda: mf.kneighbors(queries, gallery, 1)[0][:, 0],
    }
    assert timed("nearest neighbour", [nearest[function]], rounds=1)[0].shape == (len(queries),)


def first_pdist(images, n_jobs):
    start = time.perf_counter()
    mf.pdist(images, n_jobs=n_jobs)
    return time.perf_counter() - start


def test_start_up(benchmark, note):
    """The first call of a new process, with all that it imports and starts."""
    images = [mf.load_image(image, size=(12, 12)) for image in _samples.patches(4, 20)[0][:100]]
    seconds = benchmark.pedantic(lambda: [[in_new_process(first_pdist, images, n) for n in (1, 2)] for _ in range(9)])
    one, two = np.median(seconds, axis=0)
    note(images=len(images), one_job=one, two_jobs=two, ratio=one / two)


def test_features_pairs(timed, benchmark, note, collection):
    (values,) = timed("features", [partial(mf.pdist, mf.Gallery(collection, model="features"))])
    assert values.min() >= 0
    if benchmark.stats:
        note(ms=1e3 * benchmark.stats["min"] / len(values))
