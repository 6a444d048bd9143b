"""The `modi-fast` command."""

import csv
import json
import re
import socket
import subprocess
import sys

import numpy as np
import pytest
from conftest import need
from PIL import Image

import modi_fast as mf
from modi_fast._cli import arguments as _arguments
from modi_fast._cli import distances as _distances
from modi_fast._cli import output as _output


@pytest.fixture
def files(class_folders):
    return sorted(class_folders.glob("*/*"))


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_demo(tmp_path):
    done = subprocess.run([sys.executable, "-m", "modi_fast", "demo"], capture_output=True, text=True, cwd=tmp_path)
    assert "pairs per second" in done.stdout
    features, *baselines, chance = map(float, re.findall(r"([\d.]+)%", done.stdout))
    assert features > 90 and len(baselines) == 4 and min(baselines) > chance


def test_distance(command, files):
    expected = mf.distance(*files[:2], size=(3, 4), beta=0.5, prune=False)
    arguments = "distance", *files[:2], "--size", "3x4", "--beta", 0.5, "--no-prune"
    assert float(command(*arguments)[1]) == json.loads(command(*arguments, "--json")[1])["value"] == expected


def test_pairwise_formats(command, class_folders, files, tmp_path):
    expected, names = mf.pdist(files, theta=0.5), [f"{path.parent.name}/{path.name}" for path in files]
    for suffix in ("npy", "npz", "csv"):
        assert command("pairwise", class_folders, "-o", tmp_path / f"out.{suffix}", "--theta", 0.5, "-j1")[0] == 0
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)
    with np.load(tmp_path / "out.npz") as stored:
        assert (stored["names"].tolist(), stored["format_version"]) == (names, 1)
        np.testing.assert_array_equal(mf.pdist(files, **json.loads(str(stored["options"]))), stored["distances"])
    header, *rows = read_csv(tmp_path / "out.csv")
    assert (header, rows[14][:2]) == (["a", "b", "distance"], names[1:3])
    assert [float(row[2]) for row in rows] == expected.tolist()
    command("pairwise", class_folders / "blue", class_folders, "-o", tmp_path / "two.npy", "-j1")
    np.testing.assert_array_equal(np.load(tmp_path / "two.npy"), mf.cdist(files[:5], files))


def test_neighbors(command, class_folders, files, tmp_path):
    distances, indices = mf.kneighbors(files[:5], files, 2)
    arguments = "neighbors", class_folders / "blue", class_folders, "-k", 2, "-j1"
    assert command(*arguments)[1].splitlines()[1].split() == ["photo", "10.png", "blue/photo", "10.png", "1", "0"]
    for suffix in ("npy", "npz", "csv"):
        command(*arguments, "-o", tmp_path / f"out.{suffix}")
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy")["distance"], distances)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npz")["indices"], indices)
    assert [float(row[3]) for row in read_csv(tmp_path / "out.csv")[1:]] == distances.ravel().tolist()


def test_names_and_labels_stay_text_in_a_spreadsheet(command, class_folders, files, tmp_path):
    for path, name in zip(files, ["=1+1.png", "@a.png", "-b,花.png"], strict=False):
        path.rename(path.with_name(name))
    queries = (class_folders / "blue").rename(class_folders / "=SUM(A1)")
    command("classify", class_folders, queries, "-o", tmp_path / "out.csv", "-j1")
    assert [row[:2] for row in read_csv(tmp_path / "out.csv")[1:4]] == [
        [name, "'=SUM(A1)"] for name in ("'-b,花.png", "'=1+1.png", "'@a.png")
    ]


