"""The protocol, its rules and the baselines."""

from collections import Counter

import numpy as np
import oracle
import pytest
from conftest import need
from scipy.spatial.distance import pdist, squareform
from sklearn.linear_model import RidgeClassifierCV
from sklearn.pipeline import make_pipeline

import modi_fast as mf
from modi_fast._base.options import Options
from modi_fast._io.samples import patches
from modi_fast._learn import baselines as _baselines
from modi_fast._learn import metrics as _metrics
from modi_fast._learn.linear import PENALTIES
from modi_fast._learn.protocol import Protocol
from modi_fast._models.model import extract
from modi_fast.evaluation import evaluate


def vote(matrix, labels, query, gallery, k):
    nearest = [labels[j] for j in sorted(gallery, key=lambda j: (matrix[query, j], j))[:k]]
    return max(nearest, key=nearest.count)


def test_splits_are_stratified_and_ignore_the_names_of_classes():
    labels = np.repeat(list("abcd"), [10, 11, 2, 1])
    protocol, renamed = Protocol(labels, 5, 0.3, 4, 0), Protocol(np.repeat([9, 8, 7, 6], [10, 11, 2, 1]), 5, 0.3, 4, 0)
    for (train, test), (_, other) in zip(protocol.splits, renamed.splits, strict=True):
        assert Counter(labels[test]) == {"a": 3, "b": 4, "c": 1}
        assert sorted([*train, *test]) == list(range(24))
        assert test.tolist() == other.tolist()
    assert len({tuple(sorted(test)) for _, test in protocol.splits}) == 5


def test_cross_validation_against_plain_loops():
    generator = np.random.default_rng(0)
    labels, ks = np.arange(36) % 3, [1, 2, 4, 7]
    matrices = [squareform(pdist(labels[:, None] + generator.normal(0, noise, (36, 2)))) for noise in (1, 0.7)]
    protocol = Protocol(labels, 6, 0.3, 4, 0)
    result = protocol.run("test", [{"tau": 0}, {"tau": 1}], ks, matrices)
    for split, (train, test) in enumerate(protocol.splits):
        scores = {
            (setting, k): sum(
                vote(matrix, labels, i, set(train) - set(train[fold::4]), k) == labels[i]
                for fold in range(4)
                for i in train[fold::4]
            )
            for setting, matrix in enumerate(matrices)
            for k in ks
        }
        setting, k = max(scores, key=scores.get)
        assert result.chosen[split] == {"tau": setting, "k": k}
        predicted = np.array([vote(matrices[setting], labels, i, train, k) for i in test])
        assert result.accuracies[split] == np.mean(predicted == labels[test])
        assert result.sensitivities[split, 1] == np.mean(predicted[labels[test] == 1] == 1)
        assert result.confusion[split, 0, 1] == np.sum(predicted[labels[test] == 0] == 1)


def test_each_matrix_is_computed_once(monkeypatch, coloured, tmp_path):
    seen, distances = [], _metrics.distances
    monkeypatch.setattr(
        _metrics, "distances", lambda *arguments: seen.append(arguments[0][0].options) or distances(*arguments)
    )
    result = evaluate(*coloured, theta=[0, 0.5], beta=(1, 1.5), k=range(1, 4), splits=5, checkpoint_dir=tmp_path)
    assert [(options.theta, options.beta) for options in seen] == [(0, 1), (0, 1.5), (0.5, 1), (0.5, 1.5)]
    assert (result.accuracy, result.spread, result.cv_accuracy.shape) == (1, 0, (4, 3))
    assert len(list(tmp_path.iterdir())) == 4


@pytest.mark.parametrize("rule", ["vote", "linear"])
@pytest.mark.parametrize("metric", _metrics.PARAMETERS)
def test_every_metric_separates_easy_classes(metric, rule):
    if "sinkhorn" in metric:
        need("ot")
    images = np.random.default_rng(0).uniform(1, 9, (8, 6, 6, 3))
    images[:4, :3] += 200
    images[4:, :, 5] += 100
    assert (
        evaluate(
            [*images[:7], images[7].repeat(2, 0).repeat(2, 1)], np.arange(8) // 4, metric=metric, splits=9, rule=rule
        ).accuracy
        > 0.7
    )


