"""Files of one colour, in the forms that are easy to misread."""

import io
import struct
import sys

import numpy as np
import pytest
from conftest import need
from PIL import Image, ImageCms, PngImagePlugin

import modi_fast as mf

COLOUR = np.array([200, 100, 50])
FLAT = np.full((16, 20, 3), COLOUR, np.uint8)


def encoded(pixels, kind, **options):
    Image.fromarray(pixels).save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def assert_colour(source, colour=COLOUR, within=1e-4, **options):
    image = mf.load_image(source, **options)
    np.testing.assert_allclose(image, np.broadcast_to(colour, image.shape), rtol=0, atol=within)


def profile(primaries, gamma):
    """A matrix profile with these XYZ columns."""

    def fixed(kind, values):
        return kind + bytes(4) + struct.pack(">3i", *(round(65536 * value) for value in values))

    white, curve = (
        fixed(b"XYZ ", (0.9642, 1, 0.8249)),
        b"curv" + bytes(4) + struct.pack(">IHH", 1, round(256 * gamma), 0),
    )
    tags = {b"wtpt": white} | {name + b"TRC": curve for name in (b"r", b"g", b"b")}
    tags |= {name + b"XYZ": fixed(b"XYZ ", xyz) for name, xyz in zip((b"r", b"g", b"b"), primaries, strict=True)}
    table, body, start = struct.pack(">I", len(tags)), b"", 132 + 12 * len(tags)
    for name, content in tags.items():
        table, body = table + struct.pack(">4sII", name, start + len(body), len(content)), body + content
    head = struct.pack(">I4xI", start + len(body), 0x02100000) + b"mntrRGB XYZ " + bytes(12) + b"acsp"
    return (head.ljust(68, b"\0") + white[8:]).ljust(128, b"\0") + table + body


ADOBE = profile([(0.60974, 0.31111, 0.01947), (0.20528, 0.62567, 0.06087), (0.14919, 0.06322, 0.74457)], 2.2)


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_channels_in_pages(tiff, dtype):
    planes = FLAT.transpose(2, 0, 1).astype(dtype) * (257 if dtype == "u2" else 1)
    assert_colour(tiff(planes, imagej=True, metadata={"axes": "CYX"}))
    assert_colour(tiff(np.array([planes, 0 * planes]), imagej=True, metadata={"axes": "ZCYX"}))
    with pytest.raises(ValueError, match="2 channels"):
        mf.load_image(tiff(planes[:2], imagej=True, metadata={"axes": "CYX"}))


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize(("dtype", "white"), [("u1", 255), ("u2", 65535), ("f4", 1)])
@pytest.mark.parametrize("extra", [0, 1, 2])
def test_extra_samples(tiff, planar, dtype, white, extra):
    pixels = (np.dstack([FLAT * (0.2 if extra == 1 else 1), np.full((16, 20), 51)]) * (white / 255)).astype(dtype)
    layout = {"planarconfig": "separate"} if planar else {}
    path = tiff(pixels.transpose(2, 0, 1) if planar else pixels, photometric="rgb", extrasamples=[extra], **layout)
    assert_colour(path, 0.2 * COLOUR + 204 if extra else COLOUR, 0.01)


@pytest.mark.parametrize("stray", [0.5, 1.02, -0.002])
@pytest.mark.parametrize("layout", [{}, {"byteorder": ">", "compression": "zlib"}])
def test_floats_from_0_to_1(tiff, stray, layout):
    pixels = np.full((16, 20), 0.5, "f4")
    pixels[0, 0] = stray
    assert np.median(mf.load_image(tiff(pixels, **layout))) == 127.5


def test_12_bits_in_16(tiff, command):
    path = tiff(FLAT.astype("u2") * 16)
    assert_colour(path, COLOUR * 16 * 255 / 4095, data_range=4095)
    Image.fromarray(FLAT).save(plain := path.with_name("plain.png"))
    assert float(command("distance", path, plain, "--data-range", 4080)[1]) == 0 < mf.distance(path, plain)
    assert mf.distance(plain, FLAT / 255, data_range=1) == 0


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "WEBP"])
def test_profiles(kind):
    stored = np.full((8, 8, 3), (117, 199, 75), np.uint8)
    content = encoded(stored, kind, icc_profile=ADOBE, lossless=True)
    assert_colour(content, (40, 200, 60), 4)
    assert_colour(content, stored[0, 0], 0, icc=False)
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    assert_colour(encoded(stored, kind, icc_profile=srgb, lossless=True), stored[0, 0], 0)
    with pytest.warns(UserWarning, match="profile"):
        assert_colour(encoded(stored, kind, icc_profile=ADOBE[:200], lossless=True), stored[0, 0], 0)


