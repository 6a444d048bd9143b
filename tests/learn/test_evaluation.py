"""The protocol, the baselines and the plots."""

from collections import Counter

import numpy as np
import oracle
import pytest
from conftest import need
from scipy.spatial.distance import pdist, squareform

import modi_fast as mf
from modi_fast._base.options import Options
from modi_fast._images.features import extract
from modi_fast._learn import baselines as _baselines
from modi_fast._learn import metrics as _metrics
from modi_fast._learn.protocol import Protocol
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
    monkeypatch.setattr(_metrics, "distances", lambda *arguments: seen.append(arguments[2]) or distances(*arguments))
    result = evaluate(*coloured, theta=[0, 0.5], beta=(1, 1.5), k=range(1, 4), splits=5, checkpoint_dir=tmp_path)
    assert [(options.theta, options.beta) for options in seen] == [(0, 1), (0, 1.5), (0.5, 1), (0.5, 1.5)]
    assert (result.accuracy, result.spread, result.cv_accuracy.shape) == (1, 0, (4, 3))
    assert len(list(tmp_path.iterdir())) == 4


@pytest.mark.parametrize("metric", _metrics.PARAMETERS)
def test_every_metric_separates_easy_classes(metric):
    if "sinkhorn" in metric:
        need("ot")
    images = np.random.default_rng(0).uniform(1, 9, (8, 6, 6, 3))
    images[:4, :3] += 200
    images[4:, :, 5] += 100
    assert (
        evaluate(
            [*images[:7], images[7].repeat(2, 0).repeat(2, 1)], np.arange(8) // 4, metric=metric, splits=9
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
    ],
)
def test_mistakes(coloured, options, message):
    with pytest.raises(ValueError, match=message):
        evaluate(*coloured, **options)


def test_plots_draw_their_data_on_the_given_axes(pair, coloured):
    need("matplotlib")
    from matplotlib.figure import Figure

    from modi_fast import plot

    result, scores = mf.transport(*pair), evaluate(*coloured, metric="histogram", k=[1, 6], splits=2)
    axes = Figure().subplots(9)
    assert plot.flows(*pair, result, axes[:3]).tolist() == axes[:3].tolist()
    assert all(ax.collections[0].N > 20 for ax in axes[:3])
    shown = plot.cost_matrix(*pair, axes[3]).images[0].get_array()
    assert shown.count() == np.sum(oracle.dense_costs(*pair)[2] < 0.125)
    assert plot.convergence(result, axes[4]).lines[0].get_ydata()[-1] == result.value
    assert [text.get_text() for text in plot.nearest(pair[0], pair, [7, 3], axes[5], labels="xy").texts] == [
        "query",
        "3\ny",
        "7\nx",
    ]
    assert plot.landscape([5, 1, 3], axes[6], k=1, labels="bba").lines[1].get_xydata().tolist() == [[2, 1]]
    assert [bar.get_height() for bar in plot.sensitivity(scores, axes[7]).patches] == [100] * 3
    np.testing.assert_array_equal(plot.cv_grid(scores, axes[8]).images[0].get_array(), 100 * scores.cv_accuracy)
    with pytest.raises(ValueError, match="same size or pool"):
        plot.flows(pair[0], pair[0], result, axes[:3])
