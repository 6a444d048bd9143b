"""The results of `evaluate`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle

from modi_fast._base.types import Floats
from modi_fast._learn.protocol import Evaluation, commonest_choice, title
from modi_fast.plot._drawing import SMALLEST, USUAL, axes, legend_above, name_ticks, room, shortened, width_for


def figure_size(kind: str, evaluation: Evaluation) -> tuple[float, float]:
    """For the function of that name."""
    count, names = len(evaluation.classes), 0.06 * max(len(shortened(name)) for name in evaluation.classes)
    if kind == "sensitivity":
        return width_for(count), 3.6 + names * (count > 8)
    if kind == "confusion":
        side = max(min(3 + 0.35 * count, 9), width_for(count) - 0.5 if count > 50 else 0) + names
        return side + 1, side
    return max(6.5, 4 + 0.48 * len(evaluation.k)), 1.9 + 0.3 * len(evaluation.settings)


def _heading(evaluation: Evaluation) -> str:
    return f"{title(evaluation)}: accuracy {evaluation.accuracy:.1%}"


def sensitivity(evaluation: Evaluation, ax: Axes | None = None) -> Axes:
    """Draw the share of each class that is recognized, with its standard deviation over the splits."""
    ax, shares = axes(ax, *figure_size("sensitivity", evaluation)), 100 * evaluation.sensitivities
    places, means = np.arange(len(evaluation.classes)), shares.mean(axis=0)
    ax.bar(places, means)
    keys: list[object] = [ax.axhline(100 * evaluation.accuracy, color="C1", linestyle="--", label="accuracy")]
    if len(shares) > 1:
        label = f"mean and standard deviation over {len(shares)} splits"
        keys.append(ax.errorbar(places, means, shares.std(axis=0), fmt="none", ecolor="0.15", linewidth=1, label=label))
    ax.set(xlabel="class", ylabel="sensitivity (%)", xlim=(-0.6, len(places) - 0.4), ylim=(0, 105))
    name_ticks(ax, places, evaluation.classes)
    legend_above(ax, keys, _heading(evaluation))
    return ax


def _heat_map(ax: Axes, values: Floats, label: str, digits: int, low: float, high: float) -> None:
    """With the values written in, if there is room."""
    drawn = ax.imshow(values, cmap="Blues", vmin=low, vmax=high, aspect="auto", interpolation="nearest")
    width, height = room(ax)
    size = min(USUAL, 0.8 * width / values.shape[1] / (0.65 * (3 + 2 * digits)), 0.9 * height / len(values))
    for (row, column), value in np.ndenumerate(values) if size >= SMALLEST or digits else ():
        if digits or value >= 0.5:
            colour = "w" if value - low > 0.55 * (high - low) else "k"
            ax.text(
                column, row, f"{value:.{digits}f}", ha="center", va="center", color=colour, fontsize=max(size, SMALLEST)
            )
    ax.figure.colorbar(drawn, ax=ax, label=label, fraction=0.05, aspect=30)


def confusion(evaluation: Evaluation, ax: Axes | None = None) -> Axes:
    """Draw the share of each class's test images that went to each class, over all splits."""
    ax, counts = axes(ax, *figure_size("confusion", evaluation)), evaluation.confusion.sum(axis=0)
    _heat_map(
        ax, 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1), "share of the true class (%)", 0, 0, 100
    )
    for is_vertical in (False, True):
        name_ticks(ax, range(len(counts)), evaluation.classes, is_vertical)
    ax.set(xlabel="predicted class", ylabel="true class")
    ax.set_title(_heading(evaluation), fontsize=USUAL + 2)
    return ax


def cv_grid(evaluation: Evaluation, ax: Axes | None = None) -> Axes:
    """Draw the cross-validated accuracy of each setting and k, and frame the one that most splits chose."""
    if evaluation.cv_accuracy is None:
        raise ValueError("there is no grid to draw: give several values of theta, tau, beta, epsilon or k")
    scores, settings, ks = 100 * evaluation.cv_accuracy, evaluation.settings, evaluation.k
    ax = axes(ax, *figure_size("cv_grid", evaluation))
    _heat_map(ax, scores, "accuracy (%)", 1, scores.min() - 0.05, scores.max() + 0.05)
    choice, count = commonest_choice(evaluation)
    column = ks.index(int(choice.pop("k"))) if ks else 0
    frame: dict[str, Any] = {"fill": False, "edgecolor": "C3", "linewidth": 2}
    ax.add_patch(Rectangle((column - 0.5, settings.index(choice) - 0.5), 1, 1, clip_on=False, zorder=3, **frame))
    ax.set_xticks(range(len(ks)), list(map(str, ks)))
    names = [", ".join(f"{name} {value:g}" for name, value in each.items()) for each in settings]
    ax.set_yticks(range(len(settings)), names, fontsize=USUAL)
    ax.set_xlabel("k" if ks else "")
    key = Patch(label=f"chosen most often: in {count} of {len(evaluation.chosen)} splits", **frame)
    legend_above(ax, [key], f"{title(evaluation)}: mean cross-validated accuracy")
    return ax
