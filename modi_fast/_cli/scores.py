"""What `evaluate` prints."""

import argparse
from collections.abc import Mapping
from typing import Any

import numpy as np

from modi_fast._cli.output import print_json, print_table
from modi_fast._datasets.dataset import Dataset
from modi_fast._learn.protocol import Evaluation, commonest_choice, title

# Each result, with the rest of its row in the paper's table
Results = list[tuple[Evaluation, dict[str, Any]]]
# With more classes the confusion matrix is too wide to print.
MOST_COLUMNS = 15


def report(args: argparse.Namespace, datasets: list[Dataset], images: int, results: Results) -> None:
    first = results[0][0]
    splits, tested = len(first.chosen), int(first.confusion[0].sum())
    sources = " and ".join(dict.fromkeys(each.source for each in datasets))
    if args.json:
        about = {"images": images, "test_images": tested, "splits": splits, "seed": args.seed}
        gaps = {
            "labels_from": sources,
            "unlabelled": [name for each in datasets for name in each.names(each.unlabelled)],
            "labels_without_image": [name for each in datasets for name in each.without_image],
        }
        listed = [_as_json(result) | extra for result, extra in results]
        print_json({**about, "classes": first.classes.tolist(), **gaps, "results": listed})
        return
    print(f"{images} images in {len(first.classes)} classes, labelled by {sources}")
    if datasets[1:]:
        print(f"A fixed split with {images - tested} training and {tested} test images")
    else:
        print(f"{splits} stratified split(s) with {tested} test images each")
    if args.table:
        _show_table(results)
        return
    for result, _ in results:
        _show(result)


def _as_json(result: Evaluation) -> dict[str, Any]:
    def listed(values: Any) -> Any:
        return np.where(np.isnan(values), np.array(None), values).tolist()

    return {
        "metric": result.metric,
        "rule": result.rule,
        "accuracy": result.accuracy,
        "spread": result.spread,
        "accuracies": result.accuracies.tolist(),
        "sensitivity": listed(result.sensitivities.mean(axis=0)),
        "sensitivity_spread": listed(result.sensitivities.std(axis=0)),
        "confusion": result.confusion.mean(axis=0).tolist(),
        "confusion_spread": result.confusion.std(axis=0).tolist(),
        "chosen": result.chosen,
        "settings": result.settings,
        "k": result.k,
        "cv_accuracy": None if result.cv_accuracy is None else result.cv_accuracy.tolist(),
    }


def _describe(setting: Mapping[str, Any]) -> str:
    def text(value: Any) -> str:
        return (
            "x".join(map(str, value)) if isinstance(value, tuple) else value if isinstance(value, str) else f"{value:g}"
        )

    return ", ".join(f"{name} {text(value)}" for name, value in setting.items() if value is not None)


def _show(result: Evaluation) -> None:
    (choice, count), splits = commonest_choice(result), len(result.chosen)
    setting = _describe(choice) + ("" if result.cv_accuracy is None else f", chosen in {count} of {splits} splits")
    spread = f", spread {100 * result.spread:.1f}" if splits > 1 else ""
    print(f"\n{title(result)}: accuracy {result.accuracy:.1%}{spread}" + (f" ({setting})" if setting else ""))
    names, counts = [str(name) for name in result.classes], result.confusion.mean(axis=0)
    scores = [
        ("untested", "") if np.isnan(shares[0]) else (f"{shares.mean():.1%}", f"{100 * shares.std():.1f}")
        for shares in result.sensitivities.T
    ]
    if len(names) > MOST_COLUMNS:
        print("Each class's sensitivity, and its commonest mistake; --plot-confusion or --json gives all:")
        shares = (counts - np.diag(counts.diagonal())) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        mistakes = (f"{names[row.argmax()]} ({row.max():.0%})" if row.any() else "" for row in shares)
        rows = ((name, mistake, *score) for name, mistake, score in zip(names, mistakes, scores, strict=True))
        print_table(("class", "most often taken for", "sensitivity", "spread"), rows, text_columns=2)
        return
    print("Each class's sensitivity, and the mean count of its test images by predicted class:")
    columns = names
    if max(map(len, names)) > 6:
        columns = [f"#{place + 1}" for place in range(len(names))]
        names = [f"{column} {name}" for column, name in zip(columns, names, strict=True)]
    cells = ((f"{count:.1f}" if count >= 0.05 else "." for count in row) for row in counts)
    lines = ((name, *score, *row) for name, score, row in zip(names, scores, cells, strict=True))
    print_table(("class", "sensitivity", "spread", *columns), lines)


def _show_table(results: Results) -> None:
    lines = []
    for result, extra in results:
        paper = extra["paper"]
        published = (paper["k"], f"{paper['accuracy_at_k']:.1%}", f"{paper['published']:.1%}") if paper else ("",) * 3
        setting = _describe({**extra["options"], **result.settings[0]})
        lines.append((result.metric, setting, f"{result.accuracy:.1%}", f"{100 * result.spread:.1f}", *published))
    print()
    print_table(("metric", "setting", "k = 1", "spread", "paper's k", "at that k", "paper"), lines, text_columns=2)
