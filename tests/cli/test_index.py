"""The commands `index` and `neighbors`."""

import json
import shutil

import numpy as np
import pytest
from conftest import need
from PIL import Image

import modi_fast as mf
from modi_fast._datasets import reader as inputs


@pytest.fixture
def index(command, class_folders, tmp_path):
    assert command("index", class_folders, "-o", tmp_path / "photos.idx", "--theta", 0.5)[0] == 0
    return tmp_path / "photos.idx"


def test_a_second_run_reads_only_what_changed(command, class_folders, index, monkeypatch, tmp_path):
    seen, read = [], inputs.read
    monkeypatch.setattr(inputs, "read", lambda path, *rest: seen.append(path.name) or read(path, *rest))
    assert "0 read, 15 kept" in command("index", class_folders, "-o", index)[1] and not seen
    (class_folders / "red" / "photo 01.png").unlink()
    for name in ("blue/new.png", "green/photo 05.png"):
        Image.new("RGB", (5, 4), "teal").save(class_folders / name)
    assert "2 read, 13 kept, 1 dropped" in command("index", class_folders, "-o", index)[1]
    assert sorted(seen) == ["new.png", "photo 05.png"]
    command("index", class_folders, "-o", tmp_path / "fresh.idx", "--theta", 0.5)
    with np.load(index) as updated, np.load(tmp_path / "fresh.idx") as fresh:
        np.testing.assert_equal(dict(updated), dict(fresh))
    assert "read again" in command("index", class_folders, "-o", index, "--model", "features")[2]


def test_an_index_stands_for_its_folder(command, class_folders, index, tmp_path):
    need("matplotlib")
    query = shutil.copy(class_folders / "red" / "photo 01.png", tmp_path)
    lines = [("neighbors", query, query, "{}", "-k", 3), ("neighbors", "{}"), ("classify", "{}", query, "--json")]
    expected = [command(*(class_folders if x == "{}" else x for x in line), "--theta", 0.5) for line in lines]
    assert command("plot", "nearest", query, index, "-o", tmp_path / "a.png") == (0, "", "")
    shutil.rmtree(class_folders)
    assert [command(*(index if x == "{}" else x for x in line)) for line in lines] == expected
    assert json.loads(expected[2][1])["predictions"][0]["label"] == "red"
    assert "drawn blank" in command("plot", "nearest", query, index, "-o", tmp_path / "a.png")[2]
    assert mf.Gallery.load(index).labels[0] == "blue"
    assert "built with theta=0.5" in command("neighbors", index, "--theta", 0.3)[2]


def test_other_files_are_never_replaced(command, class_folders, index):
    for content in (index.read_bytes()[:-40], b"my notes"):
        index.write_bytes(content)
        status, _, errors = command("index", class_folders, "-o", index)
        assert status == 1 and index.name in errors and index.read_bytes() == content


def test_a_label_file_is_remembered(command, class_folders, tmp_path):
    (tmp_path / "labels.csv").write_text("photo 00.png,x\nphoto 10.png,y\n")
    for flags in (["--labels", tmp_path / "labels.csv"], []):
        command("index", class_folders, "-o", tmp_path / "i", *flags)
        assert set(mf.Gallery.load(tmp_path / "i").labels) == {"x", "y", None}
    assert command("classify", tmp_path / "i", class_folders / "red")[1].count(" x ") == 5


def test_searching_within_a_folder(command, class_folders, tmp_path):
    shutil.copy(class_folders / "red" / "photo 01.png", class_folders / "copy.png")
    rows = [line.split("  ") for line in command("neighbors", class_folders)[1].splitlines()[1:]]
    assert len(rows) == 16 and all(row[0] not in [cell.strip() for cell in row[1:]] for row in rows)
    assert command("neighbors", class_folders, "--radius", 0)[1].split()[4:] == [
        "copy.png",
        "red/photo",
        "01.png",
        "1",
        "0",
    ]
    values = mf.pdist(sorted(class_folders.rglob("*.png")))
    flags = "--radius", np.median(values), "--checkpoint", tmp_path / "run.ckpt"
    command("neighbors", class_folders, *flags, "-o", tmp_path / "pairs.npy")
    assert sorted(np.load(tmp_path / "pairs.npy")["distance"]) == sorted(values[values <= np.median(values)])


def test_flags_may_stand_between_the_files(command, class_folders):
    query = class_folders / "red"
    assert command("neighbors", query, "-k", 2, class_folders) == command("neighbors", query, class_folders, "-k", 2)