def test_white_icons_on_transparency():
    icons = np.full((2, 8, 8, 4), (255, 255, 255, 0), np.uint8)
    icons[0, :4, :, 3] = icons[1, :, :2, 3] = 255
    a, b = (encoded(icon, "PNG") for icon in icons)
    with pytest.warns(UserWarning, match="background"):
        assert mf.distance(a, b) == 0
    np.testing.assert_array_equal(mf.load_image(a, background=(0, 9, 0))[[0, -1], 0], [[255] * 3, [0, 9, 0]])


@pytest.mark.parametrize(("kind", "module"), [("HEIF", "pillow_heif"), ("JXL", "pillow_jxl")])
def test_formats_of_the_extra(tmp_path, python, kind, module):
    need(module)
    getattr(__import__(module), "register_heif_opener", dict)()
    (tmp_path / "a").write_bytes(encoded(FLAT, kind))
    program = f"import modi_fast as mf\ntry: print(*mf.load_image({str(tmp_path / 'a')!r})[8, 8])\n"
    program += "except ValueError as error: print(error)"
    np.testing.assert_allclose(list(map(float, python(program).split())), COLOUR, atol=4)
    assert "[formats]" in python(f"import sys; sys.modules[{module!r}] = None\n{program}")


@pytest.mark.parametrize("compression", ["lzw", "zstd"])
def test_compressions_of_the_extra(tiff, python, compression):
    need("imagecodecs")
    assert_colour(path := tiff((FLAT / 255).astype("f4"), photometric="rgb", compression=compression))
    program = (
        f"import sys; sys.modules['imagecodecs'] = None; import modi_fast as mf\ntry: mf.load_image({str(path)!r})\n"
    )
    assert "[formats]" in python(program + "except ValueError as error: print(error)") or sys.version_info >= (3, 14)


def test_files_that_pillow_refuses():
    text = PngImagePlugin.PngInfo()
    text.add_text("notes", "x" * 3_000_000, zip=True)
    assert_colour(encoded(FLAT, "PNG", pnginfo=text))
    noise = np.random.default_rng(0).integers(0, 255, (40, 40, 3), np.uint8)
    for progressive in (False, True):
        whole = encoded(noise, "JPEG", progressive=progressive)
        np.testing.assert_array_equal(mf.load_image(whole[:-2]), mf.load_image(whole))
        with pytest.raises(ValueError, match="truncated"):
            mf.load_image(whole[:-60])


def test_files_in_memory_and_open_ones(tmp_path):
    content = encoded(FLAT, "PNG")
    (tmp_path / "a.png").write_bytes(content)
    with (tmp_path / "a.png").open("rb") as file, Image.open(tmp_path / "a.png") as unloaded:
        sources = [unloaded] * 9 + [file, file, content, bytearray(content), io.BytesIO(content), FLAT]
        assert not mf.pdist(sources, n_jobs=2).any()
    with pytest.raises(ValueError, match=r"cannot read .*a.png: \w"):
        mf.load_image(file)


def test_decoding_leaves_other_threads_warning_filters_alone(python):
    """In a new process, since the filters are global and other tests leave threads and garbage behind."""
    program = f"""
import threading, warnings, modi_fast as mf
from modi_fast._base.process_state import quiet
inside, may_end = threading.Event(), threading.Event()
def decode():
    with quiet("PIL"):
        inside.set()
        may_end.wait()
mf.load_image(content := {encoded(FLAT, "PNG")!r})
with warnings.catch_warnings(record=True) as caught:
    (thread := threading.Thread(target=decode)).start()
    inside.wait()
    warnings.filterwarnings("default", "once only")
    may_end.set()
    thread.join()
    for _ in range(3):
        warnings.warn("once only")
        mf.load_image(content)
    print(warnings.filters[0][1].pattern, len(caught))
"""
    assert python(program) == "once only 1\n"