def test_damaged_files_are_named_or_skipped(command, class_folders, files, tmp_path):
    for path in files[3:5]:
        path.write_bytes(path.read_bytes()[:60])
    arguments = "pairwise", class_folders, "-o", tmp_path / "out.npy", "-j1"
    status, _, errors = command(*arguments)
    assert status == 1 and all(text in errors for text in (files[3].name, files[4].name, "--skip-damaged"))
    status, _, errors = command(*arguments, "--skip-damaged")
    assert status == 0 and re.findall(r"skipped: .*(photo \d+)", errors) == ["photo 13", "photo 14"]
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), mf.pdist(files[:3] + files[5:]))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "COMMAND"),
        ("distance nothing.png nothing.png", "nothing.png: No such file"),
        ("distance data data", "error: data: "),
        ("pairwise data -o out.npy --beta 2", "beta must be"),
        ("pairwise data -o out.npy --size big", "HEIGHTxWIDTH"),
        ("pairwise data -o out.npy --thta 1", "--thta"),
        ("pairwise data -o out.npy --pool 7", "pool must be at most 6"),
        ("pairwise data -o out.npy --checkpoint out.npy", "different files"),
        ("pairwise data -o nowhere/out.npy", "cannot write nowhere"),
        ("pairwise data -o out.xls", ".npy, .npz, .csv"),
        ("pairwise nowhere -o out.npy", "error: nowhere: "),
        ("pairwise empty -o out.npy", "no images in empty"),
        ("neighbors data data -k 16", "k must be at most 15"),
        ("classify data/red data/blue", "found no labels"),
        ("neighbors data -k 15", "k must be at most 14"),
        ("neighbors data -k 2 --radius 1", "not allowed with"),
        ("classify data data --rule linear -k 3", "neither -k"),
        ("evaluate data --labels a.csv --labels b.csv", "takes one file"),
        ("evaluate data -k 1-x", "such as 1,3,5"),
        ("evaluate data --table fruit --tau 1", "--table fixes"),
    ],
)
def test_a_mistake_prints_one_line_before_any_work(command, class_folders, monkeypatch, line, message):
    monkeypatch.chdir(class_folders.parent)
    monkeypatch.setattr(_distances, "distances", None)
    (class_folders.parent / "empty").mkdir()
    status, output, errors = command(*line.split())
    assert status != 0 and not output
    assert errors.count("\n") == 1 and message in errors


