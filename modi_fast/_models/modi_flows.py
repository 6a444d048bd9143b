"""`model="modi-flows"`, as in the authors' package: the channels as given, compared by their smoothed luma."""

from modi_fast._base import pixel_kernels
from modi_fast._base.types import Floats
from modi_fast._models.filters import luma_weights, smooth
from modi_fast._models.model import Model


class ModiFlows(Model):
    prices_hub_by_kept = True

    def describe(self, image: Floats, sigma: float) -> tuple[Floats, Floats]:
        return image, smooth(pixel_kernels.luma(image), sigma)

    def pull_back(self, image: Floats, sigma: float, by_masses: Floats, by_descriptors: Floats) -> Floats:
        return by_masses + smooth(by_descriptors, sigma) * luma_weights(image.shape[2])


MODEL = ModiFlows()
