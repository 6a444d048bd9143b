"""The commands `index` and `neighbors`."""

import json
import os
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


@pytest.mark.parametrize("name", ["CREDITS.txt", "notes.txt"])
def test_credits_do_not_displace_class_folders(command, class_folders, tmp_path, name):
    names = [path.relative_to(class_folders).as_posix() for path in class_folders.rglob("*.png")]
    (class_folders / name).write_text(
        "".join(f"{each},photo by {'AB'[k % 2]}. Person\n" for k, each in enumerate(names))
    )
    assert "labelled by the names of the folders" in command("index", class_folders, "-o", tmp_path / "i")[1]
    assert set(mf.Gallery.load(tmp_path / "i").labels) == {"red", "green", "blue"}
    (class_folders / "data.csv").write_text("".join(f"{each},{'xy'[k % 2]}\n" for k, each in enumerate(names)))
    assert "data.csv" in command("classify", class_folders, class_folders / "red")[2]


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_a_link_is_no_duplicate(command, class_folders, tmp_path, link):
    getattr(class_folders / "link.png", link)(class_folders / "red" / "photo 01.png")
    if not (class_folders / "link.png").exists():
        pytest.skip("this system makes no such links")
    command("index", class_folders, "-o", tmp_path / "i")
    for place in (class_folders, tmp_path / "i"):
        _, table, errors = command("neighbors", place, "--radius", 0)
        assert "link.png" not in table and "link.png and red/photo 01.png" in errors


def test_renumbered_files_are_noticed_and_not_decoded(command, tmp_path):
    for folder, levels in (("one", (10, 100, 200)), ("two", (30, 60, 90))):
        (tmp_path / folder).mkdir()
        for k, level in enumerate(levels):
            Image.new("L", (4, 4), level).save(path := tmp_path / folder / f"{k}.bmp")
            os.utime(path, (1e9, 1e9))
    line = "index", "-o", tmp_path / "i"
    command(*line, tmp_path / "one")
    for old, new in ("03", "10", "21"):
        (tmp_path / "one" / f"{old}.bmp").rename(tmp_path / "one" / f"{new}.bmp")
    assert "0 read, 3 kept, 0 dropped" in command(*line, tmp_path / "one")[1]
    gallery = mf.Gallery.load(tmp_path / "i")
    assert [
        gallery.names[k] for k in gallery.kneighbors(sorted((tmp_path / "one").iterdir()))[1][:, 0]
    ] == gallery.names
    assert "3 read, 0 kept" in command(*line, tmp_path / "two")[1]


def test_excluded_files_are_passed_over_and_remembered(command, class_folders, tmp_path):
    shutil.copytree(class_folders / "red", class_folders / "blue" / "cache")
    for flags in (["--exclude", "cache/", "--exclude", "red/*1.png"], []):
        assert "indexed 14 images" in command("index", class_folders, "-o", tmp_path / "i", *flags)[1]
    assert "15 images in 3" in command("evaluate", class_folders, "--exclude", "cache", "--splits", 1)[1]


def test_an_index_of_version_1_is_brought_up_to_date(command, class_folders, index):
    with np.load(index) as stored:
        arrays = {**stored, "stamps": stored["stamps"][:, :2]}
    with index.open("wb") as file:
        np.savez(file, **arrays)
    Image.new("RGB", (5, 4), "teal").save(class_folders / "red" / "photo 01.png")
    assert "1 read, 14 kept" in command("index", class_folders, "-o", index)[1]


def test_an_index_can_be_added_to(command, class_folders, tmp_path):
    assert command("index", class_folders, "-o", tmp_path / "index")[0] == 0
    mf.Gallery.load(tmp_path / "index").add([np.ones((6, 6, 3), "u1")], ["dark"]).save(tmp_path / "index")
    assert mf.Gallery.load(tmp_path / "index").labels[-1] == "dark"
