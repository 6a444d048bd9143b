"""The checkpoint file."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import modi_fast as mf
from modi_fast._batch import pairwise as _pairwise


@pytest.fixture
def computed(monkeypatch):
    """The numbers of the pairs that are computed in this process."""
    pairs, call = [], _pairwise.PairJob.__call__
    monkeypatch.setattr(_pairwise.PairJob, "__call__", lambda job, block: pairs.extend(block) or call(job, block))
    return pairs


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def test_a_file_cut_anywhere_resumes_to_the_same_bits(monkeypatch, crops, path, computed):
    expected = mf.pdist(crops[:9], checkpoint=path)
    whole, counts = path.read_bytes(), []
    monkeypatch.setattr(_pairwise, "block_size", lambda job, workers: 7)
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


def test_version_1_opens(path, computed):
    images = np.arange(4 * 3 * 3 * 3).reshape(4, 3, 3, 3)
    shutil.copy(Path(__file__).parents[1] / "stored" / "checkpoint-1.ckpt", path)
    values = mf.pdist(images, checkpoint=path)
    assert not computed
    np.testing.assert_allclose(values, mf.pdist(images), rtol=1e-3)
