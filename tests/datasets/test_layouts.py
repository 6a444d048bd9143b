"""Data sets whose labels are easy to take from the wrong place."""

import os

import pytest

from modi_fast._datasets.dataset import Labelling, load_dataset
from modi_fast._datasets.folders import find_images

SHOP = "Fruit/Apple/Gala/1.jpg Fruit/Apple/Red/1.jpg Fruit/Grape/Red/1.jpg Fruit/Kiwi/1.jpg Milk/Oat/1.jpg"


@pytest.fixture
def make(tmp_path):
    def make(names, **tables):
        for name in names.split():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).touch()
        for name, rows in tables.items():
            (tmp_path / f"{name}.csv").write_text(rows.replace(" ", "\n"))
        return tmp_path

    return make


def test_a_row_of_another_folder_never_matches(make):
    root = make(
        "train/1.jpg train/2.jpg test/1.jpg", both="train/1.jpg,a test/1.jpg,b test/2.jpg,c", only="test/1.jpg,b"
    )
    assert load_dataset(root / "both.csv", Labelling()).labels == ["b", "a"]
    assert load_dataset(root / "train", Labelling(root / "both.csv")).labels == ["a"]
    with pytest.raises(ValueError, match="other folders"):
        load_dataset(root / "train", Labelling(root / "only.csv"))


def test_a_renamed_data_set_still_matches(make):
    root = make("new/1.jpg new/cat/2.jpg", labels="C:\\old\\1.jpg,a /home/old/cat/2.jpg,b")
    assert load_dataset(root / "new", Labelling(root / "labels.csv")).labels == ["a", "b"]


@pytest.mark.parametrize("pattern", ["{0}/{1}/1.jpg", "{1}/{0}/1.jpg", "data/{0}_set/{1}/1.jpg"])
def test_splits_are_no_classes(make, pattern):
    root = make(" ".join(pattern.format(split, kind) for split in ("train", "test") for kind in ("cat", "dog")))
    dataset = load_dataset(root, Labelling())
    assert (sorted(dataset.labels), dataset.notes) == (["cat", "cat", "dog", "dog"], [])


@pytest.mark.parametrize(
    ("depth", "labels", "note"),
    [
        (None, "Fruit Fruit Fruit Fruit Milk", "--class-depth"),
        (1, "Fruit Fruit Fruit Fruit Milk", ""),
        (2, "Apple Apple Grape Kiwi Oat", ""),
        (3, "Gala Red Red Kiwi Oat", "one class"),
        ("leaf", "Gala Fruit/Apple/Red Fruit/Grape/Red Kiwi Oat", ""),
    ],
)
def test_nested_classes(make, depth, labels, note):
    dataset = load_dataset(make(SHOP), Labelling(depth=depth))
    assert dataset.labels == labels.split() and [note in each for each in dataset.notes] == [True] * bool(note)


@pytest.mark.parametrize(
    ("tables", "column", "message"),
    [
        ({"a": "1.jpg,x 2.jpg,y", "b": "1.jpg,p 2.jpg,q"}, None, r"a.csv labels 2 images as x, y.*b.csv .* p, q"),
        ({"a": "1.jpg,x", "b": "1.jpg,7,m 2.jpg,7,m"}, None, r"several files.*b.csv.* 2 \(7\) or 3 \(m\)"),
        ({}, "kind", "needs a label file.* cat, dog"),
        ({"a": "file,kind 1.jpg,x 2.jpg,y"}, "file", r"holds the file names.*kind \(x, y\)"),
        ({"a": "file,kind 1.jpg,x 2.jpg,y"}, "1", "holds the file names"),
        ({"a": "file,kind 1.jpg,x 2.jpg,y"}, "sort", r"no column 'sort'.*kind \(x, y\)"),
    ],
)
def test_unclear_labels_show_the_candidates(make, tables, column, message):
    with pytest.raises(ValueError, match=message):
        load_dataset(make("cat/1.jpg dog/2.jpg", **tables), Labelling(column=column))


def test_what_is_left_out_is_listed(make, monkeypatch):
    root, listed = make("cat/1.jxl cat/logo.svg locked/2.jpg"), os.listdir

    def listdir(folder):  # Permissions do not bind root.
        if folder.name == "locked":
            raise PermissionError(13, "Permission denied")
        return listed(folder)

    monkeypatch.setattr(os, "listdir", listdir)
    with pytest.raises(OSError, match=r"locked: Permission denied.*--skip-damaged"):
        find_images(root)
    with pytest.warns(UserWarning) as caught:
        assert find_images(root, skip_damaged=True) == [root / "cat" / "1.jxl"]
    assert "locked" in str(caught[0].message) and "logo.svg" in str(caught[1].message)
