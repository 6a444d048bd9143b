"""The photographs in scikit-image's wheel, for the demo, the tests and the benchmarks."""

from importlib.util import find_spec
from pathlib import Path

from modi_fast._base.types import Floats
from modi_fast._io.loading import load_image

_PHOTOS = (
    "astronaut.png",
    "coffee.png",
    "chelsea.png",
    "ihc.png",
    "rocket.jpg",
    "hubble_deep_field.jpg",
    "retina.jpg",
)


def photos() -> list[Path]:
    spec = find_spec("skimage")
    folder = Path(spec.origin).parent / "data" if spec and spec.origin else Path()
    found = [folder / name for name in _PHOTOS if (folder / name).is_file()]
    if len(found) < 2:
        raise ImportError("the sample photographs come with scikit-image: pip install scikit-image")
    return found


def patches(across: int, side: int) -> tuple[list[Floats], list[str]]:
    """Cut each photograph into `across` x `across` patches that do not overlap, named after it."""
    images, labels = [], []
    for path in photos():
        whole = load_image(path, size=(across * side, across * side))
        corners = range(0, across * side, side)
        images += [whole[top : top + side, left : left + side] for top in corners for left in corners]
        labels += [path.stem] * across**2
    return images, labels
