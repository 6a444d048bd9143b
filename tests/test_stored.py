"""What earlier releases stored still opens. The files in stored/ end in their format's version."""

import inspect
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from conftest import need
from sklearn.base import clone

import modi_fast as mf
from modi_fast.evaluation import Evaluation, evaluate

STORED = Path(__file__).parent / "stored"
IMAGES, LABELS = (np.arange(8 * 5 * 6 * 3).reshape(8, 5, 6, 3) ** 2 % 251).astype("u1"), list("aaaabbbb")
assert_same = np.testing.assert_array_equal


@pytest.fixture
def copied(tmp_path):
    return lambda name: shutil.copy(STORED / name, tmp_path)


def unpickled(name):
    return pickle.loads((STORED / name).read_bytes())


@pytest.mark.filterwarnings("error")
def test_a_finished_checkpoint_keeps_its_values(copied, computed):
    images = np.arange(4 * 3 * 3 * 3).reshape(4, 3, 3, 3)
    values = mf.pdist(images, checkpoint=copied("checkpoint-1.ckpt"))
    assert not computed
    assert_same(values, mf.read_checkpoint(STORED / "checkpoint-1.ckpt"))
    np.testing.assert_allclose(values, mf.pdist(images), rtol=1e-3)


def test_a_partial_checkpoint_goes_on_with_one_warning(copied, computed):
    stored = mf.read_checkpoint(STORED / "partial-1.ckpt")
    with pytest.warns(UserWarning, match="revision 1") as caught:
        values = mf.pdist(IMAGES, checkpoint=copied("partial-1.ckpt"))
    assert len(caught) == 1 and computed == list(range(12, 28))
    assert_same(values, [*stored[:12], *mf.pdist(IMAGES)[12:]])


@pytest.mark.parametrize("loaded", [False, True])
def test_a_checkpoint_of_files_that_now_decode_otherwise(copied, loaded):
    paths = sorted((STORED / "misread").iterdir())
    stored, images = mf.read_checkpoint(STORED / "misread-1.ckpt"), list(map(mf.load_image, paths)) if loaded else paths
    with pytest.warns(UserWarning, match="read otherwise"):
        values = mf.pdist(images, checkpoint=copied("misread-1.ckpt"))
    assert np.isnan(stored[-1]) and values[0] == stored[0] != pytest.approx(mf.pdist(paths)[0], rel=0.01)
    np.testing.assert_allclose(values, np.load(STORED / "misread-1.npy"), rtol=1e-3)


def test_a_sinkhorn_checkpoint(copied, tmp_path, computed):
    need("ot")
    copied("sinkhorn-rgb-26b40251318306ec.ckpt")
    result = evaluate(IMAGES, LABELS, metric="sinkhorn-rgb", splits=3, k=[1, 2], folds=2, checkpoint_dir=tmp_path)
    assert not computed and len(list(tmp_path.iterdir())) == 1
    assert_same(result.confusion, unpickled("evaluation-1.pickle").confusion)


def test_an_npz_result():
    with np.load(STORED / "pairwise-1.npz") as stored:
        assert stored["format_version"] == 1 and len(stored["names"]) == 8
        np.testing.assert_allclose(
            mf.pdist(IMAGES, **json.loads(str(stored["options"]))), stored["distances"], rtol=1e-3
        )


def test_results_open_whole():
    result, scores = unpickled("transport-1.pickle"), unpickled("evaluation-1.pickle")
    assert vars(result).keys() == vars(mf.transport(*IMAGES[:2])).keys()
    assert result.value == pytest.approx(mf.distance(*IMAGES[:2]), rel=1e-3) and "n_iter=18" in repr(result)
    assert isinstance(scores, Evaluation) and scores.rule == "vote" and "33.3%" in repr(scores)


def test_a_classifier_gets_the_newer_parameters():
    model = unpickled("classifier-1.pickle")
    assert model.predict([np.full((2, 2), 200), np.full((3, 3), 9)]).tolist() == ["light", "dark"]
    assert model.get_params() == clone(model).get_params() == mf.ModiClassifier().get_params()
    assert repr(model) == "ModiClassifier()"


def test_size_applies_to_both_sides_of_an_old_classifier():
    model = unpickled("classifier-sized-1.pickle")
    for each in (model, pickle.loads(pickle.dumps(model))):
        assert_same(each.kneighbors(IMAGES, 2), mf.kneighbors(IMAGES, IMAGES, 2, size=4))


def old_classifier(monkeypatch, *pixels):
    """The stored one, as if it had kept these two images."""
    restore, images = mf.ModiClassifier.__setstate__, [(each, f"X[{k}]") for k, each in enumerate(pixels)]
    monkeypatch.setattr(
        mf.ModiClassifier, "__setstate__", lambda self, state: restore(self, state | {"_images": images})
    )
    return unpickled("classifier-1.pickle")


@pytest.mark.parametrize("true", [1.0, 255.0])
def test_an_old_classifier_reads_masks_as_bright_as_its_own(monkeypatch, true):
    masks = IMAGES[:2, :, :, :1] > 125
    distances, indices = old_classifier(monkeypatch, *(true * masks)).kneighbors(masks, 1)
    assert not distances.any() and indices.ravel().tolist() == [0, 1]


