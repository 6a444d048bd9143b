"""The examples in the README and in docs/ run, each page's in order, and their links lead somewhere."""

import doctest
import re
import shlex
from pathlib import Path

import oracle
import pytest
from conftest import need
from PIL import Image

import modi_fast as mf

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """Python blocks and modi-fast commands, but not those that name a cluster."""
    for language, text in re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL):
        parts = [text] if language == "python" else re.findall(r"^modi-fast (.*)", text, re.MULTILINE)
        yield from ((language, part) for part in parts if "tcp://" not in part)


@pytest.fixture
def files(tmp_path, monkeypatch):
    """The folders and images that the examples name."""
    monkeypatch.chdir(tmp_path)
    Path("queries").mkdir()
    for name, query in (("coffee", "a.jpg"), ("chelsea", "b.jpg")):
        photo = Image.open(oracle.PHOTOS / f"{name}.png")
        Path("photos", name).mkdir(parents=True)
        for index in range(8):
            photo.crop((10 * index, 5 * index, 400, 300)).reduce(8).save(f"photos/{name}/{index}.png")
        photo.save(query)
        photo.save(f"queries/{query}")


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_examples_run(page, files, command):
    need("matplotlib")
    names = {}
    for language, text in examples(page):
        if language == "python":
            if "import torch" in text:
                need("torch")
            exec(compile(text, page.name, "exec"), names)
        else:
            status, _, errors = command(*shlex.split(text, comments=True))
            assert status == 0, errors


@pytest.mark.parametrize("name", [name for name in mf.__all__ if ">>>" in getattr(mf, name).__doc__])
def test_the_docstrings_examples_run(name):
    tests = doctest.DocTestFinder().find(getattr(mf, name), globs={each: getattr(mf, each) for each in mf.__all__})
    results = [doctest.DocTestRunner().run(test) for test in tests]
    assert sum(each.attempted for each in results) and not any(each.failed for each in results)


def test_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.is_file(), f"{page.name}: {name}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