def test_sinkhorn_approaches_the_exact_cost(pair):
    need("ot")
    import ot

    options = Options(tau=0.2)
    a, b = (extract(image, options, "image") for image in pair)
    G, H, C = oracle.dense_costs(*pair)
    exact = np.mean([ot.emd2(g / g.sum(), h / h.sum(), np.minimum(C, 0.2)) for g, h in zip(G.T, H.T, strict=True)])
    value, converged = _baselines.Sinkhorn(500)(a, b, options)
    assert converged and value == pytest.approx(exact, rel=0.05)
    assert _baselines.Sinkhorn(10)(a, b, options)[0] > 1.2 * exact
    assert _baselines.Sinkhorn(500)(b, a, options)[0] == value


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 10}, "k must be at most 9"),
        ({"theta": [0, 2]}, "theta must be"),
        ({"tau": []}, "at least one"),
        ({"metric": "l2"}, "metric must be"),
        ({"folds": 1}, "folds must be"),
        ({"rule": "tree"}, "rule must be"),
        ({"test_labels": ["red"]}, "give both"),
        ({"test_images": [], "test_labels": ["red"]}, "0 images and 1 test_labels"),
        ({"test_images": [np.ones((2, 2, 3))], "test_labels": [1]}, "no test label"),
    ],
)
def test_mistakes(coloured, options, message):
    with pytest.raises(ValueError, match=message):
        evaluate(*coloured, **options)


@pytest.mark.parametrize("rule", ["vote", "linear"])
def test_a_fixed_split_equals_the_estimators(rule, tmp_path):
    images, labels = patches(3, 6)
    model = mf.ModiClassifier(3) if rule == "vote" else make_pipeline(mf.ModiKernel(), RidgeClassifierCV(PENALTIES))
    expected = model.fit(images[::2], labels[::2]).score(images[1::2], labels[1::2])
    fixed = {"test_images": images[1::2], "test_labels": labels[1::2], "rule": rule, "checkpoint_dir": tmp_path}
    result = evaluate(images[::2], labels[::2], k=3, **fixed)
    assert result.accuracies.tolist() == [expected] and 0.2 < expected < 1
    swept = evaluate(images[::2], labels[::2], k=[1, 3], tau=[0.125, 0.3], **fixed)
    assert swept.cv_accuracy.shape == (2, 2 if rule == "vote" else 1) and swept.confusion.sum() == len(images) // 2


def test_the_stronger_baselines():
    images = np.array(patches(2, 64)[0][::3])
    counts = [np.histogramdd(image.reshape(-1, 3), 8, [(0, 256)] * 3)[0].ravel() / 4096 for image in images]
    colours, rows = squareform(pdist(np.sqrt(counts), "cityblock")), []
    for image in images:
        down, right = (
            np.pad(np.gradient(image @ oracle.LUMA, axis=k).take(range(1, 63), k), [(1 - k,) * 2, (k,) * 2])
            for k in (0, 1)
        )
        cell = np.arange(64)[:, None] // 16 * 4 + np.arange(64) // 16
        bins = 8 * cell + (np.degrees(np.arctan2(down, right)) % 180 // 22.5).astype(int).clip(0, 7)
        rows.append(
            np.sqrt(np.bincount(bins.ravel(), np.hypot(down, right).ravel(), 128) / np.hypot(down, right).sum())
        )
    contours = squareform(pdist(rows))
    np.testing.assert_allclose(_baselines.plain_distances("root-histogram", images, len(images)), colours)
    found = _baselines.plain_distances("histogram-hog", images, len(images))
    np.testing.assert_allclose(found, colours / colours.mean() + contours / contours.mean(), rtol=0.01)


def test_every_setting_of_a_grid_is_checked(coloured):
    with pytest.raises(ValueError, match="needs beta <= 1"):
        evaluate(*coloured, method="proven", beta=[1, 1.5])
