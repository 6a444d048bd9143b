"""Barycentres with known answers, and what is built on them."""

import csv
import pickle

import numpy as np
import pytest
from conftest import need
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score

import modi_fast as mf
from modi_fast.evaluation import evaluate

S = mf.Signature


def blobs(count, seed=0):
    generator = np.random.default_rng(seed)
    shapes, labels = generator.normal(size=(3, 8, 2)) + 6 * np.arange(3)[:, None, None], np.arange(count) % 3
    return [S(shapes[label] + 0.2 * generator.normal(size=(8, 2))) for label in labels], labels


@pytest.mark.parametrize("channels", [1, 3])
def test_copies_and_a_single_weight_give_that_set(channels):
    generator = np.random.default_rng(0)
    first, second = (S(generator.random((9, 2)), generator.random((9, channels))) for _ in range(2))
    assert mf.distance(mf.barycenter([first] * 3), first) == 0
    assert mf.distance(mf.barycenter([first, second], [1, 0]), first) == 0
    split = mf.barycenter([first] * 2, n_points=20)
    assert len(split.points) == 20 and mf.distance(split, first) < 1e-5


def test_single_points_give_their_median():
    line = [S([x]) for x in (0, 1, 2, 10, 50)]
    assert mf.barycenter(line, [1, 1, 1, 1, 3]).points == pytest.approx(10)
    corners = [S([[np.cos(angle), np.sin(angle)]]) for angle in np.arange(3) * 2 * np.pi / 3]
    assert np.abs(mf.barycenter(corners).points).max() < 0.02


@pytest.mark.parametrize("options", [{}, {"tau": 3}])
def test_noisy_copies_and_an_outlier_give_nearly_the_clean_set(options):
    generator = np.random.default_rng(0)
    clean, masses = 5 * generator.random((10, 2)), generator.random((10, 2))
    items = [S(clean + 0.1 * generator.normal(size=clean.shape), masses) for _ in range(15)] + [S(clean + 1000, masses)]
    centre = mf.barycenter(items, **options)
    assert mf.distance(centre, S(clean, masses)) < 0.5 * mf.cdist([S(clean, masses)], items[:-1]).mean()
    np.testing.assert_allclose(centre.masses.sum(axis=0), masses.sum(axis=0))
    assert mf.cdist([centre], items, **options).sum() < mf.cdist(items, items, **options).sum(axis=1).min()


def test_masses_move_too():
    """On a line, the best cumulative mass is everywhere the median of the items'."""
    sums = np.array([[0.1, 0.5, 0.9, 1], [0.2, 0.6, 0.7, 1], [0.3, 0.4, 0.8, 1]])
    items, best = [S(np.arange(4), np.diff(row, prepend=0)) for row in sums], S(np.arange(4), [0.2, 0.3, 0.3, 0.2])
    assert mf.cdist([mf.barycenter(items)], items).sum() < 1.02 * mf.cdist([best], items).sum()


def test_a_descent_that_gains_nothing_ends_early(monkeypatch):
    from modi_fast._learn import averaging, barycenter

    calls, pulls = [], averaging.Average.pulls
    monkeypatch.setattr(averaging.Average, "pulls", lambda *arguments: calls.append(1) or pulls(*arguments))
    assert mf.barycenter([S([x]) for x in (0, 1, 2)]).points == pytest.approx(1)
    assert 0 < len(calls) < barycenter.ROUNDS


def test_a_sharp_spot_stays_sharp():
    spot = 0.01 * np.random.default_rng(0).normal(size=(12, 2))
    assert mf.barycenter([S(spot + place) for place in ([0, 0], [4, 0], [2, 3])]).points.std(axis=0).max() < 0.05


