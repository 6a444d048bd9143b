"""The flags that say where labels are."""

import argparse
from pathlib import Path

from modi_fast._cli.arguments import Parser
from modi_fast._datasets.class_folders import Depth
from modi_fast._datasets.dataset import Labelling

RULES = "linear fits a model on all distances, and centroid four barycentres to each class (vote)"


def _depth(text: str) -> Depth:
    if text != "leaf" and not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"expected a number from 1, or leaf, got {text!r}")
    return "leaf" if text == "leaf" else int(text)


def add_labels(parser: Parser, tested: str = "") -> None:
    add = parser.add_argument_group("labels").add_argument
    add(
        "--labels",
        type=Path,
        action="append",
        metavar="FILE",
        help="the label file, if it is not the folder's only one",
    )
    if tested:
        add("--test-labels", type=Path, metavar="FILE", help=f"the label file of {tested}")
    add("--label-column", metavar="NAME|N", help="its column of labels, if that is not clear")
    add("--encoding", help="its encoding, if that is not UTF-8 or marked")
    add("--class-depth", type=_depth, metavar="N|leaf", help="the classes are the folders N deep, or the innermost")


def labelling(args: argparse.Namespace) -> Labelling:
    files = list(dict.fromkeys(args.labels or [None]))
    if len(files) > 1:
        raise ValueError(f"--labels takes one file, got {' and '.join(map(str, files))}")
    return Labelling(files[0], args.label_column, args.encoding, args.class_depth)
