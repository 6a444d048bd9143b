"""The work on pixels, which is done once for each image."""

include "common/simd.pxi"
include "pixels/reduction.pxi"
include "pixels/colour.pxi"
include "pixels/smoothing.pxi"
include "pixels/cells.pxi"