def test_images_give_a_signature_that_meets_images(crops):
    images = crops[:7] * 10
    centre = mf.barycenter(images, n_points=40, tau=0.2)
    again = pickle.loads(pickle.dumps(mf.barycenter(images, n_points=40, tau=0.2, n_jobs=2)))
    assert mf.distance(centre, again) == 0 and centre.points.shape == (40, 14) and centre.positions.shape == (40, 2)
    centre, gallery = mf.barycenter(crops[:7]), mf.Gallery(crops[:7], model="features")
    assert mf.cdist([centre], gallery).sum() < mf.cdist(gallery, gallery).sum(axis=1).min()
    matrix = mf.cdist(crops[7:], gallery.add([centre]).add(crops[:1]))
    assert matrix[0, 7] == mf.distance(centre, crops[7])
    np.testing.assert_array_equal(gallery.kneighbors(crops[7:], 2)[0], np.sort(matrix)[:, :2])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"items": []}, "items is empty"),
        ({"weights": [1]}, "one entry for each"),
        ({"weights": [0, 0]}, "all 0"),
        ({"weights": [1, -1]}, "weights holds -1"),
        ({"n_points": 0}, "n_points must be"),
        ({"items": [[[9]]], "model": "paper"}, "no barycentre"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        mf.barycenter(**{"items": [S([0]), S([1])], **arguments})


def test_k_means():
    items, labels = blobs(45)
    model = pickle.loads(pickle.dumps(mf.ModiKMeans(3, random_state=0).fit(items)))
    matrix = model.transform(items)
    assert adjusted_rand_score(labels, model.labels_) == 1
    assert model.labels_.tolist() == model.predict(items).tolist() == matrix.argmin(axis=1).tolist()
    assert model.exemplars_.tolist() == matrix.argmin(axis=0).tolist()
    assert model.inertia_ == pytest.approx(matrix.min(axis=1).sum()) == -model.score(items)
    np.testing.assert_array_equal(mf.cdist(items, model.cluster_centers_), matrix)
    np.testing.assert_array_equal(mf.ModiKMeans(3, random_state=0, n_jobs=2).fit_transform(items), matrix)
    assert set(model.set_params(n_clusters=30).fit_predict(items)) == set(range(30))


def test_fewer_distinct_items_than_clusters():
    items = blobs(2)[0] * 4
    with pytest.warns(ConvergenceWarning, match="only 2 distinct"):
        model = mf.ModiKMeans(5).fit(items)
    assert model.labels_.tolist() == [0, 1] * 4 and model.inertia_ == 0 and len(model.cluster_centers_) == 5
    with pytest.raises(ValueError, match="n_samples=8 should be >= n_clusters=9"):
        mf.ModiKMeans(9).fit(items)


def test_nearest_centroid(coloured):
    items, labels = blobs(30)
    kept = np.flatnonzero((labels < 2) | (np.arange(30) == 2))
    assert mf.ModiNearestCentroid().fit([items[k] for k in kept], labels[kept]).score(items, labels) == 1
    model = pickle.loads(pickle.dumps(mf.ModiNearestCentroid(2).fit(*coloured)))
    assert model.score(*coloured) == 1 and model._contents.options.model == "features" and len(model._contents) == 6
    assert (
        evaluate(*coloured, rule="centroid", splits=2).accuracy
        == evaluate(items, labels, rule="centroid", splits=1).accuracy
        == 1
    )


def test_the_commands(command, class_folders, tmp_path):
    need("matplotlib")
    before, outputs = (
        sorted(class_folders.rglob("*")),
        ["-o", tmp_path / "groups.csv", "--plot", tmp_path / "groups.png"],
    )
    assert command("index", class_folders, "-o", tmp_path / "index.npz", "--model", "features")[0] == 0
    for source in (class_folders, tmp_path / "index.npz"):
        status, printed, errors = command("cluster", source, "-k", 3, "--progress", *outputs)
        assert status == 0 and "NMI 1.00" in printed and "clustering" in errors and "blank" not in errors
        rows = list(csv.reader((tmp_path / "groups.csv").read_text().splitlines()))[1:]
        assert len({(name.split("/")[0], group) for name, group, _ in rows}) == 3 and len(rows) == 15
    assert (tmp_path / "groups.png").stat().st_size > 2000 and sorted(class_folders.rglob("*")) == before
    assert "at most 15" in command("cluster", class_folders, "-k", 16)[2]
    assert "accuracy 100.0%" in command("classify", class_folders, class_folders, "--rule", "centroid")[1]
    assert (
        "centroid rule: accuracy 100.0%" in command("evaluate", class_folders, "--rule", "centroid", "--splits", 2)[1]
    )
