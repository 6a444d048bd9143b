"""Images and signatures alike: the options that they call for, and their nodes."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from modi_fast._base.options import DESCRIBING, POINTS, READING, Options, given
from modi_fast._io.reading import USUAL_READING, Picture, Reading
from modi_fast._models.model import extract, normalized, read
from modi_fast._models.nodes import Nodes
from modi_fast._models.signature import Signature


@dataclass(eq=False, slots=True)
class Ready(Picture):
    """An item that has its nodes already, and no pixels."""

    nodes: Any = None


def ready(nodes: Nodes, name: str) -> Ready:
    return Ready(np.empty(0), name, nodes=nodes)


def options_for(items: Iterable[object], arguments: Mapping[str, Any]) -> Options:
    """A call's options, over those that any signatures among the items bring."""
    brought = list({item._options: None for item in items if isinstance(item, Signature)})
    if not brought:
        return Options.checked(arguments)
    chosen = given(arguments)
    if brought[0] is None:
        for name in (*DESCRIBING, *READING):
            if name != "normalize" and chosen.get(name, False) is not False:
                raise ValueError(
                    f"{name}={chosen[name]!r} concerns pixels, and does not apply to a Signature of points"
                )
        return Options.checked({"tau": math.inf} | chosen | {"model": POINTS})
    options, *others = (each.overlaid(chosen)[0] for each in brought if each)
    for name in ("tau", "alpha", "beta"):
        if len(values := {getattr(each, name) for each in (options, *others)}) > 1:
            raise ValueError(f"the signatures were made with different values of {name}, {sorted(values)}; choose one")
    return options


def read_item(item: object, name: str, options: Options, reading: Reading = USUAL_READING) -> Picture:
    if not isinstance(item, Signature):
        return read(item, name, options, reading)
    if (item._options is None) != (options.model == POINTS):
        kinds = "your own points", "images or their signatures"
        raise ValueError(
            f"{name} is a Signature of {kinds[item._options is not None]}, which cannot be compared with "
            f"{kinds[item._options is None]}"
        )
    if item._options is None:
        return ready(normalized(item._nodes, options), name)
    if changed := [
        f"{key}={getattr(item._options, key)!r}" for key in DESCRIBING if vars(item._options)[key] != vars(options)[key]
    ]:
        raise ValueError(
            f"{name} is a Signature made with {', '.join(changed)}, which this call or its other items contradict"
        )
    return ready(item._nodes, name)


def nodes_of(picture: Picture, options: Options) -> Nodes:
    return picture.nodes if isinstance(picture, Ready) else extract(picture.pixels, options, picture.name)
