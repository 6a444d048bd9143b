"""Label files as people save them."""

import pytest

from modi_fast._datasets.dataset import Labelling, load_dataset

LABELS = {"1 (1).jpg": "8", "b.png": "red apple", "c.png": "8", "été.png": "pear"}
ROWS = "".join(f"{name},{label}\n" for name, label in LABELS.items())
HEADED = "filename,class\n" + ROWS


@pytest.fixture
def load(tmp_path):
    (tmp_path / "jpg").mkdir()
    for name in LABELS:
        (tmp_path / "jpg" / name).touch()

    def load(content, encoding=None, column=None):
        (tmp_path / "labels.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        dataset = load_dataset(tmp_path, Labelling(None, column, encoding))
        dataset.report()
        return {path.name: label for path, label in zip(dataset.paths, dataset.labels, strict=True)}

    return load


FORMS = {
    "no header": ROWS,
    "header": HEADED,
    "title and blank rows": "Fruit, 2020\n\n,\n" + HEADED.replace("\n", "\n\n"),
    "title alone": "My labels\n" + ROWS,
    "spaces": HEADED.replace(",", " , "),
    "semicolons": "sep=;\n" + HEADED.replace(",", ";").replace(";8", ";8,0"),
    "tabs": HEADED.replace(",", "\t"),
    "quotes": '"' + HEADED.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "CRLF": HEADED.replace("\n", "\r\n"),
    "CR": HEADED.replace("\n", "\r"),
    "floats": HEADED.replace(",8", ",8.0"),
    "exponents": HEADED.replace(",8", ",8.0E+00"),
    "label first": "".join(f"{label},{name}\n" for name, label in LABELS.items()),
    "index column": ",file,kind\n" + "".join(f"{i},{row}\n" for i, row in enumerate(ROWS.splitlines())),
    "more columns": "width,file,label,\n" + "".join(f"9,{row},\n" for row in ROWS.splitlines()),
    "Windows paths": "".join(f"C:\\data\\jpg\\{name.upper()},{label}\n" for name, label in LABELS.items()),
    "no suffixes": HEADED.replace(".png", "").replace(".jpg", ""),
    "decomposed accents": HEADED.replace("é", "e\u0301"),
    "repeated": HEADED + HEADED,
    **{name: HEADED.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")},
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_the_same_labels(load, form):
    assert load(FORMS[form]) == LABELS


def test_spaces_as_the_delimiter(load):
    assert load(ROWS.replace("red ", "").replace(",", " ")) == LABELS | {"b.png": "apple"}


def test_a_guessed_code_page_is_reported(load):
    content = HEADED.replace("pear", "груша").replace("été.png,", "c.png,").replace("c.png,8\n", "").encode("cp1251")
    with pytest.warns(UserWarning) as caught:
        load(content)
        assert load(content, encoding="cp1251")["c.png"] == "груша"
    assert sum("--encoding" in str(warning.message) for warning in caught) == 1


def test_gaps_are_reported(load):
    with pytest.warns(UserWarning) as caught:
        assert list(load("gone.png,1\nb.png,1\nc.png,\n1 (1).jpg,2\n")) == ["1 (1).jpg", "b.png"]
    assert "2 image(s) have no label and are left out: jpg/c.png, jpg/été.png" in str(caught[0].message)
    assert "have no image: gone.png" in str(caught[1].message)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADED + "b.png,plum\n", "line 6: b.png is labelled both"),
        (HEADED.replace("red apple", "apple, red"), "line 3, has more cells"),
        (ROWS.replace("\n", ",x\n"), "--label-column"),
        ((HEADED + "été.png,poiré\n").encode() + b"\xff", "not valid utf-8"),
        ("x.png,1\n", "no row"),
        ("", "no row"),
        (b"PK\x03\x04", "save the labels as CSV"),
        (HEADED.encode("utf-16")[:-1], "not valid utf-16"),
    ],
)
def test_faults_are_named(load, content, message):
    with pytest.raises(ValueError, match=message):
        load(content)


def test_choosing_a_column(load):
    content = "file,fruit,colour\n" + ROWS.replace("\n", ",x\n")
    assert load(content, column="Fruit") == load(content, column="2") == LABELS


def test_folders_and_ambiguous_names(class_folders):
    (class_folders / "README.txt").write_text("Fifteen pictures, in three colours")
    assert load_dataset(class_folders.parent, Labelling()).labels == ["blue"] * 5 + ["green"] * 5 + ["red"] * 5
    assert len(load_dataset(class_folders, Labelling()).paths) == 15
    (class_folders / "blue" / "photo 00.png").touch()
    (class_folders / "labels.csv").write_text("photo 00.png,a\n")
    with pytest.raises(ValueError, match="fits 2 images"):
        load_dataset(class_folders / "labels.csv", Labelling())