def test_no_scheduler(command, class_folders, tmp_path, monkeypatch):
    need("distributed")
    monkeypatch.setattr(_arguments, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        status, _, errors = command("pairwise", class_folders, "-o", tmp_path / "out.npy", "--scheduler", address)
    assert status == 1 and errors.count("\n") == 1 and "cannot reach" in errors


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(ZeroDivisionError):
        _output.Destination(path, [".csv"]).write_csv(["a"], ([1 / n] for n in (1, 0)), [])
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_classify(command, class_folders, tmp_path):
    Image.new("RGB", (9, 9), (30, 190, 50)).save(tmp_path / "leaf.png")
    arguments = "classify", class_folders, tmp_path / "leaf.png", "-k", 3, "-j1", "--size", "6x6"
    assert re.search(r"leaf.png +green +green/photo \d+.png +3/3", command(*arguments)[1])
    assert json.loads(command(*arguments, "--json")[1])["predictions"][0]["label"] == "green"


@pytest.mark.parametrize("rule", ["vote", "linear"])
def test_a_fixed_split(command, class_folders, files, tmp_path, rule):
    rows = [f"{path.parent.name}/{path.name},{path.parent.name}\n" for path in files]
    rows[0] = rows[0].replace(",blue", ",red")
    (tmp_path / "train.csv").write_text("".join(rows[1::2]))
    (tmp_path / "test.csv").write_text("".join(rows[::2]))
    flags, labels = (
        ("--rule", rule, "-j1"),
        ("--labels", tmp_path / "train.csv", "--test-labels", tmp_path / "test.csv"),
    )
    _, output, errors = command("evaluate", class_folders, *labels, *flags)
    assert "7 training and 8 test" in output and "accuracy 87.5%" in output and not errors
    assert "accuracy 87.5%: 7 of the 8" in command("classify", class_folders, class_folders, *labels, *flags)[1]
    (tmp_path / "test" / "red").mkdir(parents=True)
    for path in (files[0], files[-1]):
        path.rename(tmp_path / "test" / "red" / path.name)
    assert "accuracy 50.0%" in command("evaluate", class_folders, tmp_path / "test", *flags)[1]
    assert json.loads(command("classify", class_folders, tmp_path / "test", "--json", *flags)[1])["accuracy"] == 0.5


def test_many_classes_fit_the_screen(command, tmp_path):
    for index in range(2 * 81):
        (tmp_path / f"class {index // 2}").mkdir(exist_ok=True)
        Image.new("L", (2, 2), index).save(tmp_path / f"class {index // 2}" / f"{index}.png")
    lines = command("evaluate", tmp_path, "--metric", "pixel-l1", "--splits", 2)[1].splitlines()
    assert len(lines) > 81 and max(map(len, lines)) <= 120


def test_evaluate(command, class_folders):
    arguments = "evaluate", class_folders, "--theta", "0,0.5", "-k", "1-3", "--splits", 4, "-j1"
    assert re.search(r"accuracy 100.0%.*green +100.0% +0.0 +\. +2.0 +\.", command(*arguments)[1], re.DOTALL)
    report = json.loads(command(*arguments, "--json", "--metric", "multicommodity", "--metric", "pixel-l1")[1])
    assert (report["classes"], report["test_images"]) == (["blue", "green", "red"], 6)
    assert [np.shape(result["cv_accuracy"]) for result in report["results"]] == [(2, 3), (1, 3)]
    assert report["results"][0]["confusion"] == (2 * np.eye(3)).tolist()


@pytest.mark.parametrize("table", ["fruit", "flowers"])
def test_table_in_the_layout_of_jena_flowers(command, coloured, tmp_path, table):
    need("ot")
    (tmp_path / "jpg").mkdir()
    for index, image in enumerate(coloured[0]):
        Image.fromarray(image).resize((120, 120)).save(tmp_path / "jpg" / f"JFT_{index:05}.jpg")
    (tmp_path / "classlabels.txt").write_text("".join(f"JFT_{i:05}.jpg, {i // 5}\n" for i in range(15)))
    lines = command("evaluate", tmp_path, "--table", table, "--splits", 3, "-j1")[1].splitlines()
    assert len(lines) == 11
    assert re.match(r"multicommodity .* 100.0% .* " + {"fruit": "75.0%", "flowers": "62.2%"}[table], lines[4])


def test_plots(command, class_folders, files, tmp_path):
    need("matplotlib")
    for kind in ("flows", "costs", "convergence"):
        command("plot", kind, files[0], files[9], "-o", tmp_path / f"{kind}.png")
    for name, gallery in (("labelled", class_folders), ("plain", class_folders / "red")):
        command("plot", "nearest", files[0], gallery, "-o", tmp_path / f"{name}.png", "-j1")
    plots = "--plot-sensitivity", tmp_path / "classes.png", "--plot-grid", tmp_path / "grid.png"
    plots += "--plot-confusion", tmp_path / "confusion.png"
    command("evaluate", class_folders, "-k", "1,6", "--splits", 2, "-j1", *plots)
    assert [len(Image.open(path).getcolors(10**6)) > 20 for path in tmp_path.glob("*.png")] == [True] * 8


def test_draft_is_mentioned_once_and_only_for_large_jpegs(command, tmp_path, class_folders):
    for shade in (40, 90):
        Image.new("RGB", (2400, 1600), (shade, 0, 0)).save(tmp_path / f"{shade}.jpg")
    arguments = ["pairwise", "-o", tmp_path / "o.npy", "--exclude", "data"]
    assert command(*arguments, tmp_path, tmp_path)[2].count("--draft") == 1
    assert "--draft" not in command(*arguments, tmp_path, "--draft")[2] + command(*arguments, class_folders)[2]
