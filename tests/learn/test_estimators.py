"""The scikit-learn estimators."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import RidgeClassifierCV
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import modi_fast as mf

# The checks' rows have any length, so each is a strip of pixels.
STRIPS = {"image_shape": (1, -1), "data_range": 255, "sigma": 0}
NOT_APPLICABLE = dict.fromkeys(
    ["check_non_transformer_estimators_n_iter", "check_transformer_n_iter"],
    "max_iter limits the solve for each pair; fit does not iterate, so there is no n_iter_",
)
CELLS = {"image_shape": (1, -1), "data_range": 16, "size": (1, 2)}
NEGATIVE = {"check_clustering": "it ignores the tag positive_only, and no image has negative values"}


@parametrize_with_checks(
    [
        *(mf.ModiClassifier(**STRIPS), mf.ModiNeighborsTransformer(2, **STRIPS), mf.ModiKernel(5, **STRIPS)),
        *(mf.ModiKMeans(2, **CELLS), mf.ModiNearestCentroid(1, model="lab", **STRIPS)),
    ],
    expected_failed_checks=lambda estimator: NEGATIVE if isinstance(estimator, mf.ModiKMeans) else NOT_APPLICABLE,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("form", ["stack", "paths", "rows"])
def test_model_selection(coloured, class_folders, form):
    images, labels = coloured
    paths = sorted(map(str, class_folders.glob("*/*")), key=lambda path: path[-6:])
    X = {"stack": images, "paths": paths, "rows": images.reshape(15, -1)}[form]
    shape = {"image_shape": (6, 6, 3)} if form == "rows" else {}
    assert cross_val_score(mf.ModiClassifier(**shape), X, labels, cv=3).tolist() == [1, 1, 1]
    search = GridSearchCV(mf.ModiClassifier(**shape), {"n_neighbors": [10, 3], "tau": [0.2]}, cv=3).fit(X, labels)
    assert search.best_score_ == 1
    assert pickle.loads(pickle.dumps(search.best_estimator_)).predict(X).tolist() == labels.tolist()
    graph = make_pipeline(mf.ModiNeighborsTransformer(3, **shape), KNeighborsClassifier(3, metric="precomputed"))
    assert cross_val_score(clone(graph), X, labels, cv=3).tolist() == [1, 1, 1]


def test_a_tied_vote_goes_to_the_nearest():
    images = np.array([10, 20, 30, 40, 50])[:, None, None] * np.ones((2, 2))
    model = mf.ModiClassifier(5).fit(images, ["c", "b", "a", "a", "b"])
    assert model.predict(images[[0, 2]]).tolist() == ["b", "a"]
    shares = model.predict_proba(images[[0, 2]])
    np.testing.assert_allclose(shares, [[0.4, 0.4, 0.2]] * 2)
    assert shares.argmax(axis=1).tolist() == [1, 0]


def test_kneighbors_and_the_graph(crops):
    matrix = mf.cdist(crops, crops, theta=0.5)
    model = mf.ModiNeighborsTransformer(2, theta=0.5).fit(crops)
    graph = model.transform(crops)
    assert graph.nnz == 36 and graph[11].indices[:2].tolist() == [2, 11]
    np.testing.assert_array_equal(graph.data.reshape(12, 3), np.sort(matrix)[:, :3])
    np.fill_diagonal(matrix, np.inf)
    np.testing.assert_array_equal(model.kneighbors(return_distance=False), np.argsort(matrix, kind="stable")[:, :2])


def test_fitting_keeps_its_own_copy(coloured):
    images, labels = coloured[0].astype(float), coloured[1]
    model = mf.ModiClassifier().fit(images, labels)
    images[:] = 0
    assert pickle.loads(pickle.dumps(model)).score(*coloured) == 1


def test_mistakes(coloured):
    images, labels = coloured
    for call, message in [
        (lambda: mf.ModiClassifier().fit(images.reshape(15, -1), labels), "give image_shape"),
        (lambda: mf.ModiClassifier(image_shape=(5, 5)).fit(images.reshape(15, -1), labels), "108 feature"),
        (lambda: mf.ModiClassifier().fit(images, labels[1:]), "15 images and y has 14"),
        (lambda: mf.ModiClassifier(beta=3).fit(images, labels), "beta must be"),
        (lambda: mf.ModiClassifier(16).fit(images, labels).predict(images), "n_neighbors must be at most 15"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("weights", ["uniform", "distance", lambda distances: np.exp(-distances / 300)])
def test_weights_are_those_of_scikit_learn(crops, weights):
    labels, queries = np.arange(9) % 3, [*crops[9:], crops[0] + 1]
    theirs = KNeighborsClassifier(4, weights=weights, metric="precomputed").fit(mf.cdist(crops[:9], crops[:9]), labels)
    ours = mf.ModiClassifier(4, weights=weights).fit(crops[:9], labels)
    np.testing.assert_allclose(ours.predict_proba(queries), theirs.predict_proba(mf.cdist(queries, crops[:9])))
    np.testing.assert_array_equal(ours.predict(queries), ours.predict_proba(queries).argmax(axis=1))


@pytest.mark.parametrize("weights", ["near", np.zeros_like, np.sum, np.negative])
def test_bad_weights(coloured, weights):
    with pytest.raises(ValueError, match="weights must"):
        mf.ModiClassifier(2, weights=weights).fit(*coloured).predict(None)


def test_a_shortlist(coloured):
    assert mf.ModiClassifier(3, shortlist=4).fit(*coloured).score(*coloured) == 1
    assert mf.ModiNeighborsTransformer(3, shortlist=3).fit_transform(coloured[0]).nnz == 15 * 4


@pytest.mark.parametrize("landmarks", [None, 4, 99])
def test_the_kernel(crops, landmarks):
    kernel = mf.ModiKernel(landmarks, model="features")
    rows = kernel.fit_transform(crops)
    assert kernel.scale_ == pytest.approx(mf.pdist(crops, model="features").mean())
    assert rows.shape == (12, min(landmarks or 12, 12)) == (12, len(kernel.get_feature_names_out()))
    expected = np.exp(-mf.cdist(crops, [crops[i] for i in kernel.landmarks_], model="features") / kernel.scale_)
    for found in (rows, pickle.loads(pickle.dumps(clone(kernel).fit(crops))).transform(crops)):
        np.testing.assert_array_equal(found, expected)


def test_the_kernel_feeds_any_model(coloured):
    pipeline = make_pipeline(mf.ModiKernel(6), RidgeClassifierCV())
    assert cross_val_score(pipeline, *coloured, cv=3).tolist() == [1, 1, 1]
    assert mf.ModiKernel().fit_transform([coloured[0][0]] * 2).tolist() == [[1, 1], [1, 1]]