def test_an_old_classifier_misreads_a_file_as_it_did_and_says_so(monkeypatch, tmp_path):
    pixels = IMAGES[0, :, :, :1].astype("f4")
    pixels[0, 0] = 9999  # This stray picked the scale of 16 bits.
    tifffile.imwrite(tmp_path / "stray.tif", pixels[..., 0])
    rgb = pixels.repeat(3, axis=2).astype(float)
    model = old_classifier(monkeypatch, rgb.clip(0, 255), rgb / 257)
    with pytest.warns(UserWarning, match="fit it again"):
        distances, indices = model.kneighbors([tmp_path / "stray.tif"], 1)
    assert distances < 1e-6 and indices == 1


@pytest.mark.parametrize("name", ["gallery-1.npz", "gallery-1.pickle", "classifier-2.pickle"])
def test_described_images_still_match_new_queries(name):
    stored = unpickled(name) if name.endswith("pickle") else mf.Gallery.load(STORED / name)
    assert_same(stored.kneighbors(IMAGES[:4], 2), mf.kneighbors(IMAGES[:4], IMAGES[:3], 2, model="features", size=3))


def sorted_rows(queries, gallery, k):
    matrix = mf.cdist(queries, gallery, theta=0.5)
    return np.sort(matrix)[:, :k], np.argsort(matrix, kind="stable")[:, :k]


@pytest.mark.parametrize(("name", "count"), [("labelled-gallery-1.npz", 6), ("index-1.npz", 8)])
def test_a_gallery_and_an_index(name, count):
    gallery = mf.Gallery.load(STORED / name)
    assert gallery.labels.tolist() == LABELS[:count] and len(gallery.names) == count
    assert_same(gallery.kneighbors(IMAGES, 2), sorted_rows(IMAGES, IMAGES[:count], 2))
    assert gallery.add(IMAGES[:1] // 2, ["c"]).kneighbors(IMAGES[:1] // 2, shortlist=2)[1] == count


def test_each_estimator():
    voting, transformer, kernel = (unpickled(f"{name}-2.pickle") for name in ("voting", "transformer", "kernel"))
    assert voting.get_params() == mf.ModiClassifier(3, theta=0.5).get_params()
    assert_same(voting.predict(IMAGES), clone(voting).fit(IMAGES[:6], LABELS[:6]).predict(IMAGES))
    assert_same(transformer.transform(IMAGES).data, sorted_rows(IMAGES, IMAGES[:6], 3)[0].ravel())
    assert_same(
        kernel.transform(IMAGES), np.exp(mf.cdist(IMAGES, IMAGES[kernel.landmarks_], theta=0.5) / -kernel.scale_)
    )


@pytest.mark.filterwarnings("ignore:.*revision 2")
def test_searches_resume(copied):
    stored = mf.read_checkpoint(STORED / "search-1.ckpt")
    values, indices = mf.kneighbors(IMAGES[:4], IMAGES[4:], 2, checkpoint=copied("search-1.ckpt"))
    assert np.isnan(stored[3]).all() and (values[:3] == stored[:3]).all()
    assert_same(indices, mf.kneighbors(IMAGES[:4], IMAGES[4:], 2)[1])
    found = mf.Gallery(IMAGES).radius_neighbors(None, 658, checkpoint=copied("radius-1.ckpt"))[0]
    stored = mf.read_checkpoint(STORED / "radius-1.ckpt")
    assert_same(np.concatenate(found), stored[stored < np.inf])


def test_the_old_reader_is_left_alone_and_keeps_nothing_alive(python, tmp_path):
    program = f"""
import sys, weakref, numpy as np, modi_fast as mf
from modi_fast._io.loading import origins
seen = []
def images():
    for level in range(3):
        image = np.full((50, 50), level, "u1")
        seen.append(weakref.ref(image))
        yield image
gallery = mf.Gallery(images(), size=4)
mf.pdist([mf.load_image({str(STORED / "misread" / "adobe.png")!r})] * 2, checkpoint={str(tmp_path / "new.ckpt")!r})
print([each() for each in seen], origins, [name for name in sys.modules if "_legacy" in name and "modi" in name])
"""
    assert python(program) == "[None, None, None] {} []\n"


def test_pickles_name_only_public_paths():
    fitted = [kind().fit(IMAGES, LABELS) for kind in (mf.ModiClassifier, mf.ModiNeighborsTransformer, mf.ModiKernel)]
    fitted += [
        mf.ModiKMeans(2).fit(IMAGES),
        mf.ModiNearestCentroid().fit(IMAGES, LABELS),
        mf.Signature.from_image(IMAGES[0]),
    ]
    for item in (*fitted, mf.Gallery(IMAGES), mf.transport(*IMAGES[:2]), evaluate(IMAGES, LABELS, splits=1)):
        assert b"modi_fast._" not in pickle.dumps(item)
        assert repr(pickle.loads(pickle.dumps(item))) == repr(item)
        assert f"class {type(item).__name__}(" in inspect.getsource(type(item))
        with pytest.raises(ValueError, match="format version 9"):
            item.__setstate__({"_pickle_version": 9})
