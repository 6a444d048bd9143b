"""A picture gives the same result however it was saved."""

import os
import struct
import sys
import warnings
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import modi_fast as mf
from modi_fast._datasets.folders import find_images

RGB = np.random.default_rng(0).integers(0, 256, (30, 42, 3), np.uint8)
DEEP = np.random.default_rng(1).integers(0, 65536, (30, 42, 4), np.uint16)


def write_png(path, pixels, shape=None, chunks=()):
    """Pillow cannot write 16-bit colour."""

    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    height, width = shape or pixels.shape[:2]
    header = struct.pack(">IIBBBBB", width, height, 16, {1: 0, 2: 4, 3: 2, 4: 6}[pixels.shape[2]], 0, 0, 0)
    rows = zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in pixels))
    parts = [(b"IHDR", header), *chunks, (b"IDAT", rows), (b"IEND", b"")]
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*part) for part in parts))
    return path


def saved(image, path, **options):
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(path, **options)
    return path


def over_white(pixels, white):
    values = pixels / white
    if values.shape[2] in (2, 4):
        values = values[..., :-1] * values[..., -1:] + 1 - values[..., -1:]
    return np.broadcast_to(255 * values, (*pixels.shape[:2], 3))


def test_pool_is_the_papers_crop_and_average(tmp_path):
    image = mf.load_image(saved(RGB, tmp_path / "a.png"), pool=4)
    np.testing.assert_array_equal(image, RGB[:28, :40].reshape(7, 4, 10, 4, 3).mean(axis=(1, 3)))
    assert image.dtype == np.float64


@pytest.mark.parametrize(
    ("size", "shape"), [(None, (17, 24)), (8, (6, 8)), (99, (30, 42)), ((4, 9), (4, 9)), ((45, 5), (45, 5))]
)
def test_size_averages_areas(size, shape):
    fine = RGB.repeat(shape[0], axis=0).repeat(shape[1], axis=1)
    expected = fine.reshape(shape[0], 30, shape[1], 42, 3).mean(axis=(1, 3))
    np.testing.assert_allclose(mf.load_image(Image.fromarray(RGB), size=size), expected, rtol=1e-13)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "webp"])
def test_exif_orientation(tmp_path, orientation, suffix):
    exif = Image.Exif()
    exif[274] = orientation
    path = saved(RGB, tmp_path / f"a.{suffix}", exif=exif)
    stored = Image.open(saved(RGB, tmp_path / f"plain.{suffix}")).convert("RGB")
    stored.getexif()[274] = orientation
    upright = Image.fromarray(np.asarray(ImageOps.exif_transpose(stored)))
    for reduction in ({"pool": 4}, {"size": 11}):
        np.testing.assert_array_equal(mf.load_image(path, **reduction), mf.load_image(upright, **reduction))


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_16_bit_png(tmp_path, channels):
    pixels = DEEP[..., :channels]
    np.testing.assert_allclose(mf.load_image(write_png(tmp_path / "a.png", pixels), pool=1), over_white(pixels, 65535))


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("layout", [{}, {"byteorder": ">"}, {"compression": "zlib"}, {"planarconfig": "separate"}])
def test_16_bit_tiff(tmp_path, channels, layout):
    pixels = DEEP[..., :channels]
    stored = np.moveaxis(pixels, 2, 0) if "planarconfig" in layout else pixels
    kind = {"photometric": "rgb" if channels > 2 else "minisblack"} | ({} if channels % 2 else {"extrasamples": [2]})
    tifffile.imwrite(
        tmp_path / "a.tif", stored.squeeze(), **kind, **(layout if channels > 1 or "planarconfig" not in layout else {})
    )
    np.testing.assert_allclose(mf.load_image(tmp_path / "a.tif", pool=1), over_white(pixels, 65535))


def test_depth_does_not_change_a_bit(tmp_path):
    deep = write_png(tmp_path / "deep.png", RGB.astype(np.uint16) * 257)
    assert mf.distance(deep, saved(RGB, tmp_path / "a.bmp")) == 0
    assert mf.distance(deep, Image.fromarray(RGB).convert("RGBA")) == 0


@pytest.mark.parametrize("pixels", [RGB, RGB[..., 0]])
def test_floating_point_tiff(tmp_path, pixels):
    tifffile.imwrite(tmp_path / "a.tif", (pixels / 255).astype("f4"), photometric="rgb" if pixels.ndim == 3 else None)
    np.testing.assert_allclose(
        mf.load_image(tmp_path / "a.tif", pool=1), over_white(np.atleast_3d(pixels), 255), rtol=1e-6
    )


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [("CMYK", "tif"), ("CMYK", "jpg"), ("P", "png"), ("P", "gif"), ("L", "png"), ("1", "png"), ("1", "tif")],
)
def test_modes(tmp_path, mode, suffix):
    image = Image.fromarray(RGB).convert(mode)
    loaded = mf.load_image(
        saved(image, tmp_path / f"a.{suffix}", quality=100)
        if suffix == "jpg"
        else saved(image, tmp_path / f"a.{suffix}"),
        pool=1,
    )
    np.testing.assert_allclose(loaded, np.asarray(image.convert("RGB")), atol=3 * (suffix == "jpg"))


