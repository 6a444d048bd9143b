"""Plots draw their data on the given axes, and say what it is."""

import itertools

import numpy as np
import oracle
import pandas
import pytest

import modi_fast as mf
from modi_fast.evaluation import Evaluation, evaluate

Figure = pytest.importorskip("matplotlib.figure").Figure
plot = pytest.importorskip("modi_fast.plot")


@pytest.fixture
def ax():
    return Figure((9, 5), layout="constrained").subplots()


def texts(artists):
    return [artist.get_text() for artist in artists]


@pytest.mark.parametrize(("options", "channels"), [({"size": 12}, 3), ({"model": "features"}, 4)])
def test_flows(options, channels):
    a, b = oracle.PHOTOS / "chelsea.png", oracle.photo("coffee.png", 20)[:, :9]
    axes = plot.flows(a, b, mf.transport(a, b, tau=0.2, **options), Figure().subplots(1, channels + 2), **options)
    assert [axes[0].get_title(), axes[-1].get_title()] == ["chelsea.png", "b"]
    assert [text.split(":")[0] for text in texts(axes[0].figure.legends[0].texts)] == ["arrow", "dot", "ring"]
    arrows, _, rings = axes[1].collections
    _, right, bottom, _ = axes[1].images[0].get_extent()
    assert arrows.N and (rings.get_offsets() < (right, bottom)).all() and len(rings.get_offsets())
    with pytest.raises(ValueError, match="size or pool"):
        plot.flows(a, a, mf.transport(b, b), axes)


def test_costs(pair, ax):
    assert plot.cost_matrix(*pair, ax).images[0].get_array().count() == np.sum(oracle.dense_costs(*pair)[2] < 0.125)
    assert plot.cost_matrix(*pair, ax, size=(100, 100)).images[1].get_array().shape == (625, 625)
    assert "4 x 4" in ax.get_xlabel()


def test_convergence(pair, ax):
    result = mf.transport(*pair)
    assert plot.convergence(result, ax).lines[0].get_ydata()[-1] == result.value
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().y0 >= ax.bbox.y1 and ax.get_title().startswith("Converged")


def test_nearest(pair, ax):
    plot.nearest(pair[0] / 255, pair, [7, 3], ax, labels=pandas.Series(["x", "y"], [1, 0]))
    assert texts(ax.texts) == ["query", "distance 3\ny", "distance 7\nx"]
    np.testing.assert_allclose(ax.images[0].get_array(), ax.images[2].get_array())


def test_landscape(ax):
    assert plot.landscape([5, 1, 3], ax, k=1, labels=list("bba")).lines[1].get_xydata().tolist() == [[1.2, 1]]
    assert (ax.get_xlabel(), texts(ax.get_xticklabels())) == ("class", ["a", "b"])


def test_scores(coloured):
    scores, axes = evaluate(*coloured, metric="histogram", k=[1, 6], splits=2), Figure().subplots(3)
    assert [bar.get_height() for bar in plot.sensitivity(scores, axes[0]).patches] == [100] * 3
    assert "standard deviation" in texts(axes[0].get_legend().texts)[1]
    assert texts(plot.cv_grid(scores, axes[1]).texts) == [f"{100 * value:.1f}" for value in scores.cv_accuracy.flat]
    np.testing.assert_array_equal(plot.confusion(scores, axes[2]).images[0].get_array(), 100 * np.eye(3))


def test_the_grid_frames_the_printed_choice(ax):
    chosen, confusion = [{"tau": 1.0, "k": 3}] * 2 + [{"tau": 2.0, "k": 1}], np.ones((3, 2, 2), int)
    scores = Evaluation(
        "m", np.arange(2), confusion, chosen, [{"tau": 1.0}, {"tau": 2.0}], [1, 3], np.array([[0, 0.5], [1, 0]])
    )
    assert plot.cv_grid(scores, ax).patches[0].get_center().tolist() == [1, 0]
    assert "2 of 3" in texts(ax.get_legend().texts)[0]


@pytest.mark.parametrize("count", [3, 81, 400])
def test_names_never_overlap(ax, count):
    plot.landscape(np.arange(count), ax, labels=[f"a rather long name {k}" for k in range(count)])
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) >= min(count, 50) and not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


def test_flows_between_points():
    a, b = mf.Signature([[0, 0], [5, 1]], np.eye(2)), mf.Signature([[6, 3], [1, 1]], np.eye(2)[::-1])
    axes = plot.flows(a, b, mf.transport(a, b))
    arrows = [next(each for each in panel.collections if hasattr(each, "U")) for panel in axes[1:3]]
    assert [(*each.X, *each.U, *each.V) for each in arrows] == [(0, 1, 1), (5, 1, 2)]
    with pytest.raises(ValueError, match="only sets in the plane"):
        plot.flows(line := mf.Signature([1, 2]), line, mf.transport(line, line))
