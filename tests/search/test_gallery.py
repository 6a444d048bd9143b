"""Galleries: the same answers as a sorted matrix, however they were built or stored."""

import pickle
import zipfile

import numpy as np
import pytest
from sklearn.base import clone

import modi_fast as mf
from modi_fast._io.samples import patches

assert_same = np.testing.assert_array_equal


@pytest.fixture
def saved(crops, tmp_path):
    mf.Gallery(crops[:4], list("abcd"), theta=0.5).save(tmp_path / "photos.gallery")
    return tmp_path / "photos.gallery"


@pytest.mark.parametrize("options", [{}, {"model": "features", "normalize": True}, {"beta": 1.3, "size": (5, 6)}])
def test_searches_equal_a_sorted_matrix(crops, tmp_path, options):
    matrix, gallery = mf.cdist(crops, crops, **options), mf.Gallery([], **options).add(crops[:5], range(5))
    gallery.kneighbors(crops[:1], shortlist=2)
    gallery.save(tmp_path / "g")
    grown = [each.add(iter(crops[5:]), range(5, 12)) for each in (gallery, mf.Gallery.load(tmp_path / "g"))]
    for each in (*grown, pickle.loads(pickle.dumps(gallery))):
        assert (len(each), each.labels.tolist(), each.names[7]) == (12, list(range(12)), "images[7]")
        assert_same(each.kneighbors(crops, 3), [np.sort(matrix)[:, :3], np.argsort(matrix, kind="stable")[:, :3]])
        assert each.kneighbors(crops[8:9], shortlist=2)[1] == 8
    radius = np.sort(matrix[0])[3]
    for row, values, indices in zip(matrix, *gallery.radius_neighbors(crops, radius), strict=True):
        assert_same(indices, np.argsort(row, kind="stable")[: np.sum(row <= radius)])
        assert_same(values, row[indices])
    assert [each.tolist() for each in gallery.radius_neighbors(None, 0)[1] if len(each)] == [[11], [2]]
    np.fill_diagonal(matrix, np.inf)
    for shortlist in (None, 11, 12, 500):
        assert_same(gallery.kneighbors(k=2, shortlist=shortlist, n_jobs=2)[1], np.argsort(matrix, kind="stable")[:, :2])


@pytest.mark.parametrize("options", [{"size": 10}, {"model": "features"}, {"size": 10, "beta": 1.2, "tau": 0.25}])
def test_a_shortlist_finds_most_neighbours_at_their_true_distances(options):
    images = patches(6, 32)[0]
    gallery = mf.Gallery([image for i, image in enumerate(images) if i % 25], **options)
    (values, indices), (_, true) = (gallery.kneighbors(images[::25], 3, shortlist=n) for n in (30, None))
    assert np.mean([np.isin(*rows) for rows in zip(true, indices, strict=True)]) > 0.85
    assert values[0, 0] == mf.distance(images[0], images[indices[0, 0] + 1 + indices[0, 0] // 24], **options)
    assert (gallery.kneighbors(k=2, shortlist=2)[1] != np.arange(len(gallery))[:, None]).all()


def test_a_failed_add_changes_nothing(crops, saved):
    gallery = mf.Gallery.load(saved)
    for images, labels, message in [
        ([crops[5], -crops[6]], ["e", "f"], r"images\[5\] holds -"),
        ([crops[5][..., 0]], ["e"], "channels"),
        (crops[5:7], ["e"], "2 images and 1 labels"),
        (crops[5:7], None, "must have labels"),
    ]:
        with pytest.raises(ValueError, match=message):
            gallery.add(images, labels)
    assert (len(gallery), len(gallery.labels), gallery.kneighbors(crops[3:4])[1]) == (4, 4, 3)
    gallery.add(crops[5:7], [None, 7]).save(saved)
    assert mf.Gallery.load(saved).labels.tolist() == [*"abcd", None, 7]


def test_the_file_is_plain_arrays(saved):
    with np.load(saved, allow_pickle=False) as arrays:
        assert b'"version": 2' in arrays["header"].tobytes() and all(arrays[name].size for name in arrays)


def test_damage_anywhere_is_refused_by_name_or_harmless(crops, saved):
    whole, expected, refused = saved.read_bytes(), mf.Gallery.load(saved).kneighbors(crops[5:6], 4), 0
    flipped = [
        whole[:i] + bytes([whole[i] ^ 4]) + whole[i + 1 :] for i in (*range(0, len(whole), 131), *range(-600, -1, 3))
    ]
    for content in (*flipped, b"", b"notes", whole[:-30], whole[: len(whole) // 2]):
        saved.write_bytes(content)
        try:
            gallery = mf.Gallery.load(saved)
        except ValueError as error:
            refused += saved.name in str(error)
        else:
            assert_same(gallery.kneighbors(crops[5:6], 4), expected)
            assert gallery.labels.tolist() == list("abcd")
    assert refused > len(flipped) / 2


def test_a_later_version_is_refused(saved, tmp_path):
    with np.load(saved) as stored:
        header = np.frombuffer(stored["header"].tobytes().replace(b'"version": 2', b'"version": 9'), "u1")
        np.savez(tmp_path / "later.npz", **{**stored, "header": header})
    with pytest.raises(ValueError, match="format version 9"):
        mf.Gallery.load(tmp_path / "later.npz")


def test_a_failed_save_keeps_the_old_file(crops, saved, monkeypatch):
    def full(*arguments, **more):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(zipfile.ZipFile, "open", full)
    with pytest.raises(OSError, match=saved.name):
        mf.Gallery(crops).save(saved)
    assert [path.read_bytes() for path in saved.parent.iterdir()] == [before]


def test_a_gallery_is_a_collection(crops):
    options, labels = {"model": "lab", "theta": 0.5, "normalize": True}, list("abcabcab")
    gallery, queries = mf.Gallery(crops[:8], labels, **options), crops[8:]
    assert_same(mf.pdist(gallery), mf.pdist(crops[:8], **options))
    assert_same(mf.cdist(queries, gallery, theta=0.5, tol=1e-4), mf.cdist(queries, crops[:8], tol=1e-4, **options))
    assert_same(mf.cdist(gallery, queries), mf.cdist(queries, gallery).T)
    assert_same(mf.kneighbors(queries, gallery, 2), gallery.kneighbors(mf.Gallery(queries, **options), 2))
    model = clone(pickle.loads(pickle.dumps(mf.ModiClassifier()))).fit(gallery)
    expected = mf.ModiClassifier(**options).fit(crops[:8], labels).predict(queries)
    copy = mf.Gallery(gallery).add(queries[:1], ["y"])
    gallery.add(queries, list("zzzz"))
    assert_same(model.predict(queries), expected)
    assert (len(copy), copy.labels[-1], gallery.labels[8]) == (9, "y", "z")
    assert mf.ModiKernel().fit(gallery).transform(queries).shape == (4, 12)


@pytest.mark.parametrize("chosen", [{"model": "paper"}, {"theta": 0.25}, {"normalize": False}, {"size": 5}])
def test_options_that_contradict_a_gallery_are_refused(crops, chosen):
    options = {"model": "lab", "theta": 0.5, "normalize": True}
    gallery = mf.Gallery(crops[:3], **options)
    calls = [lambda: mf.pdist(gallery, **chosen), lambda: mf.cdist(mf.Gallery(crops, **options | chosen), gallery)]
    if "normalize" not in chosen:  # An estimator cannot tell False from its default.
        calls.append(lambda: clone(mf.ModiKernel(**chosen)).fit(gallery))
    for call in calls:
        with pytest.raises(ValueError, match=f"built with {next(iter(chosen))}="):
            call()
