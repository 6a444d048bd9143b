"""A user's own signatures: an edge costs the distance between two points, plus that between their positions."""

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Size
from modi_fast._models.model import Model


class Points(Model):
    is_euclidean, node = True, "point"

    def position_weight(self, options: Options) -> float:
        return 1.0

    def pair(self, options: Options) -> kernels.Pair:
        return kernels.Pair(1, 1, 0, True)

    def working_shape(self, size: Size) -> None:
        raise ValueError(
            "an image cannot be compared with a Signature of your own points, and a bare array is always an image; "
            "wrap points in Signature(points), or use Signature.from_image for a signature that images can meet"
        )


MODEL = Points()
