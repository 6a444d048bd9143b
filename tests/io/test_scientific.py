"""Files of instruments and cameras: their scales, frames and colour spaces."""

import io
import os
import re
import struct

import numpy as np
import oracle
import pytest
import tifffile
from conftest import need
from PIL import Image, ImageCms

import modi_fast as mf
from modi_fast._datasets.folders import find_images

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
assert_close = np.testing.assert_allclose
RAMP = np.linspace(10, 200, 320).reshape(16, 20)
RGB = np.random.default_rng(0).integers(0, 256, (4, 16, 20, 3), np.uint8)


def encoded(image, kind, **settings):
    image.save(file := io.BytesIO(), kind, **settings)
    return file.getvalue()


@pytest.mark.parametrize(
    ("dtype", "mark", "scale"),
    [
        ("f4", "-9999", 1),
        ("f4", "nan", 1),
        ("f4", "-3.40282346639e+38", 1),
        ("f8", "1e20", 1),
        ("i2", "-32768", 150),
        ("u1", "0", 1),
    ],
)
def test_no_data_is_background(tiff, dtype, mark, scale):
    pixels = (RAMP.round() * scale).astype(dtype)
    expected = pixels * (255 / 65535 if scale > 1 else 1.0)
    pixels[:9, :9], expected[:9, :9] = float(mark), 40
    path = tiff(pixels, extratags=[(42113, "s", 0, mark)])
    assert_close(mf.load_image(path, background=40)[..., 1], expected, rtol=1e-6)


@pytest.mark.parametrize("stray", [-9999, 5000, 1e30])
@pytest.mark.parametrize("white", [1, 255])
def test_a_stray_never_picks_the_scale(tiff, stray, white):
    pixels = (RAMP * white / 255).astype("f4")
    pixels[0, 0] = stray
    with pytest.warns(UserWarning, match="strays"):
        assert_close(mf.load_image(tiff(pixels))[1:, :, 0], RAMP[1:], rtol=1e-6)


def test_stars_on_black_are_no_strays(tiff):
    pixels = np.zeros((16, 20), "f4")
    pixels[3, 3] = 200
    assert mf.load_image(tiff(pixels)).max() == 200


def test_an_unusual_range_is_named_with_a_way_to_read_it(tiff):
    share = (RAMP - 10) / 190
    path = tiff((4000 * share - 1000).round().astype("i2"))
    with pytest.warns(UserWarning, match="-1000 to 3000") as caught:
        mf.load_image(path)
    remedy = re.search(r"load_image\(.*", str(caught[0].message))[0]
    assert_close(
        eval(remedy, {"load_image": mf.load_image, "tifffile": tifffile, "path": path})[..., 0], 255 * share, atol=0.1
    )
    path = tiff((1000 * share).round().astype("u4"))
    with pytest.warns(UserWarning, match="0 to 1000.*data_range=1000"):
        mf.load_image(path)
    assert_close(mf.load_image(path, data_range=1000)[..., 0], 255 * share, atol=0.2)


GREY, PLANES = RGB[..., :1].repeat(3, axis=3), np.moveaxis(RGB, 3, 1)
STACKS = {
    "pages": (RGB, RGB, {}),
    "deep": (GREY, RGB[..., 0].astype("u2") * 257, {"photometric": "minisblack"}),
    "imagej": (RGB, PLANES, {"imagej": True, "metadata": {"axes": "ZCYX", "mode": "composite"}}),
    "ome": (RGB, PLANES.swapaxes(0, 1), {"ome": True, "photometric": "minisblack", "metadata": {"axes": "CTYX"}}),
    "volume": (GREY, RGB[..., 0], {"volumetric": True, "photometric": "minisblack"}),
    "other letters": (RGB, RGB, {"metadata": {"axes": "NHWC"}}),
}


@pytest.mark.parametrize("kind", [*STACKS, "GIF", "PNG", "WEBP", "JXL"])
def test_frames_warn_and_can_be_chosen(tiff, kind):
    if kind in STACKS:
        frames, source = STACKS[kind][0], tiff(STACKS[kind][1], **STACKS[kind][2])
    elif kind == "JXL":
        need("pillow_jxl")
        frames, source = RGB, pytest.importorskip("imagecodecs").jpegxl_encode(RGB, lossless=True)
    else:
        first, *others = map(Image.fromarray, frames := GREY)
        source = encoded(first, kind, save_all=True, append_images=others, lossless=True)
    with pytest.warns(UserWarning, match="several frames.*frame="):
        assert_close(mf.load_image(source), frames[0])
    for frame in (0, 2):
        assert_close(mf.load_image(source, frame=frame), frames[frame])
    with pytest.raises(ValueError, match="cannot read"):
        mf.load_image(source, frame=4)


def test_the_command_chooses_a_frame(tiff, command, tmp_path):
    Image.fromarray(RGB[0]).save(tmp_path / "b.png")
    tifffile.imwrite(tmp_path / "c.tif", RGB[[1, 2]])
    assert command("distance", tiff(RGB[[0, 2]]), tmp_path / "c.tif", "--frame", 1) == (0, "0.0\n", "")


@pytest.mark.parametrize("flag", [0, 1])
def test_thumbnails_and_previews_stay_quiet(tmp_path, flag):
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        writer.write(RGB[0])
        writer.write(RGB[0, ::2, ::2], subfiletype=flag)
    assert_close(mf.load_image(tmp_path / "a.tif"), RGB[0])
    content = encoded(Image.fromarray(RGB[0]), "MPO", save_all=True, append_images=[Image.new("RGB", (4, 4))])
    assert mf.distance(content, Image.open(io.BytesIO(content))) == 0


