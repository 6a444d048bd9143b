import os
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import oracle
import pytest
import tifffile
from PIL import Image

os.environ.setdefault("MPLBACKEND", "agg")

# CI sets this, so that a missing optional package fails instead of skipping its tests.
REQUIRE_ALL = os.environ.get("MODI_FAST_REQUIRE_ALL") == "1"


posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX")


def need(module):
    if not (find_spec(module.split(".")[0]) and find_spec(module)):
        (pytest.fail if REQUIRE_ALL else pytest.skip)(f"{module} is not installed")


@pytest.fixture(params=["auto", "cg", "umfpack", "superlu"])
def solver(request):
    if request.param == "umfpack":
        need("scikits.umfpack")
    return request.param


@pytest.fixture
def umfpack():
    need("scikits.umfpack")


@pytest.fixture
def modi_flows():
    need("modi_flows")
    import warnings

    with warnings.catch_warnings():  # It silences every warning on import.
        from modi_flows import main
    return main


@pytest.fixture(scope="session")
def pair():
    """Two photographs of different shapes: 10 x 10 and 8 x 12."""
    return oracle.photo("astronaut.png", 51), oracle.photo("coffee.png", 50)


@pytest.fixture(scope="session")
def crops():
    """Twelve patches of mixed sizes; the last repeats the third."""
    generator = np.random.default_rng(0)
    photos = [oracle.photo(name, 12) for name in ("astronaut.png", "coffee.png", "chelsea.png")]
    images = []
    for index in range(11):
        (top, left), (height, width) = generator.integers(0, 14, 2), generator.integers(6, 11, 2)
        images.append(photos[index % 3][top : top + height, left : left + width].copy())
    return [*images, images[2].copy()]


@pytest.fixture(scope="session")
def coloured():
    """Five noisy 6 x 6 images of each of three colours, and their labels."""
    generator = np.random.default_rng(1)
    colours = {"red": (200, 40, 40), "green": (40, 200, 40), "blue": (40, 40, 200)}
    images = [colour + generator.uniform(-35, 35, (6, 6, 3)) for colour in colours.values() for _ in range(5)]
    return np.array(images).astype(np.uint8), np.repeat(list(colours), 5)


@pytest.fixture
def class_folders(tmp_path, coloured):
    root = tmp_path / "data"
    for index, (image, label) in enumerate(zip(*coloured, strict=True)):
        (root / label).mkdir(parents=True, exist_ok=True)
        Image.fromarray(image).save(root / label / f"photo {index:02}.png")
    return root


@pytest.fixture
def computed(monkeypatch):
    """The numbers of the pairs that are computed in this process."""
    from modi_fast._batch.pairwise import PairJob

    pairs, call = [], PairJob.__call__
    monkeypatch.setattr(PairJob, "__call__", lambda job, block: pairs.extend(block) or call(job, block))
    return pairs


@pytest.fixture
def tiff(tmp_path):
    def write(pixels, **options):
        tifffile.imwrite(tmp_path / "a.tif", pixels, **options)
        return tmp_path / "a.tif"

    return write


@pytest.fixture
def python():
    """Run a program in a new interpreter, and return what it prints."""

    def run(program, **environment):
        done = subprocess.run(
            [sys.executable, "-c", program], capture_output=True, text=True, timeout=120, env=os.environ | environment
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture
def command(capsys):
    """Run the command in this process, and return its status, output and errors."""
    from modi_fast._cli import main

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
