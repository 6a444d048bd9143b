"""The transposed derivatives of the steps that describe an image. Each is named after its step."""

import numpy as np

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._images import reduction
from modi_fast._images.features import LAB_WEIGHTS, Features
from modi_fast._images.smoothing import smooth

_LUMA = np.array([0.2125, 0.7154, 0.0721])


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
    is_grey = image.shape[2] == 1
    colours = (image.repeat(3, axis=2) if is_grey else image).reshape(-1, 3)
    by_rgb = kernels.lab_slopes(colours, slope.reshape(-1, 3)).reshape(slope.shape)
    return by_rgb.sum(axis=2, keepdims=True) if is_grey else by_rgb


def area_average(slope: Floats, height: int, width: int) -> Floats:
    """An average's transpose is the average the other way, with the ratio of the areas."""
    if slope.shape[:2] == (height, width):
        return slope
    return reduction.area_average(slope, (height, width)) * (slope.shape[0] * slope.shape[1] / (height * width))  # type: ignore[no-any-return]
