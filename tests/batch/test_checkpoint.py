"""The checkpoint file."""

import dataclasses
import os
import threading

import numpy as np
import pytest

import modi_fast as mf
from modi_fast._base.options import Options
from modi_fast._batch import checkpoint as _checkpoint
from modi_fast._batch import pairwise as _pairwise


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def test_a_file_cut_anywhere_resumes_to_the_same_bits(monkeypatch, crops, path, computed):
    expected = mf.pdist(crops[:9], checkpoint=path)
    whole, counts = path.read_bytes(), []
    monkeypatch.setattr(_pairwise, "block_size", lambda job, least_blocks: 7)
    for length in [*range(0, len(whole), 61), len(whole) - 1, len(whole)]:
        path.write_bytes(whole[:length])
        computed.clear()
        np.testing.assert_array_equal(mf.pdist(crops[:9], checkpoint=path), expected)
        counts.append(len(computed))
        np.testing.assert_array_equal(mf.pdist(crops[:9], checkpoint=path), expected)
        assert len(computed) == counts[-1]
    assert counts == sorted(counts, reverse=True)
    assert (counts[0], *counts[-2:]) == (36, 4, 0)


def test_damage_in_the_middle_costs_one_block(crops, path, computed):
    expected = mf.cdist(crops[:4], crops[4:], checkpoint=path)
    data = bytearray(path.read_bytes())
    data[-200] ^= 1
    path.write_bytes(data)
    computed.clear()
    np.testing.assert_array_equal(mf.cdist(crops[:4], crops[4:], checkpoint=path), expected)
    assert len(computed) == 4


def test_other_inputs_are_refused_and_the_file_is_kept(crops, path):
    images = crops[:4]
    mf.pdist(images, checkpoint=path)
    stored = path.read_bytes()
    for content, call, message in [
        (stored, lambda: mf.pdist(images, checkpoint=path, tau=0.2), r"tau=0.125 \(now 0.2\)"),
        (stored, lambda: mf.pdist(images[::-1], checkpoint=path), "other images"),
        (stored, lambda: mf.pdist([images[0] + 1e-9, *images[1:]], checkpoint=path), "other images"),
        (stored, lambda: mf.cdist(images[:2], images[1:], checkpoint=path), "other images"),
        (stored.replace(b"point 1", b"point 2"), lambda: mf.pdist(images, checkpoint=path), "version 2"),
        (stored.replace(b"{", b"?"), lambda: mf.pdist(images, checkpoint=path), "damaged header"),
        (b"my notes", lambda: mf.pdist(images, checkpoint=path), "not a modi-fast checkpoint"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            call()
        assert path.read_bytes() == content


def test_a_resumed_run_still_reports_unconverged_pairs(crops, path):
    for _ in range(2):
        with pytest.warns(mf.ConvergenceWarning, match="^3 pairs"):
            mf.pdist(crops[:3], max_iter=1, checkpoint=path)


def test_an_unwritable_place_is_found_first(crops, path, computed):
    with pytest.raises(FileNotFoundError):
        mf.pdist(crops, checkpoint=path / "missing folder")
    assert not computed


OTHER_VALUES = {
    **{"model": "lab", "theta": 0.3, "tau": 0.2, "beta": 0.9, "alpha": 0.4, "sigma": 0, "grayscale": True},
    **{"normalize": True, "data_range": 100, "size": 3, "pool": 2, "method": "proven", "tol": 0.01, "dt": 0.1},
    **{"linear_solver": "cg", "prune": False, "max_iter": 500},
}


@pytest.mark.parametrize("name", [field.name for field in dataclasses.fields(Options)])
def test_every_option_is_noticed(class_folders, path, name):
    images = [*sorted(class_folders.glob("red/*")), np.full((3, 3, 3), 50)]
    mf.pdist(images, checkpoint=path)
    with pytest.raises(ValueError, match=name):
        mf.pdist(images, checkpoint=path, **{name: OTHER_VALUES[name]})


def test_an_option_that_the_file_lacks_had_its_default(crops, path, computed):
    mf.pdist(crops[:3], checkpoint=path)
    path.write_bytes(path.read_bytes().replace(b'"alpha": 0.5, ', b""))
    mf.pdist(crops[:3], checkpoint=path)
    assert len(computed) == 3
    with pytest.raises(ValueError, match="alpha"):
        mf.pdist(crops[:3], checkpoint=path, alpha=0.6)


def test_a_higher_max_iter_keeps_the_pairs_that_converged(crops, path, computed):
    steps = np.array([mf.transport(crops[0], image).n_iter for image in crops[1:]])
    with pytest.warns(mf.ConvergenceWarning):
        mf.cdist(crops[:1], crops[1:], max_iter=steps.min(), checkpoint=path)
    computed.clear()
    values = mf.cdist(crops[:1], crops[1:], checkpoint=path)
    assert computed == np.flatnonzero(steps > steps.min()).tolist()
    np.testing.assert_array_equal([values, mf.read_checkpoint(path)], [mf.cdist(crops[:1], crops[1:])] * 2)


def test_reading_needs_no_images_and_changes_nothing(crops, path):
    expected = mf.pdist(crops[:9], checkpoint=path)
    path.write_bytes(cut := path.read_bytes()[:-1])
    np.testing.assert_array_equal(mf.read_checkpoint(path), [*expected[:32], *[np.nan] * 4])
    assert path.read_bytes() == cut


def test_a_search_resumes(crops, path):
    expected = mf.kneighbors(crops[:4], crops[4:], 2, checkpoint=path)
    path.write_bytes(path.read_bytes()[:-1])
    np.testing.assert_array_equal(mf.read_checkpoint(path), [*expected[0][:3], [np.nan] * 2])
    np.testing.assert_array_equal(mf.kneighbors(crops[:4], crops[4:], 2, checkpoint=path), expected)
    np.testing.assert_array_equal(mf.read_checkpoint(path), expected[0])
    with pytest.raises(ValueError, match=r"k=2 \(now 3\)"):
        mf.kneighbors(crops[:4], crops[4:], 3, checkpoint=path)
    with pytest.raises(ValueError, match="search for neighbours"):
        mf.cdist(crops[:4], crops[4:], checkpoint=path)


def test_a_block_is_synced_without_a_later_write(monkeypatch, path):
    synced = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.set())
    with _checkpoint.Checkpoint(path) as store:
        store.begin({})
        assert synced.wait(60)
