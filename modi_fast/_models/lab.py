"""`model="lab"`: the smoothed channels, compared in CIELAB. A grey image stands for three equal channels."""

import numpy as np

from modi_fast._base import pixel_kernels
from modi_fast._base.types import Floats
from modi_fast._models.filters import as_rgb, smooth
from modi_fast._models.model import Model

WEIGHTS = np.array([0.4, 1.0, 1.0]) / 150


class Lab(Model):
    is_euclidean = needs_rgb = True

    def describe(self, image: Floats, sigma: float) -> tuple[Floats, Floats]:
        masses = smooth(image, sigma)
        return masses, pixel_kernels.lab(as_rgb(masses)) * WEIGHTS

    def pull_back(self, image: Floats, sigma: float, by_masses: Floats, by_descriptors: Floats) -> Floats:
        colours, by_lab = as_rgb(smooth(image, sigma)).reshape(-1, 3), (by_descriptors * WEIGHTS).reshape(-1, 3)
        by_rgb = pixel_kernels.lab_gradient(colours, by_lab).reshape(by_descriptors.shape)
        return smooth(by_masses + (by_rgb if image.shape[2] == 3 else by_rgb.sum(axis=2, keepdims=True)), sigma)


MODEL = Lab()
