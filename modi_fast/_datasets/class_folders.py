"""Labels from the names of the folders that the images lie in."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Literal, TypeAlias

from modi_fast._base.checks import some_of
from modi_fast._datasets.folders import is_split
from modi_fast._datasets.label_file import Labels

Depth: TypeAlias = int | Literal["leaf"] | None
Folders: TypeAlias = tuple[str, ...]  # from the data set's own, which is not among them, down to an image's


def by_folder(places: list[Folders], depth: Depth, known: Collection[str] = ()) -> Labels | None:
    """With no `depth`, the classes are the first level at which the images part, unless it parts training from test.

    `known` classes, as those of a training set, choose the level that has most of them.
    """
    levels = [
        {i: each[level] for i, each in enumerate(places) if each[level:]} for level in range(max(map(len, places)))
    ]
    splits = {level for level, names in enumerate(levels) if all(map(is_split, set(names.values())))}
    if depth is not None:
        if depth != "leaf" and depth > len(levels):
            raise ValueError(f"--class-depth must be at most {len(levels)}, the depth of the folders, got {depth}")
        return _at_depth([each if depth == "leaf" else each[:depth] for each in places], splits, depth)
    hits = [sum(name in known for name in names.values()) for names in levels]
    if any(hits):
        return Labels(levels[hits.index(max(hits))], [])
    parting = [level for level, names in enumerate(levels) if len(set(names.values())) > 1]
    if not parting:
        return None
    level = min(parting, key=lambda level: level in splits)
    labels, names = Labels(levels[level], []), some_of(sorted(set(levels[level].values())), 3)
    below = _grouped((each[level], "/".join(_without(each, splits, level))) for each in places if each[level + 1 :])
    if level in splits:
        labels.notes.append(f"the classes are the folders {names}, which look like the parts of a split")
    elif deeper := [path for paths in below.values() if len(paths) > 1 for path in sorted(paths)]:
        labels.notes.append(
            f"the classes are the folders {names}, but they hold further folders, such as {some_of(deeper, 2)}; "
            f"choose with --class-depth {level + 1}, --class-depth {level + 2} or --class-depth leaf"
        )
    return labels


def _without(folders: Folders, splits: set[int], first: int = 0) -> Folders:
    return tuple(name for level, name in enumerate(folders) if level >= first and level not in splits)


def _grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, set[str]]:
    groups = defaultdict(set)
    for key, value in pairs:
        groups[key].add(value)
    return groups


def _at_depth(places: list[Folders], splits: set[int], depth: Depth) -> Labels | None:
    """Folders of one name are one class at a given depth. As leaves they stay apart, under their whole paths."""
    if depth != "leaf":
        splits = splits - {max(map(len, places)) - 1}
    kept = {i: folders for i, each in enumerate(places) if (folders := _without(each, splits))}
    paths = _grouped((folders[-1], "/".join(folders)) for folders in kept.values())
    labels = Labels({i: folders[-1] for i, folders in kept.items()}, [])
    if depth == "leaf":
        labels.of_image.update({i: "/".join(folders) for i, folders in kept.items() if len(paths[folders[-1]]) > 1})
    elif shared := next((sorted(each) for each in paths.values() if len(each) > 1), None):
        labels.notes.append(f"{some_of(shared, 3)} count as one class; --class-depth leaf keeps them apart")
    return labels if kept else None
