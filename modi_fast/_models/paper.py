"""`model="paper"`: the smoothed channels are both the masses and the descriptors."""

from modi_fast._base.types import Floats
from modi_fast._models.filters import smooth
from modi_fast._models.model import Model


class Paper(Model):
    def describe(self, image: Floats, sigma: float) -> tuple[Floats, Floats]:
        return (smooth(image, sigma),) * 2

    def pull_back(self, image: Floats, sigma: float, by_masses: Floats, by_descriptors: Floats) -> Floats:
        return smooth(by_masses + by_descriptors, sigma)


MODEL = Paper()