def test_transparency_lies_over_white(tmp_path):
    for channels in (2, 4):
        pixels = (DEEP[..., :channels] >> 8).astype(np.uint8)
        np.testing.assert_allclose(mf.load_image(saved(pixels, tmp_path / "a.png"), pool=1), over_white(pixels, 255))
    palette = Image.new("P", (4, 4), 1)
    palette.putpalette([0, 0, 0, 200, 0, 0])
    hidden = [
        saved(palette, tmp_path / "p.png", transparency=1),
        saved(palette, tmp_path / "p.gif", transparency=1),
        saved(Image.new("RGB", (4, 4), (1, 2, 3)), tmp_path / "key.png", transparency=(1, 2, 3)),
        write_png(
            tmp_path / "deep.png", np.full((4, 4, 3), 700), chunks=[(b"tRNS", struct.pack(">3H", 700, 700, 700))]
        ),
        write_png(tmp_path / "grey.png", np.full((4, 4, 1), 700), chunks=[(b"tRNS", struct.pack(">H", 700))]),
    ]
    assert [mf.load_image(path).min() for path in hidden] == [255] * 5


@pytest.mark.parametrize("suffix", ["gif", "png", "tif"])
def test_first_frame(tmp_path, suffix):
    first, second = (Image.new("RGB", (5, 5), colour) for colour in ("red", "blue"))
    path = saved(first, tmp_path / f"a.{suffix}", save_all=True, append_images=[second])
    assert (mf.load_image(path) == [255, 0, 0]).all()


def test_content_decides_and_folders_have_a_stable_order(tmp_path):
    names = ["A b.JPG", "no suffix", "sub/z.dat", "é.png", "花.gif"]
    for name in reversed([*names, ".hidden.png", ".cache/a.png", "__MACOSX/a.png"]):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        saved(RGB, tmp_path / name, format="PNG")
    for name in (".DS_Store", "Thumbs.db", "labels.csv", "BMW.txt"):
        (tmp_path / name).write_bytes(b"BMW,1\n")
    if os.name == "posix":
        os.mkfifo(tmp_path / "pipe")
        (tmp_path / "sub" / "loop").symlink_to(tmp_path)
    found = find_images(tmp_path)
    assert [path.relative_to(tmp_path).as_posix() for path in found] == names
    assert not mf.pdist(found, n_jobs=1).any()


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "gif", "webp"])
@pytest.mark.parametrize("share", [0, 0.01, 0.6])
def test_damaged_files_are_named(tmp_path, suffix, share):
    good, bad = saved(RGB, tmp_path / f"good.{suffix}"), tmp_path / f"bad.{suffix}"
    bad.write_bytes(good.read_bytes()[: int(share * good.stat().st_size)])
    with pytest.raises(ValueError, match=f"cannot read .*bad.{suffix}"):
        mf.pdist([good, good, bad], checkpoint=tmp_path / "checkpoint")
    assert not (tmp_path / "checkpoint").exists()


def test_missing_file_and_bad_reductions(tmp_path):
    with pytest.raises(FileNotFoundError, match="nowhere"):
        mf.load_image(tmp_path / "nowhere.png")
    for reduction, message in [
        ({"pool": 31}, "pool must be at most 30"),
        ({"pool": 2, "size": 2}, "not both"),
        ({"size": (10**6, 10**6)}, "size must not"),
    ]:
        with pytest.raises(ValueError, match=message):
            mf.load_image(Image.fromarray(RGB), **reduction)


def test_limits_are_checked_before_decoding(tmp_path):
    for side in (13_300, 50_000):
        with pytest.raises(ValueError, match="limit for a file is 175,000,000"):
            mf.load_image(write_png(tmp_path / "huge.png", DEEP[:1, :1], (side, side)))
    large = write_png(tmp_path / "large.png", DEEP[:1, :1], (9000, 9000))
    with pytest.raises(ValueError, match="larger pool"):
        mf.distance(large, large, pool=2)


def test_100_megapixels_load_without_a_warning(tmp_path):
    path = saved(Image.new("1", (12_500, 8000), 1), tmp_path / "large.png")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        np.testing.assert_array_equal(mf.load_image(path), np.full((15, 24, 3), 255))


def test_a_half_imported_pillow_is_not_looked_into(monkeypatch):
    """One thread asks what its image is while another imports the decoders."""
    from modi_fast._io.sources import is_pillow

    monkeypatch.setitem(sys.modules, "PIL.Image", type(sys)("PIL.Image"))
    assert not is_pillow("photo.png")
