# Every kernel family, in one translation unit so that they inline into each other.
# Kernels return -1 only in a build with bounds checks, to raise IndexError.

include "simd.pxi"
include "workspace.pxi"
include "images.pxi"
include "costs.pxi"
include "flow.pxi"
include "forest.pxi"
include "laplacian.pxi"
include "start.pxi"
include "conductivity.pxi"
include "pruning.pxi"
include "flux.pxi"
include "bounds.pxi"
