"""The transposed derivatives of the steps that describe an image. Each is named after its step."""

import numpy as np

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._images import reduction
from modi_fast._images.features import LAB_WEIGHTS, Features
from modi_fast._images.smoothing import smooth

_LUMA = np.array([0.2125, 0.7154, 0.0721])
# From linear light to X, Y and Z over their whites, and from the curves of those to L, a and b
_XYZ = np.array([[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]])
_XYZ /= np.array([[0.95047], [1], [1.08883]])
_LAB = np.array([[0.0, 116, 0], [500, -500, 0], [0, 200, -200]])


def extract(image: Floats, features: Features, by_masses: Floats, by_colours: Floats, options: Options) -> Floats:
    if options.normalize and features.weight > 0:
        by_masses = (by_masses - (by_masses * features.masses).sum()) / features.weight
    by_masses, by_colours = by_masses.reshape(*features.shape, -1), by_colours.reshape(*features.shape, -1)
    if options.model == "lab":
        smoothed = smooth(kernels.luma(image) if options.grayscale else image, options.sigma)
        by_colours = lab(smoothed, by_colours * LAB_WEIGHTS)
    if options.model == "modi-flows":
        slope = by_masses + luma(smooth(by_colours, options.sigma), by_masses.shape[2])
    else:
        slope = smooth(by_masses + by_colours, options.sigma)
    return luma(slope, image.shape[2]) if options.grayscale else slope


def luma(slope: Floats, channels: int) -> Floats:
    return slope * (_LUMA if channels == 3 else np.full(channels, 1 / channels))  # type: ignore[no-any-return]


def lab(image: Floats, slope: Floats) -> Floats:
    """A grey image stands for three equal channels."""
    values = np.broadcast_to(image, slope.shape).reshape(-1, 3) / 255
    shifted, is_curved = (values + 0.055) / 1.055, values > 0.04045
    power = shifted**1.4
    xyz = np.where(is_curved, power * shifted, values / 12.92) @ _XYZ.T
    curves = np.where(xyz > 0.008856, 1 / (3 * np.cbrt(np.maximum(xyz, 0.008856)) ** 2), 7.787)
    by_light = ((slope.reshape(-1, 3) @ _LAB) * curves) @ _XYZ
    by_rgb: Floats = (by_light * np.where(is_curved, power * (2.4 / 1.055), 1 / 12.92) / 255).reshape(slope.shape)
    return by_rgb if image.shape[2] == 3 else by_rgb.sum(axis=2, keepdims=True)


def area_average(slope: Floats, height: int, width: int) -> Floats:
    """An average's transpose is the average the other way, with the ratio of the areas."""
    if slope.shape[:2] == (height, width):
        return slope
    return reduction.area_average(slope, (height, width)) * (slope.shape[0] * slope.shape[1] / (height * width))  # type: ignore[no-any-return]