@pytest.mark.parametrize("axes", ["HWC", "CHW", "YXC", "hwc"])
def test_other_names_of_axes_and_a_path_in_bytes(tiff, axes):
    path = tiff((PLANES if axes[0] == "C" else RGB)[0].astype("u2") * 257, photometric="rgb", metadata={"axes": axes})
    assert_close(mf.load_image(os.fsencode(path)), RGB[0])


@pytest.mark.parametrize(
    "settings", [{"progressive": True}, {"restart_marker_blocks": 2}, {"restart_marker_rows": 1, "progressive": True}]
)
def test_a_jpeg_cut_at_any_marker_is_damaged(settings):
    data = encoded(Image.open(oracle.PHOTOS / "coffee.png").reduce(9), "JPEG", **settings)
    assert (mf.load_image(data[:-2]) == mf.load_image(data)).all()
    cuts = [place for found in re.finditer(rb"\xff[\xc4\xda\xd0-\xd7]", data) for place in found.span()]
    for cut in cuts:
        with pytest.raises(ValueError, match="cannot read"):
            mf.load_image(data[:cut])
    assert len(cuts) > 10


@pytest.mark.parametrize("in_codestream", [1, 6])
def test_jpeg_xl_is_turned_by_its_codestream(in_codestream):
    need("pillow_jxl")
    import imagecodecs
    import pillow_jxl  # noqa: F401

    exif = Image.Exif()
    exif[274] = in_codestream
    jpeg = Image.open(io.BytesIO(encoded(Image.fromarray(GREY[0]), "JPEG", exif=exif, quality=99, subsampling=0)))
    exif[274] = 3
    stream = imagecodecs.jpegxl_encode(RGB[0], lossless=True, usecontainer=True)
    box = b"Exif\0\0\0\0" + exif.tobytes()[6:]
    contents = [stream + struct.pack(">I", len(box) + 4) + box, imagecodecs.jpegxl_encode_jpeg(jpeg.fp.getvalue())]
    for content in contents:
        assert np.abs(mf.load_image(content) - imagecodecs.jpegxl_decode(content)).mean() < 3


def test_heic_in_display_p3_warns():
    need("pillow_heif")
    from pillow_heif import register_heif_opener

    register_heif_opener()
    image, codes = (
        Image.new("RGB", (64, 64), (200, 60, 40)),
        {"save_nclx_profile": True, "transfer_characteristics": 13},
    )
    mf.load_image(encoded(image, "HEIF", color_primaries=1, **codes))
    with pytest.warns(UserWarning, match="Display P3"):
        mf.load_image(encoded(image, "HEIF", color_primaries=12, **codes))


def test_dark_16_bit_data_survives_its_profile(tiff):
    profile = bytearray(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
    curve = profile.index(b"para")
    profile[curve : curve + 12] = b"curv" + bytes(8)  # linear light
    light = np.geomspace(2e-4, 0.9, 320).reshape(16, 20, 1).repeat(3, axis=2)
    expected = 255 * np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    found = mf.load_image(
        tiff((65535 * light).round().astype("u2"), extratags=[(34675, 7, len(profile), bytes(profile))])
    )
    assert np.abs(found - expected).max() < 1


@pytest.mark.parametrize("reduction", [{}, {"pool": 50}, {"size": (9, 7)}])
def test_a_jpeg_over_the_limit_is_reduced_by_its_decoder(monkeypatch, reduction):
    exif = Image.Exif()
    exif[274] = 6
    content = encoded(Image.open(oracle.PHOTOS / "coffee.png").resize((1210, 820)), "JPEG", exif=exif)
    expected = mf.load_image(content, **reduction)
    assert 0 < np.abs(mf.load_image(content, draft=True, **reduction) - expected).mean() < 2
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 400_000)
    assert 0 < np.abs(mf.load_image(content, **reduction) - expected).mean() < 0.5


def test_camera_raw_is_left_out(tiff, tmp_path):
    raw = tiff(RGB[0], extratags=[(50706, "B", 4, (1, 4, 0, 0))]).rename(tmp_path / "a.DNG")
    Image.fromarray(RGB[0]).save(tmp_path / "b.png")
    with pytest.warns(UserWarning, match="not read are left out.*a.DNG"):
        assert find_images(tmp_path) == [tmp_path / "b.png"]
    with pytest.raises(ValueError, match="raw file"):
        mf.load_image(raw)


def test_an_npy_file_is_its_array(tmp_path):
    np.save(path := tmp_path / "a.npy", array := np.tile(RAMP, (2, 2)))
    assert mf.distance(path, array) == mf.distance(io.BytesIO(path.read_bytes()), array) == 0
    assert (mf.load_image(path) == mf.load_image(array)).all()
    assert mf.gradient(path, RAMP, size=5)[1].shape == array.shape
    with pytest.raises(ValueError, match="no images"):
        find_images(tmp_path)
    np.save(path, np.array([{}]), allow_pickle=True)
    with pytest.raises(ValueError, match=r"a\.npy as an array"):
        mf.load_image(path)


@pytest.mark.parametrize("shape", [(12, 12, 12), (5, 16, 16), (6, 14, 9)])
def test_a_volume_warns(shape):
    with pytest.warns(UserWarning, match="volume or a stack"):
        mf.distance(np.full(shape, 9), np.full(shape, 9))
    assert mf.distance(np.full((8, 8, 31), 9), np.full((8, 8, 31), 9)) == 0
