"""Colours under an ICC profile, converted to sRGB by Little CMS."""

import io
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from modi_fast._io.raster import STRIP, Raster

# The many sRGB profiles differ by rounding. One that moves no colour by more than this is left unapplied.
SAME_AS_SRGB = 2
_MODES = {b"RGB ": "RGB", b"GRAY": "L", b"CMYK": "CMYK"}


class UnusableProfile(Exception):
    """It is damaged, or for other channels than the image has."""


@lru_cache(maxsize=16)
def _transform(profile: bytes) -> Any:
    """None if the profile is as good as sRGB."""
    from PIL import ImageCms

    try:
        mode = _MODES[profile[16:20]]
        # Without its cache, a transform may serve several threads.
        flags = ImageCms.Flags.NOCACHE | (ImageCms.Flags.NOOPTIMIZE if mode == "L" else 0)
        transform = ImageCms.buildTransform(
            io.BytesIO(profile), ImageCms.createProfile("sRGB"), mode, "RGB", flags=flags
        )
    except (KeyError, OSError, ImageCms.PyCMSError) as error:
        raise UnusableProfile from error
    if mode == "CMYK":
        return transform
    cube = np.indices((6, 6, 6)).reshape(3, -1).T * 51
    probe = np.concatenate([np.arange(256).repeat(3).reshape(-1, 3), cube])[None].astype(np.uint8)
    probe = probe[..., :1] if mode == "L" else probe
    return transform if np.abs(_apply(transform, probe) - probe.astype(int)).max() > SAME_AS_SRGB else None


def _apply(transform: Any, pixels: NDArray[np.uint8]) -> NDArray[np.uint8]:
    image = Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    return np.asarray(transform.apply(image.convert(transform.input_mode)))


def convert_cmyk(image: Any, profile: bytes) -> Any:
    """An RGB image, or None if the profile cannot give one."""
    try:
        return _transform(profile).apply(image) if profile[16:20] == b"CMYK" else None
    except UnusableProfile:
        return None


def to_srgb(raster: Raster, white: float) -> Raster:
    """The same raster if it is in sRGB already, and otherwise one of 8 or 16 bits."""
    transform = _transform(raster.profile) if raster.profile else None
    if transform is None:
        return raster
    height, width, channels = raster.colours.shape
    if transform.input_mode == "CMYK" or (
        transform.input_mode == "L" and channels == 3 and np.ptp(raster.colours, 2).any()
    ):
        raise UnusableProfile
    is_plain = raster.pixels.dtype == np.uint8 and white == 255 and raster.opacity != "premultiplied"
    pixels = np.empty((height, width, 3 + bool(raster.opacity)), np.uint8 if is_plain else np.uint16)
    step, scale = max(1, STRIP // width), 1 if is_plain else 257
    for top in range(0, height, step):
        strip = raster.pixels[top : top + step]
        if is_plain:
            pixels[top : top + step, :, :3] = _apply(transform, strip[..., :channels])
        else:
            strip = np.divide(strip, white, dtype=np.float32)
            if raster.opacity == "premultiplied":
                strip[..., :-1] /= np.maximum(strip[..., -1:], 1e-9)
            strip = 255 * strip.clip(0, 1)
            pixels[top : top + step, :, :3] = np.rint(scale * _interpolate(transform, strip[..., :channels]))
        if raster.opacity:
            pixels[top : top + step, :, 3] = strip[..., -1] if is_plain else np.rint(scale * strip[..., -1])
    return replace(raster, pixels=pixels, white=255 * scale, opacity=raster.opacity and "straight")


def _interpolate(transform: Any, levels: NDArray[np.float32]) -> NDArray[Any]:
    """Pillow converts only whole levels, and rounding to them would lose dark data. This is linear in tetrahedra."""
    whole = levels.astype(np.uint8)
    parts = levels - whole
    result = last = _apply(transform, whole).astype(np.float32)
    for part in np.moveaxis(np.sort(parts, axis=2), 2, 0)[::-1, ..., None]:
        corner = _apply(transform, whole + ((parts >= part) & (parts > 0))).astype(np.float32)
        result, last = result + part * (corner - last), corner
    return result
