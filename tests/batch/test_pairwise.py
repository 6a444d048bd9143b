"""Distance matrices and neighbours: the same bits however the work is cut up."""

import itertools
import re

import joblib
import numpy as np
import pytest
from conftest import need
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform
from sklearn.neighbors import NearestNeighbors

import modi_fast as mf
from modi_fast._batch import collection as _collection
from modi_fast._batch import pairwise as _pairwise
from modi_fast._search import exact as _search

assert_same = np.testing.assert_array_equal


@pytest.fixture(scope="module")
def looped(crops):
    return np.array([mf.distance(a, b) for a, b in itertools.combinations(crops, 2)])


@pytest.mark.parametrize(
    ("backend", "n_jobs"), [("loky", None), ("loky", 2), ("loky", -1), ("threading", 3), ("multiprocessing", 2)]
)
def test_every_back_end(crops, looped, backend, n_jobs):
    square = squareform(looped)
    with joblib.parallel_config(backend=backend):
        assert_same(mf.pdist(crops, n_jobs=n_jobs), looped)
        assert_same(mf.cdist(crops[:4], crops[2:], n_jobs=n_jobs), square[:4, 2:])
        for queries in (1, 12):
            distances, indices = mf.kneighbors(crops[-queries:], crops, 7, n_jobs=n_jobs)
            assert_same(indices, np.argsort(square[-queries:], kind="stable")[:, :7])
            assert_same(distances, np.sort(square[-queries:])[:, :7])


@pytest.mark.parametrize("size", [1, 5, 1000])
def test_block_size(monkeypatch, crops, looped, size):
    monkeypatch.setattr(_pairwise, "block_size", lambda job, least_blocks: size)
    assert_same(mf.pdist(crops), looped)


def test_direct_solvers_in_workers(crops, solver):
    expected = [mf.distance(a, b, linear_solver=solver) for a, b in itertools.combinations(crops[:3], 2)]
    for backend in ("threading", "loky"):
        with joblib.parallel_config(backend=backend):
            assert_same(mf.pdist(crops[:3], n_jobs=2, linear_solver=solver), expected)


def test_n_jobs_follows_parallel_config():
    from modi_fast._batch.workers import Workers

    assert (Workers(None).count, Workers(-1).count) == (1, joblib.cpu_count())
    with joblib.parallel_config(n_jobs=3):
        assert (Workers(None).count, Workers(2).count) == (3, 2)


def test_other_libraries_accept_the_results(looped):
    assert linkage(looped, "average")[0, :3].tolist() == [2, 11, 0]
    assert NearestNeighbors(n_neighbors=1, metric="precomputed").fit(squareform(looped)).kneighbors()[1][2] == 11


def test_collections(crops):
    stack = np.array([image[:6, :6] for image in crops[:4]])
    assert_same(mf.pdist(stack), mf.pdist(image for image in stack))
    assert_same(mf.pdist(stack[..., 0]), mf.pdist(stack[..., :1]))
    assert mf.pdist([]).shape == mf.pdist(stack[:1]).shape == (0,)
    assert (mf.cdist([], stack).shape, mf.cdist(stack, []).shape) == ((0, 4), (4, 0))
    assert mf.kneighbors([], stack, 2)[1].shape == (0, 2)


def test_pairs_are_numbered_past_32_bits():
    job = _pairwise.PairJob(range(200_000), None, None)
    assert [job.pair(index) for index in (0, 199_998, 199_999, len(job) - 1)] == [
        (0, 1),
        (0, 199_999),
        (1, 2),
        (199_998, 199_999),
    ]


def test_each_image_is_prepared_once(monkeypatch, crops):
    names, extract = [], _collection.nodes_of
    monkeypatch.setattr(
        _collection, "nodes_of", lambda *arguments: names.append(arguments[0].name) or extract(*arguments)
    )
    mf.pdist(crops)
    assert names == [f"images[{index}]" for index in range(12)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda images: mf.pdist("folder"), "list of its files"),
        (lambda images: mf.pdist(images[0][0]), "images must be a list"),
        (lambda images: mf.pdist([*images, -images[0]]), r"images\[12\] holds -"),
        (lambda images: mf.cdist(images, [images[0][..., 0]]), r"queries\[0\] has 3 .* gallery\[0\] has 1"),
        (lambda images: mf.pdist(images, n_jobs=0), "n_jobs must be"),
        (lambda images: mf.kneighbors(images, images, 13), "k must be at most 12"),
        (lambda images: mf.kneighbors(images, images, 0), "k must be an integer"),
    ],
)
def test_mistakes(crops, call, message):
    with pytest.raises(ValueError, match=message):
        call(crops)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_one_warning_counts_and_names_the_unconverged(crops, n_jobs):
    with pytest.warns(mf.ConvergenceWarning) as caught:
        mf.pdist(crops, max_iter=2, n_jobs=n_jobs)
        mf.kneighbors(crops[:1], crops[1:3], 2, max_iter=2, n_jobs=n_jobs)
    matrix, neighbors = (str(warning.message) for warning in caught)
    assert re.match(r"65 pairs .* \(images\[0\], images\[1\]\), .* and 55 more", matrix)
    assert re.match(r"2 pairs .*\(queries\[0\], gallery\[1\]\)", neighbors)


def test_progress(crops, capsys):
    mf.pdist(crops, progress=True)
    assert re.search(r"loading.*12/12(.|\s)*66/66 \[\d\d:\d\d<\d\d:\d\d", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("options", "skips"),
    [
        ({}, True),
        ({"model": "modi-flows"}, True),
        ({"model": "lab", "theta": 1}, True),
        ({"normalize": True}, True),
        ({"model": "features"}, True),
        ({"beta": 1.5}, False),
        ({"beta": 0.5}, False),
        ({"method": "euler"}, False),
    ],
)
def test_neighbors_skip_only_where_a_bound_holds(monkeypatch, crops, options, skips):
    matrix, solved = mf.cdist(crops[:2], crops[2:], **options), []

    def counting(*arguments, search=_search.best_first):
        limit = search(*arguments)
        solved.extend(np.flatnonzero(~np.isnan(arguments[-2])))
        return limit

    monkeypatch.setattr(_search, "best_first", counting)
    distances, indices = mf.kneighbors(crops[:2], crops[2:], 1, **options)
    assert_same([distances[:, 0], indices[:, 0]], [matrix.min(axis=1), matrix.argmin(axis=1)])
    assert (len(solved) < matrix.size) == skips


def test_an_identical_image_is_found_below_the_bounds():
    query = np.full((5, 5, 3), 100.0)
    assert_same(mf.kneighbors([query], [query - 1e-9, query + 1e-9, query, query], 2), [[[0, 0]], [[2, 3]]])


def test_a_polars_frame_of_paths(class_folders):
    need("polars")
    import polars

    paths = [str(path) for path in class_folders.glob("red/*")]
    assert_same(mf.pdist(polars.DataFrame({"path": paths})), mf.pdist(paths))
